import { DataError } from '../../core/errors.ts';
import { CODECS } from '../binary/codecs.ts';
import { allowedGrowth, type BinaryFile, check } from '../binary/file.ts';
import { grewTooMuch, LIMITS } from '../limits.ts';
import { decodeMessage, type Footer, type Postscript, type StripeFooter } from './messages.ts';
import { ByteStream, type Unpack } from './stream.ts';
import type { Clock } from './time.ts';

const MAGIC = 'ORC';
/** In the order of their numbers in a file. */
const COMPRESSIONS = ['none', 'zlib', 'snappy', 'lzo', 'lz4', 'zstd', 'brotli'];
const READABLE = { zlib: CODECS.deflate, snappy: CODECS.snappy, lz4: CODECS.lz4Block, zstd: CODECS.zstd };
const DEFAULT_BLOCK_SIZE = 256 * 1024;
/** A chunk's header has 23 bits for its length. */
const LARGEST_BLOCK = 2 ** 23;
const WRITER = { java: 0, cpp: 1 };
const CALENDAR = { unstated: 0, julianThenGregorian: 1 };

/** What the end of an ORC file says about all of it. */
export class OrcFile {
  readonly path: string;
  readonly footer: Footer;
  readonly fromJava: boolean;
  readonly julianBefore1582: boolean;
  /** Whether the data is checked against the statistics. Only those of Apache's own writers are trusted for that. */
  readonly hasExactStatistics: boolean;
  readonly clocks = new Map<string, Clock>();

  private constructor(
    readonly bytes: BinaryFile,
    readonly unpack: Unpack | undefined,
    storedFooter: Buffer,
  ) {
    this.path = bytes.path;
    this.footer = this.decode('Footer', storedFooter);
    const { writer = WRITER.java, calendar = CALENDAR.unstated } = this.footer;
    this.fromJava = writer === WRITER.java;
    this.hasExactStatistics = this.fromJava || writer === WRITER.cpp;
    this.julianBefore1582 = calendar === CALENDAR.unstated ? this.fromJava : calendar === CALENDAR.julianThenGregorian;
  }

  static async open(bytes: BinaryFile): Promise<OrcFile> {
    check(bytes.size > MAGIC.length, 'it is too short');
    check(String(await bytes.read(0, MAGIC.length)) === MAGIC, 'it does not start as one');
    const postscriptLength = (await bytes.read(bytes.size - 1, 1)).readUInt8();
    const postscriptStart = bytes.size - 1 - postscriptLength;
    const postscript = decodePostscript(await bytes.read(postscriptStart, postscriptLength));
    const { footerLength = 0, metadataLength = 0, version } = postscript;
    if ((version[0] ?? 0) > 0 || (version[1] ?? 11) > 12) {
      throw unsupported(bytes.path, `is in version ${version.join('.')} of the ORC format`, 'in version 0.12');
    }
    const footerStart = postscriptStart - footerLength;
    const file = new OrcFile(bytes, await unpacker(bytes, postscript), await bytes.read(footerStart, footerLength));
    // Without the key, an encrypted column reads as nulls or hashes.
    if (file.footer.encryption?.variants.length) throw unsupported(file.path, 'has encrypted columns', 'without keys');
    checkStripes(file.footer, footerStart - metadataLength);
    return file;
  }

  decode(name: 'Footer', stored: Buffer): Footer;
  decode(name: 'StripeFooter', stored: Buffer): StripeFooter;
  decode(name: 'Footer' | 'StripeFooter', stored: Buffer): Footer | StripeFooter {
    const bytes = new ByteStream(stored, this.unpack).rest(LIMITS.recordSize);
    check(bytes, `a footer is larger than the limit of ${LIMITS.recordSize / 2 ** 20} MiB`);
    return decodeMessage(name, bytes);
  }
}

function decodePostscript(stored: Buffer): Postscript {
  let postscript: Postscript | undefined;
  try {
    postscript = decodeMessage('Postscript', stored);
  } catch {
    // The check below says it better than the protobuf library.
  }
  // The first files of format 0.11 have no magic at their end.
  check(postscript?.footerLength && (postscript.magic ?? MAGIC) === MAGIC, 'its end is missing');
  return postscript;
}

async function unpacker(file: BinaryFile, postscript: Postscript): Promise<Unpack | undefined> {
  const { compression = 0, blockSize = DEFAULT_BLOCK_SIZE } = postscript;
  const name = COMPRESSIONS[compression] ?? `codec number ${compression}`;
  if (name === 'none') return undefined;
  if (!(name in READABLE)) throw unsupported(file.path, `is compressed with ${name}`, 'with zlib, snappy, lz4 or zstd');
  check(blockSize > 0, 'its block size is 0');
  const decompress = await READABLE[name as keyof typeof READABLE]();
  let bytesLeft = allowedGrowth(file.size);
  return (chunk) => {
    const bytes = decompress(chunk, Math.min(blockSize, LARGEST_BLOCK));
    bytesLeft -= bytes.length;
    if (bytesLeft < 0) throw grewTooMuch(file.path);
    return bytes;
  };
}

function checkStripes({ stripes, rows: statedRows = 0 }: Footer, contentEnd: number): void {
  let [end, total] = [MAGIC.length, 0];
  for (const { offset = 0, indexLength = 0, dataLength = 0, footerLength = 0, rows = 0 } of stripes) {
    check(offset >= end, 'its stripes overlap');
    end = offset + indexLength + dataLength + footerLength;
    total += rows;
  }
  check(stripes.length === 0 || end <= contentEnd, 'a stripe lies outside the file');
  check(total === statedRows, 'the rows of its stripes do not add up');
}

function unsupported(path: string, feature: string, instead: string): DataError {
  return new DataError(`${path} ${feature}, which cannot be read.`, `Write it again ${instead}.`);
}
