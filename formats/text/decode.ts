import { isUtf8 } from 'node:buffer';
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { getBOMEncoding, legacyHookDecode, normalizeEncoding, TextDecoder } from '@exodus/bytes/encoding.js';
import { DataError, UsageError } from '../../core/errors.ts';
import type { InputFile, ReadContext } from '../scan.ts';

/** UTF-8 text without a byte-order mark: in memory, or on disk with its start in memory. */
export interface TextFile {
  name: string;
  head: string;
  /** Undefined where `head` is all of it. */
  path?: string;
  /** The line of the user's file at which this text starts. */
  firstLine: number;
  /** Set for a large file that is used in place. It checks once that all of the file is UTF-8, and fails if not. */
  verify?: () => Promise<void>;
}

export type LargeText = TextFile & { path: string; bytes: number };

export const isLarge = (file: TextFile): file is LargeText => file.path !== undefined;

const CHUNK = 2 ** 20;
const HEAD = 64 * 1024;
// biome-ignore lint/suspicious/noControlCharactersInRegex: text has these only within values, so after its first delimiter
const BINARY = /^[^\0-\x08,;]*[\0-\x08].*[\0-\x08]/s;

/** Enough of a file's start to tell JSON from CSV. UTF-16 without a byte-order mark has a zero beside each letter. */
export const leadingText = ({ head }: InputFile): string =>
  legacyHookDecode(head.subarray(0, 512)).replaceAll('\0', '');

export async function* readChunks(path: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  for await (const chunk of createReadStream(path, { highWaterMark: CHUNK })) {
    signal?.throwIfAborted();
    yield chunk;
  }
}

export const chunksOf = ({ whole, path, head }: InputFile, signal?: AbortSignal) =>
  whole ? [head] : readChunks(path, signal);

function encodingOf({ request }: ReadContext, file: InputFile): string {
  const { encoding: label = 'utf-8' } = request.settings;
  const encoding = normalizeEncoding(label);
  if (encoding && encoding !== 'replacement') return getBOMEncoding(file.head) ?? encoding;
  throw new UsageError(
    `"${label}" is not a text encoding that cartlake reads.`,
    `Set sources.${request.name}.encoding to a name such as windows-1250, shift_jis or utf-16le.`,
  );
}

interface TextOptions {
  /**
   * Does not check a large file's encoding now. The reader must call `verify` when it meets a record that it cannot
   * parse.
   */
  verifyLater?: boolean;
  /** Allows the file to end within a character. Only for a reader that rejects the record which is cut off there. */
  mayBeCut?: boolean;
}

/** A file's text as UTF-8. A large file is used in place, unless it has to be converted. */
export async function openText(reading: ReadContext, file: InputFile, options: TextOptions = {}): Promise<TextFile> {
  const { name, path, head } = file;
  const encoding = encodingOf(reading, file);
  if (BINARY.test(legacyHookDecode(head.subarray(0, 64), encoding)) && head.some(Boolean)) {
    const source = `sources.${reading.request.name}`;
    throw new DataError(
      `${name} is neither text in ${encoding.toUpperCase()} nor of a known format.`,
      `Save it as UTF-8, move it away, narrow ${source}.path, or set ${source}.format or ${source}.encoding.`,
    );
  }
  if (file.whole) {
    try {
      const all = new TextDecoder(encoding, { fatal: true }).decode(head, { stream: options.mayBeCut });
      return { name, head: all.replace(/^\ufeff+/, ''), firstLine: 1 };
    } catch (cause) {
      throw await decodingError(cause, reading, file, encoding, 0);
    }
  }
  const text = decoded(reading, file, encoding, options);
  if (encoding !== 'utf-8' || getBOMEncoding(head)) return copyText(reading, name, text, 1);

  let verified: Promise<void> | undefined;
  // Decoding is slower than checking, and is needed only to find the line for the error.
  const check = async () => {
    if (!(await isAllUtf8(path, reading.work.signal))) for await (const _ of text);
  };
  const verify = () => (verified ??= check());
  if (!options.verifyLater) await verify();
  return { ...(await onDisk(name, path, 1)), verify };
}

