import { DataError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { CODECS } from '../binary/codecs.ts';
import { type BinaryFile, check } from '../binary/file.ts';
import { allowedGrowth, grewTooMuch } from '../limits.ts';
import { decodeMessage, type Messages } from './messages.ts';
import { ByteStream } from './stream.ts';

const MAGIC = 'ORC';
/** In the order of their numbers in a file. */
const COMPRESSIONS = ['none', 'zlib', 'snappy', 'lzo', 'lz4', 'zstd', 'brotli'];
const READABLE = { zlib: CODECS.deflate, snappy: CODECS.snappy, lz4: CODECS.lz4Block, zstd: CODECS.zstd };
const DEFAULT_BLOCK_SIZE = 256 * 1024;
/** A chunk's header has 23 bits for its length. */
const LARGEST_BLOCK = 2 ** 23;
const WRITER = { java: 0, cpp: 1 };
const CALENDAR = { unstated: 0, julianThenGregorian: 1 };

export type OrcFile = Awaited<ReturnType<typeof openOrc>>;

/** Reads what the end of an ORC file says about all of it. */
export async function openOrc(file: BinaryFile) {
  check(String(await file.read(0, MAGIC.length)) === MAGIC, 'it does not start as one');
  const postscriptLength = (await file.read(file.size - 1, 1)).readUInt8();
  const postscriptStart = file.size - 1 - postscriptLength;
  const postscript = decodeMessage('Postscript', await file.read(postscriptStart, postscriptLength));
  // The first files of format 0.11 have no magic at their end.
  const { footerLength, version, magic = MAGIC } = postscript;
  check(footerLength && magic === MAGIC, 'its end is missing');
  if ((version[0] ?? 0) > 0 || (version[1] ?? 11) > 12) {
    throw unsupported(file.path, `is in version ${version.join('.')} of the ORC format`, 'in version 0.12');
  }
  const unpack = await unpacker(file, postscript);
  const footer = decodeMessage('Footer', unpack(await file.read(postscriptStart - footerLength, footerLength)));
  const { stripes, rows = 0, encryption, writer = WRITER.java, calendar = CALENDAR.unstated } = footer;
  // Without the key, an encrypted column reads as nulls or hashes.
  if (encryption?.variants.length) throw unsupported(file.path, 'has encrypted columns', 'without keys');
  check(total(stripes.map((stripe) => stripe.rows ?? 0)) === rows, 'the rows of its stripes do not add up');
  const fromJava = writer === WRITER.java;
  return {
    ...file,
    footer,
    unpack,
    fromJava,
    julianBefore1582: calendar === CALENDAR.unstated ? fromJava : calendar === CALENDAR.julianThenGregorian,
    /** Whether the data is checked against the statistics. Only those of Apache's own writers are trusted for that. */
    hasExactStatistics: fromJava || writer === WRITER.cpp,
  };
}

/** Gives the function that decompresses a stream or a footer. Each is a row of chunks, unless the file is uncompressed. */
async function unpacker(file: BinaryFile, postscript: Messages['Postscript']): Promise<(stored: Buffer) => Buffer> {
  const { compression = 0, blockSize = DEFAULT_BLOCK_SIZE } = postscript;
  const name = COMPRESSIONS[compression] ?? `codec number ${compression}`;
  if (name === 'none') return (stored) => stored;
  if (!(name in READABLE)) throw unsupported(file.path, `is compressed with ${name}`, 'with zlib, snappy, lz4 or zstd');
  const decompress = await READABLE[name as keyof typeof READABLE]();
  let bytesLeft = allowedGrowth(file.size);
  return (stored) => {
    const chunks: Buffer[] = [];
    for (const stream = new ByteStream(stored); !stream.finished; ) {
      const header = stream.take(3).readUIntLE(0, 3);
      const [chunk, isOriginal] = [stream.take(header >>> 1), (header & 1) === 1];
      const bytes = isOriginal ? chunk : decompress(chunk, Math.min(blockSize, LARGEST_BLOCK));
      bytesLeft -= bytes.length;
      if (bytesLeft < 0) throw grewTooMuch(file.path);
      chunks.push(bytes);
    }
    return Buffer.concat(chunks);
  };
}

function unsupported(path: string, feature: string, instead: string): DataError {
  return new DataError(`${path} ${feature}, which cannot be read.`, `Write it again ${instead}.`);
}
