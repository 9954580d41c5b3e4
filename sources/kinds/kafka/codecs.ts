import { compressionsAlgorithms } from '@platformatic/kafka';
import { ZSTDDecoder } from 'zstddec/stream';

// The library leaves zstd to Node 22, and lacks the framing that Java clients put around snappy blocks.

type Codec = { decompressSync: (typeof compressionsAlgorithms)['snappy']['decompressSync'] };

const JAVA_SNAPPY = Buffer.from('\x82SNAPPY\0', 'latin1');
/** The magic number, and two versions. */
const JAVA_SNAPPY_HEADER = 16;

const bytesOf = (data: Parameters<Codec['decompressSync']>[0]) => (Buffer.isBuffer(data) ? data : data.buffer);

let completed: Promise<void> | undefined;

/** Fills both gaps in the library's table of codecs. */
export function completeCodecs(): Promise<void> {
  completed ??= (async () => {
    const { snappy, zstd }: Record<'snappy' | 'zstd', Codec> = compressionsAlgorithms;
    const block = snappy.decompressSync;
    snappy.decompressSync = (data) => {
      const bytes = bytesOf(data);
      if (!bytes.subarray(0, JAVA_SNAPPY.length).equals(JAVA_SNAPPY)) return block(bytes);
      const blocks: Buffer[] = [];
      for (let at = JAVA_SNAPPY_HEADER; at < bytes.length; at += 4 + bytes.readUInt32BE(at))
        blocks.push(block(bytes.subarray(at + 4, at + 4 + bytes.readUInt32BE(at))));
      return Buffer.concat(blocks);
    };
    if (compressionsAlgorithms.zstd.available) return;
    const decoder = new ZSTDDecoder();
    await decoder.init();
    zstd.decompressSync = (data) => Buffer.concat([...decoder.decodeStreaming([bytesOf(data)])]);
  })();
  return completed;
}
