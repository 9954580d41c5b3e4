import { createHash } from 'node:crypto';
import { closeSync, createReadStream, readSync } from 'node:fs';
import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { crc32 } from 'node:zlib';
import { openToRead } from '../../../formats/input.ts';
import type { SeenFile } from '../../../lake/seen-files.ts';

export const HEAD_BYTES = 1024;
const SMALL_BYTES = 2 ** 15;
const CHUNK = 2 ** 21;

export const headHash = (head: Buffer): string =>
  createHash('sha256').update(head.subarray(0, HEAD_BYTES)).digest('base64url').slice(0, 11);

/** Blocking reads are several times faster on small files; regular pauses let heartbeats through. */
export class Checksums {
  private readonly buffer = Buffer.allocUnsafe(CHUNK);
  private opened = 0;

  constructor(private readonly signal?: AbortSignal) {}

  /** A file's first bytes. */
  async head(path: string, bytes: number): Promise<Buffer> {
    await this.pause();
    return Buffer.from(this.start(path, Math.min(bytes, HEAD_BYTES)));
  }

  /** The hash of a file's head and, if the file is small, its checksum. With many files, opening one costs more than reading it. */
  glance(path: string, bytes: number): { head: string; checksum: number | null } {
    const start = this.start(path, bytes <= SMALL_BYTES ? bytes : HEAD_BYTES);
    return { head: headHash(start), checksum: start.length === bytes ? crc32(start) : null };
  }

  /** Called once for each file, it lets the worker send heartbeats after every 100. Other calls return no promise, which is quicker. */
  pause(): Promise<void> | undefined {
    return ++this.opened % 100 === 0 ? yieldToEventLoop(undefined, { signal: this.signal }) : undefined;
  }

  /** The CRC-32 of a file's first `bytes`. If the checksum of a shorter start is `known`, only the rest is read. */
  async of(path: string, bytes: number, known?: Pick<SeenFile, 'bytes' | 'checksum'>): Promise<number> {
    await this.pause();
    const descriptor = openToRead(path);
    try {
      let [position, checksum] = known && known.checksum !== null ? [known.bytes, known.checksum] : [0, 0];
      while (position < bytes) {
        const length = readSync(descriptor, this.buffer, 0, Math.min(CHUNK, bytes - position), position);
        if (length === 0) break;
        position += length;
        checksum = crc32(this.buffer.subarray(0, length), checksum);
        if (position < bytes) await yieldToEventLoop(undefined, { signal: this.signal });
      }
      return checksum;
    } finally {
      closeSync(descriptor);
    }
  }

  /** Whether a file begins with all the bytes of one that was read. */
  async startsWith(path: string, { bytes, checksum, head, tag }: SeenFile): Promise<boolean> {
    if (head && head !== headHash(await this.head(path, bytes))) return false;
    if (checksum !== null) return checksum === (await this.of(path, bytes));
    // The tag of an object that was uploaded in one part is the MD5 of its bytes.
    const md5 = createHash('md5');
    if (bytes === 0 || !/^"?[\da-f]{32}"?$/.test(tag)) return false;
    for await (const chunk of createReadStream(path, { end: bytes - 1 })) md5.update(chunk);
    return tag.includes(md5.digest('hex'));
  }

  /** Valid until the next read. */
  private start(path: string, bytes: number): Buffer {
    const descriptor = openToRead(path);
    try {
      return this.buffer.subarray(0, readSync(descriptor, this.buffer, 0, bytes, 0));
    } finally {
      closeSync(descriptor);
    }
  }
}
