import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { check } from '../binary/file.ts';
import { LIMITS, recordBatchTooLarge } from '../limits.ts';
import type { OrcFile } from './file.ts';
import { decodeMessage, type Messages, type Stripe } from './messages.ts';
import { bitReader, byteRun, integerRunV1, integerRunV2, Runs } from './runs.ts';
import type { Column } from './schema.ts';
import { ByteStream } from './stream.ts';
import { type Clock, clockOf } from './time.ts';

/** In the order of their numbers in a file. Higher numbers are indexes, which are of no use in a full scan. */
const STREAMS = ['present', 'data', 'length', 'dictionary', 'dictionaryCount', 'secondary'] as const;
type StreamKind = (typeof STREAMS)[number];

/** In the order of their numbers in a file. */
const ENCODINGS = ['direct', 'dictionary', 'directV2', 'dictionaryV2'];

/** The streams of one stripe, as decoders, and the memory that reading them may take. */
export class StripeStreams {
  private readonly unopened = new Map<string, Buffer>();
  private readonly opened: { finished: boolean }[] = [];
  private bytesLeft = LIMITS.recordBatchSize;

  private constructor(
    readonly file: OrcFile,
    private readonly footer: Messages['StripeFooter'],
  ) {}

  static async read(file: OrcFile, stripe: Stripe): Promise<StripeStreams> {
    const { offset = 0, indexLength = 0, dataLength = 0, footerLength = 0 } = stripe;
    const bytes = await file.read(offset + indexLength, dataLength + footerLength);
    const footer = decodeMessage('StripeFooter', file.unpack(bytes.subarray(dataLength)));
    const streams = new StripeStreams(file, footer);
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
  presence(column: Column) {
    return this.unopened.has(`${column.id} present`) ? this.bits(column, 'present') : undefined;
  }

  raw(column: Column, kind: StreamKind): ByteStream {
    const key = `${column.id} ${kind}`;
    const stored = this.unopened.get(key) ?? Buffer.alloc(0);
    this.unopened.delete(key);
    return this.track(new ByteStream(this.file.unpack(stored)));
  }

  bits(column: Column, kind: StreamKind) {
    return bitReader(this.bytes(column, kind));
  }

  bytes(column: Column, kind: StreamKind): Runs {
    return this.track(new Runs(this.raw(column, kind), byteRun));
  }

  integers(column: Column, kind: StreamKind, sign: 'signed' | 'unsigned'): Runs {
    const decode = this.encoding(column).endsWith('V2') ? integerRunV2 : integerRunV1;
    return this.track(new Runs(this.raw(column, kind), decode, sign === 'signed'));
  }

  /** Undefined for a column that has no dictionary. */
  dictionarySize(column: Column): number | undefined {
    if (!this.encoding(column).startsWith('dictionary')) return undefined;
    return this.footer.encodings[column.id]?.dictionarySize ?? 0;
  }

  /** A file that names no zone is taken as UTC, so that the result does not depend on this machine. */
  clock(): Clock {
    const { timeZone = '' } = this.footer;
    const clock = clockOf(timeZone, this.file.fromJava);
    if (clock) return clock;
    throw new DataError(
      `${this.file.path} was written in the time zone "${printable(timeZone)}", which is not known here.`,
      'Write it again in UTC, or use a newer Node.js.',
    );
  }

  startRecordBatch(): void {
    this.bytesLeft = LIMITS.recordBatchSize;
  }

  /** Counts memory against the record batch's limit. Call it before every allocation whose size the file decides. */
  reserve(bytes: number): void {
    this.bytesLeft -= bytes;
    if (this.bytesLeft < 0) throw recordBatchTooLarge(this.file.path);
  }

  /** ORC has no checksums, so streams that end with the last row are the best sign of a sound stripe. */
  checkFinished(): void {
    check(this.unopened.size === 0, 'a stripe holds data that no column uses');
    check(
      this.opened.every(({ finished }) => finished),
      'a column holds more values than its stripe has rows',
    );
  }

  private encoding(column: Column): string {
    const stated = this.footer.encodings[column.id];
    const encoding = stated && ENCODINGS[stated.kind ?? 0];
    check(encoding, 'the encoding of a column is unknown');
    return encoding;
  }

  private track<Reader extends { finished: boolean }>(reader: Reader): Reader {
    this.opened.push(reader);
    return reader;
  }
}
