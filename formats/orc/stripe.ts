import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { allowedGrowth, check, RECORD_BATCH_BYTES } from '../binary/file.ts';
import { LIMITS } from '../limits.ts';
import type { OrcFile } from './file.ts';
import type { Stripe, StripeFooter } from './messages.ts';
import { BitRuns, ByteRuns, type IntegerRuns, IntegerRunsV1, IntegerRunsV2 } from './runs.ts';
import type { Column } from './schema.ts';
import { ByteStream } from './stream.ts';
import { type Clock, clockOf } from './time.ts';

/** In the order of their numbers in a file. Higher numbers are indexes, which are of no use in a full scan. */
const STREAMS = ['present', 'data', 'length', 'dictionary', 'dictionaryCount', 'secondary'] as const;
type StreamKind = (typeof STREAMS)[number];

const ENCODINGS = [
  { dictionary: false, Integers: IntegerRunsV1 },
  { dictionary: true, Integers: IntegerRunsV1 },
  { dictionary: false, Integers: IntegerRunsV2 },
  { dictionary: true, Integers: IntegerRunsV2 },
];

/** The streams of one stripe, as decoders, and the memory that reading them may take. */
export class StripeStreams {
  private readonly unopened = new Map<string, Buffer>();
  private readonly opened: { finished: boolean }[] = [];
  private bytesLeft = 0;

  private constructor(
    readonly file: OrcFile,
    private readonly footer: StripeFooter,
    readonly size: number,
  ) {
    this.startRecordBatch();
  }

  static async read(file: OrcFile, stripe: Stripe): Promise<StripeStreams> {
    const { offset = 0, indexLength = 0, dataLength = 0, footerLength = 0 } = stripe;
    const bytes = await file.bytes.read(offset + indexLength, dataLength + footerLength);
    const footer = file.decode('StripeFooter', bytes.subarray(dataLength));
    const streams = new StripeStreams(file, footer, dataLength);
    let start = -indexLength;
    for (const { kind = 0, column = 0, length = 0 } of footer.streams) {
      if (STREAMS[kind] && length > 0) {
        const key = `${column} ${STREAMS[kind]}`;
        check(start >= 0 && !streams.unopened.has(key), 'the streams of a stripe are out of place');
        streams.unopened.set(key, bytes.subarray(start, start + length));
      }
      start += length;
    }
    check(start === dataLength, 'the streams of a stripe do not add up');
    return streams;
  }

  /** Writers leave out the stream of a column without nulls. */
  presence(column: Column): BitRuns | undefined {
    return this.unopened.has(`${column.id} present`) ? this.bits(column, 'present') : undefined;
  }

  raw(column: Column, kind: StreamKind): ByteStream {
    return this.track(this.open(column, kind));
  }

  bits(column: Column, kind: StreamKind): BitRuns {
    return this.track(new BitRuns(this.open(column, kind)));
  }

  bytes(column: Column, kind: StreamKind): ByteRuns {
    return this.track(new ByteRuns(this.open(column, kind)));
  }

  integers(column: Column, kind: StreamKind, sign: 'signed' | 'unsigned'): IntegerRuns {
    return this.track(new (this.encoding(column).Integers)(this.open(column, kind), sign === 'signed'));
  }

  /** Undefined for a column that has no dictionary. */
  dictionarySize(column: Column): number | undefined {
    return this.encoding(column).dictionary ? (this.footer.encodings[column.id]?.dictionarySize ?? 0) : undefined;
  }

  /** A file that names no zone is taken as UTC, so that the result does not depend on this machine. */
  clock(): Clock {
    const { timeZone = '' } = this.footer;
    const clock = this.file.clocks.get(timeZone) ?? clockOf(timeZone, this.file.fromJava);
    if (!clock) {
      throw new DataError(
        `${this.file.path} was written in the time zone "${printable(timeZone)}", which is not known here.`,
        'Write it again in UTC, or use a newer Node.js.',
      );
    }
    this.file.clocks.set(timeZone, clock);
    return clock;
  }

  startRecordBatch(): void {
    this.bytesLeft = Math.min(allowedGrowth(this.size), RECORD_BATCH_BYTES);
  }

  /** Counts memory against the record batch's limit. Call it before every allocation whose size the file decides. */
  reserve(bytes: number): number {
    this.bytesLeft -= bytes;
    if (this.bytesLeft >= 0) return bytes;
    throw new DataError(
      `${this.file.path} is damaged, or one record batch of its rows grows past the limit of ${LIMITS.growth} times its stripe or ${RECORD_BATCH_BYTES / 2 ** 30} GiB.`,
      'Export it again; if that fails too, as Parquet.',
    );
  }

  /** ORC has no checksums, so streams that end with the last row are the best sign of a sound stripe. */
  checkFinished(): void {
    check(this.unopened.size === 0, 'a stripe holds data that no column uses');
    check(
      this.opened.every(({ finished }) => finished),
      'a column holds more values than its stripe has rows',
    );
  }

  private encoding(column: Column): (typeof ENCODINGS)[number] {
    const stated = this.footer.encodings[column.id];
    const encoding = stated && ENCODINGS[stated.kind ?? 0];
    check(encoding, 'the encoding of a column is unknown');
    return encoding;
  }

  private open(column: Column, kind: StreamKind): ByteStream {
    const key = `${column.id} ${kind}`;
    const stored = this.unopened.get(key) ?? Buffer.alloc(0);
    this.unopened.delete(key);
    return new ByteStream(stored, this.file.unpack);
  }

  private track<Reader extends { finished: boolean }>(reader: Reader): Reader {
    this.opened.push(reader);
    return reader;
  }
}
