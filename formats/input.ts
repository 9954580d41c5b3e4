import { closeSync, createReadStream, createWriteStream, openSync, readSync, writeFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { createGunzip, gunzipSync } from 'node:zlib';
import { codeOf, DataError, explained, TransientError } from '../core/errors.ts';
import type { Workspace } from '../lake/workspace.ts';
import { allowedGrowth, grewTooMuch } from './limits.ts';
import type { InputFile } from './scan.ts';

/** A file up to this size is kept in memory and read by our own parsers, since a DuckDB query for it would take longer. */
const SMALL_FILE = 32 * 1024;

const OTHER_COMPRESSIONS: [string, RegExp][] = [
  ['Zstandard', /^\(\xb5\/\xfd/],
  ['bzip2', /^BZh\d1AY&SY/],
  ['xz', /^\xfd7zXZ/],
];

export const leadingBytes = ({ head }: InputFile): string => head.toString('latin1', 0, 16);

/** Reads a file's first bytes, and decompresses the file if it is gzip. */
export async function openInput(work: Workspace, name: string, path: string): Promise<InputFile> {
  const file = { name, path, ...readHead(path, name) };
  const compression = OTHER_COMPRESSIONS.find(([, magic]) => magic.test(leadingBytes(file)));
  if (compression) throw new DataError(`${name} is compressed with ${compression[0]}.`, 'Decompress it, or use gzip.');
  if (file.head[0] !== 0x1f || file.head[1] !== 0x8b) return file;
  const unpacked = await work.scratchPath();
  try {
    // Deflate cannot pack enough into a small file to pass the limit.
    if (file.whole) writeFileSync(unpacked, gunzipSync(file.head));
    else await gunzip(file, unpacked, work.signal);
    return { name, path: unpacked, ...readHead(unpacked, name) };
  } catch (error) {
    if (!codeOf(error)?.startsWith('Z_')) throw explained(error);
    throw new DataError(`${name} is a damaged or cut-off gzip file.`, 'Copy or export it again.', { cause: error });
  }
}

/** Opens a source's file, which may have been deleted since it was listed. */
export function openToRead(path: string, name = path): number {
  try {
    return openSync(path, 'r');
  } catch (cause) {
    if (codeOf(cause) !== 'ENOENT') throw explained(cause);
    throw new TransientError(`${name} went away while it was being read.`, 'Run again.', { cause });
  }
}

const HEAD = Buffer.allocUnsafe(SMALL_FILE + 1);

/** With many small files, blocking calls are several times faster than asynchronous ones, and each is brief. */
function readHead(path: string, name: string): Pick<InputFile, 'head' | 'whole'> {
  const descriptor = openToRead(path, name);
  try {
    const size = readSync(descriptor, HEAD);
    return { head: Buffer.from(HEAD.subarray(0, size)), whole: size <= SMALL_FILE };
  } finally {
    closeSync(descriptor);
  }
}

function gunzip(file: InputFile, path: string, signal?: AbortSignal): Promise<void> {
  const packed = createReadStream(file.path, { highWaterMark: 2 ** 18 });
  return pipeline(
    packed,
    createGunzip({ chunkSize: 2 ** 20 }),
    async function* (chunks: AsyncIterable<Buffer>) {
      let size = 0;
      for await (const chunk of chunks) {
        size += chunk.length;
        if (size > allowedGrowth(packed.bytesRead)) throw grewTooMuch(file.name);
        yield chunk;
      }
    },
    createWriteStream(path),
    { signal },
  );
}
