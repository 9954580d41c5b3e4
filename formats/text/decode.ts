import { isUtf8 } from 'node:buffer';
import { createWriteStream } from 'node:fs';
import { open } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { DataError, UsageError } from '../../core/errors.ts';
import type { InputFile, Reading } from '../scan.ts';

/** UTF-8 text without a byte-order mark: in memory, or on disk with its start in memory. */
export interface TextFile {
  name: string;
  head: string;
  /** Undefined where `head` is all of it. */
  path?: string;
  /** The line of the user's file at which this text starts. */
  firstLine: number;
  /** Set where only its start is known to be UTF-8. Reads it all, and gives a copy if need be. */
  verify?: () => Promise<LargeText>;
}

export type LargeText = TextFile & { path: string; bytes: number };

export const isLarge = (file: TextFile): file is LargeText => file.path !== undefined;

export async function verified<File extends TextFile>(file: File): Promise<File | LargeText> {
  return file.verify ? file.verify() : file;
}

const CHUNK = 2 ** 20;
const HEAD = 64 * 1024;
const NEWLINE = 0x0a;
/** Windows-1252's characters for the bytes 0x80 to 0x9f. Some versions of Node decode these as Latin-1 does. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/;
const CHARACTER = new RegExp(`${UTF8_SEQUENCE.source}|[\\x80-\\xff]`, 'g');
/** `É®` in Windows-1252 is also a character in UTF-8, but these are never meant as Windows-1252. */
const CERTAIN_UTF8 = /[\xc2\xc3][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|(?:[\xc4-\xdf][\x80-\xbf]){2}/;

/** The encoding that a file's first bytes give away: by its mark, or by the zero bytes of ASCII text in UTF-16. */
function evidentEncoding(head: Buffer): string | undefined {
  const [a, b, c, d] = head;
  if (a === 0xef && b === 0xbb && c === 0xbf) return 'utf-8';
  if (a === 0xff && b === 0xfe) return c === 0 && d === 0 ? 'utf-32le' : 'utf-16le';
  if (a === 0 && b === 0 && c === 0xfe && d === 0xff) return 'utf-32be';
  if (a === 0xfe && b === 0xff) return 'utf-16be';
  if (a && b === 0 && c && d === 0) return 'utf-16le';
  return a === 0 && b && c === 0 && d ? 'utf-16be' : undefined;
}

/** Enough of a file's start to tell JSON from CSV. */
export function leadingText({ head }: InputFile): string {
  return head.toString('latin1', 0, 512).replace(/^\xef\xbb\xbf|\xff\xfe|\xfe\xff|\0/g, '');
}

export async function* readChunks(path: string, signal?: AbortSignal): AsyncGenerator<Buffer> {
  const handle = await open(path);
  try {
    for (;;) {
      signal?.throwIfAborted();
      const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(CHUNK));
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  } finally {
    await handle.close();
  }
}

/** Chunks that end at a line end where there is one, and never within a UTF-8 character. */
async function* wholeLines(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const first = chunk.indexOf(NEWLINE) + 1;
    let last = chunk.lastIndexOf(NEWLINE) + 1;
    if (first === 0) {
      last = chunk.length - 1;
      while (last > chunk.length - 4 && last > 0 && (chunk[last] ?? 0) >> 6 === 2) last--;
    }
    yield Buffer.concat([rest, chunk.subarray(0, first)]);
    yield chunk.subarray(first, last);
    rest = chunk.subarray(last);
  }
  yield rest;
}

/** Each byte's character in UTF-8, packed into a number. */
const AS_UTF8 = Uint32Array.from({ length: 256 }, (_, byte) => {
  const bytes = Buffer.from(WINDOWS_1252[byte - 0x80] ?? String.fromCharCode(byte));
  return bytes.readUIntLE(0, bytes.length);
});

function fromWindows1252(bytes: Buffer): Buffer {
  const converted = Buffer.allocUnsafe(3 * bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    const packed = AS_UTF8[bytes[at] as number] as number;
    converted[length++] = packed;
    for (let rest = packed >>> 8; rest > 0; rest >>>= 8) converted[length++] = rest;
  }
  return converted.subarray(0, length);
}

/** What is UTF-8 stays as it is, and the rest is taken for Windows-1252: joined exports have both. */
function toUtf8(bytes: Buffer, guessed: () => void): Buffer {
  if (isUtf8(bytes)) return bytes;
  const latin1 = bytes.toString('latin1');
  if (!UTF8_SEQUENCE.test(latin1)) {
    guessed();
    return fromWindows1252(bytes);
  }
  const text = latin1.replace(/(?<![^\r\n])[^\r\n\x80-\xff]*[\x80-\xff][^\r\n]*/g, (line) => {
    const own = Buffer.from(line, 'latin1');
    if (isUtf8(own)) return own.toString();
    guessed();
    if (!CERTAIN_UTF8.test(line)) return fromWindows1252(own).toString();
    return line.replace(CHARACTER, (character) => {
      const some = Buffer.from(character, 'latin1');
      return (isUtf8(some) ? some : fromWindows1252(some)).toString();
    });
  });
  return Buffer.from(text);
}