async function* decoded(reading: ReadContext, file: InputFile, encoding: string, { mayBeCut }: TextOptions) {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let validBytes = 0;
  try {
    for await (const chunk of chunksOf(file, reading.work.signal)) {
      yield decoder.decode(chunk, { stream: true });
      validBytes += chunk.length;
    }
    if (!mayBeCut) yield decoder.decode();
  } catch (cause) {
    throw await decodingError(cause, reading, file, encoding, validBytes);
  }
}

async function decodingError(
  cause: unknown,
  reading: ReadContext,
  file: InputFile,
  encoding: string,
  validBytes: number,
) {
  if (!(cause instanceof TypeError)) return cause;
  const line = await undecodableLine(reading, file, encoding, validBytes);
  const problem = `${file.name}:${line}: the text is not valid ${encoding.toUpperCase()}.`;
  return new DataError(problem, encodingFix(`sources.${reading.request.name}.encoding`, file), { cause });
}

function encodingFix(setting: string, { head, grownFrom }: InputFile): string {
  if (getBOMEncoding(head)) return `Correct that line. The file's byte-order mark overrides ${setting}.`;
  // Saved in another encoding, a file that was read before would be a new one, and its rows would be read again.
  const repair = grownFrom ? 'correct that line if it is new' : 'save the file as UTF-8';
  return `If all of the source's files are in one other encoding, set ${setting} to it, such as windows-1252, windows-1250 or shift_jis. Otherwise, ${repair}.`;
}

/** A decoder does not say where it failed, so the bytes after `validBytes` are given to it one at a time. */
async function undecodableLine({ work }: ReadContext, file: InputFile, encoding: string, validBytes: number) {
  const decoder = new TextDecoder(encoding, { fatal: true });
  let [line, offset, previous] = [1, 0, ''];
  for await (const chunk of chunksOf(file, work.signal)) {
    const step = offset < validBytes ? chunk.length : 1;
    offset += chunk.length;
    for (let at = 0; at < chunk.length; at += step) {
      try {
        const text = decoder.decode(chunk.subarray(at, at + step), { stream: true });
        line += (text.match(/\r\n?|\n/g)?.length ?? 0) - Number(previous === '\r' && text[0] === '\n');
        previous = text.at(-1) ?? previous;
      } catch {
        return line;
      }
    }
  }
  return line;
}

/** Gigabytes pass through here, so one buffer serves all of it. */
async function isAllUtf8(path: string, signal?: AbortSignal): Promise<boolean> {
  const handle = await open(path);
  const buffer = Buffer.allocUnsafe(CHUNK);
  try {
    for (let position = 0; ; ) {
      signal?.throwIfAborted();
      const { bytesRead } = await handle.read(buffer, 0, CHUNK, position);
      if (bytesRead === 0) return true;
      // The last character may be cut, and is read again with the next chunk.
      let end = bytesRead > 4 ? bytesRead - 1 : bytesRead;
      while (end < bytesRead && end > bytesRead - 4 && (buffer[end] ?? 0) >> 6 === 2) end--;
      if (!isUtf8(buffer.subarray(0, end))) return false;
      position += end;
    }
  } finally {
    await handle.close();
  }
}

/** Writes text to a scratch file, without the byte-order mark that it may start with. */
export async function copyText(
  { work }: ReadContext,
  name: string,
  chunks: AsyncIterable<Buffer | string> | string[],
  firstLine: number,
): Promise<LargeText> {
  const path = await work.scratchPath();
  async function* unmarked() {
    let first = true;
    for await (const chunk of chunks) {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      yield first && getBOMEncoding(bytes) === 'utf-8' ? bytes.subarray(3) : bytes;
      first &&= chunk.length === 0;
    }
  }
  await pipeline(unmarked(), createWriteStream(path, { highWaterMark: 4 * CHUNK }));
  return onDisk(name, path, firstLine);
}

async function onDisk(name: string, path: string, firstLine: number): Promise<LargeText> {
  const head = Buffer.concat(await createReadStream(path, { end: HEAD - 1 }).toArray());
  return { name, head: head.toString(), path, bytes: statSync(path).size, firstLine };
}
