import { check } from '../binary/file.ts';

/** Decompresses one chunk. An uncompressed file is not divided into chunks. */
export type Unpack = (chunk: Buffer) => Buffer;

const CHUNK_HEADER = 3;
const ENDS_EARLY = 'a column ends before its rows do';

/** One stream of a stripe, decompressed a chunk at a time as it is read. */
export class ByteStream {
  /** Decoders read `bytes` from `position` on, after asking for enough with `prefetch`. */
  bytes: Buffer;
  position = 0;
  private chunks: Buffer;

  constructor(
    stored: Buffer,
    private readonly unpack: Unpack | undefined,
  ) {
    const nothing = Buffer.alloc(0);
    [this.bytes, this.chunks] = unpack ? [nothing, stored] : [stored, nothing];
  }

  /** Makes `count` bytes available in one piece, or all that are left. */
  prefetch(count: number): void {
    let available = this.bytes.length - this.position;
    if (available >= count || this.chunks.length === 0) return;
    const pieces = [this.bytes.subarray(this.position)];
    while (available < count && this.chunks.length > 0) {
      const chunk = this.nextChunk();
      pieces.push(chunk);
      available += chunk.length;
    }
    this.bytes = Buffer.concat(pieces);
    this.position = 0;
  }

  byte(): number {
    const byte = this.bytes[this.position++];
    check(byte !== undefined, ENDS_EARLY);
    return byte;
  }

  skip(count: number): void {
    this.position += count;
    check(this.position <= this.bytes.length, ENDS_EARLY);
  }

  take(count: number): Buffer {
    this.prefetch(count);
    this.skip(count);
    return this.bytes.subarray(this.position - count, this.position);
  }

  /** The rest of the stream, or undefined if that is longer than `limit`. */
  rest(limit: number): Buffer | undefined {
    this.prefetch(limit + 1);
    const length = this.bytes.length - this.position;
    return length > limit ? undefined : this.take(length);
  }

  get finished(): boolean {
    this.prefetch(1);
    return this.position === this.bytes.length;
  }

  private nextChunk(): Buffer {
    check(this.chunks.length >= CHUNK_HEADER, 'a compressed chunk is cut off');
    const header = this.chunks.readUIntLE(0, CHUNK_HEADER);
    const end = CHUNK_HEADER + (header >>> 1);
    check(end <= this.chunks.length, 'a compressed chunk is cut off');
    const chunk = this.chunks.subarray(CHUNK_HEADER, end);
    this.chunks = this.chunks.subarray(end);
    const isOriginal = (header & 1) === 1;
    return isOriginal || !this.unpack ? chunk : this.unpack(chunk);
  }
}