/** Turns a file's bytes into UTF-8, a chunk at a time. Undefined where it is UTF-8 or else to be guessed. */
function decoderFor({ request }: Reading, file: InputFile): ((bytes?: Buffer) => string) | undefined {
  const label = evidentEncoding(file.head) ?? request.settings.encoding;
  if (label === undefined || label === 'utf-8') return undefined;
  if (label.startsWith('utf-32')) throw new DataError(`${file.name} is in UTF-32.`, 'Save it as UTF-8.');
  let decoder: InstanceType<typeof TextDecoder>;
  try {
    decoder = new TextDecoder(label, { ignoreBOM: true });
  } catch (error) {
    const fix = `Set sources.${request.name}.encoding to a name such as windows-1250, shift_jis or utf-16le.`;
    throw new UsageError(`"${label}" is not a text encoding.`, fix, { cause: error });
  }
  if (decoder.encoding === 'windows-1252') return (bytes) => (bytes ? fromWindows1252(bytes).toString() : '');
  return (bytes) => decoder.decode(bytes, { stream: bytes !== undefined });
}

const withoutMark = (text: string) => text.replace(/^\ufeff+/, '');

/**
 * A file as UTF-8. A large one is used where it lies, unless it has to be converted. `trusting` spares a pass over it, for
 * a reader that itself refuses other bytes.
 */
export async function openText(reading: Reading, file: InputFile, { trusting = false } = {}): Promise<TextFile> {
  const { work, request } = reading;
  const decode = decoderFor(reading, file);
  // biome-ignore lint/suspicious/noControlCharactersInRegex: bytes that no text has
  if (!decode && /[\0-\x08].*[\0-\x08]/s.test(file.head.toString('latin1', 0, 64)) && file.head.some(Boolean)) {
    throw new DataError(
      `${file.name} is neither text nor of a known format.`,
      `Move it away, narrow sources.${request.name}.path, or set sources.${request.name}.format.`,
    );
  }
  const guessed = () => {
    if (reading.guessedEncoding) return;
    reading.guessedEncoding = true;
    reading.warnings.add(
      `${file.name} is not UTF-8, and was read as Windows-1252. If letters look wrong, set sources.${request.name}.encoding.`,
    );
  };
  if (file.whole || !file.path) {
    const text = decode ? decode(file.head) + decode() : toUtf8(file.head, guessed).toString();
    return { name: file.name, head: withoutMark(text), firstLine: 1 };
  }

  const chunks = (path: string) => readChunks(path, work.signal);
  const { name, path: source } = file;
  async function* converted(): AsyncGenerator<Buffer | string> {
    if (decode) {
      for await (const chunk of chunks(source)) yield decode(chunk);
      yield decode();
    } else {
      for await (const lines of wholeLines(chunks(source))) yield toUtf8(lines, guessed);
    }
  }
  const copy = () => copyText(reading, name, converted(), 1);
  if (decode || evidentEncoding(file.head)) return copy();
  const inPlace = await onDisk(name, source, 1);
  const verify = async () => ((await isAllUtf8(source, work.signal)) ? onDisk(name, source, 1) : copy());
  // The head may end within a character.
  return trusting && !inPlace.head.slice(0, -1).includes('\ufffd') ? { ...inPlace, verify } : verify();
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
  { work }: Reading,
  name: string,
  chunks: AsyncIterable<Buffer | string> | string[],
  firstLine: number,
): Promise<LargeText> {
  const path = await work.scratchPath();
  async function* unmarked() {
    let first = true;
    for await (const chunk of chunks) {
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk) : chunk;
      yield first && evidentEncoding(bytes) === 'utf-8' ? bytes.subarray(3) : bytes;
      first &&= chunk.length === 0;
    }
  }
  await pipeline(unmarked(), createWriteStream(path, { highWaterMark: 4 * CHUNK }));
  return onDisk(name, path, firstLine);
}

async function onDisk(name: string, path: string, firstLine: number): Promise<LargeText> {
  const handle = await open(path);
  const [{ buffer, bytesRead }, { size }] = await Promise.all([
    handle.read(Buffer.allocUnsafe(HEAD)),
    handle.stat(),
  ]).finally(() => handle.close());
  return { name, head: buffer.toString('utf8', 0, bytesRead), path, bytes: size, firstLine };
}
