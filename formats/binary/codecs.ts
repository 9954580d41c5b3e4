import { inflateRawSync } from 'node:zlib';
import { check } from './file.ts';

/** Throws on damage. `limit` is the longest result to make room for. Snappy and LZ4 frames cannot grow much, and need none. */
export type Decompress = (bytes: Buffer, limit: number) => Buffer;

/** Each library is loaded when a file first needs it. */
export const CODECS = {
  async deflate() {
    return (bytes, limit) => inflateRawSync(bytes, { maxOutputLength: limit, chunkSize: 2 ** 16 });
  },

  async snappy() {
    const { uncompressSync } = await import('snappy');
    return (bytes) => uncompressSync(bytes, { asBuffer: true }) as Buffer;
  },

  async lz4Block() {
    const { uncompressSync } = await import('lz4-napi');
    return (bytes, limit) => {
      const capacity = Buffer.alloc(4);
      capacity.writeUInt32LE(limit);
      return uncompressSync(Buffer.concat([capacity, bytes]));
    };
  },

  async lz4Frame() {
    const { decompressFrameSync } = await import('lz4-napi');
    return (bytes) => decompressFrameSync(bytes);
  },

  async zstd() {
    const decoder = new (await import('zstddec')).ZSTDDecoder();
    await decoder.init();
    return (bytes, limit) => {
      // The library takes a limit of 0 for "as the frame says", and answers every fault with no bytes.
      const result = decoder.decode(bytes, Math.max(limit, 1));
      check(result.length > 0 || limit === 0, 'a zstd block cannot be decompressed');
      return Buffer.from(result.buffer, result.byteOffset, result.length);
    };
  },
} satisfies Record<string, () => Promise<Decompress>>;
