import { isUtf8 } from 'node:buffer';
import { appendFile } from 'node:fs/promises';
import { LIMITS } from '../limits.ts';
import type { ReadContext, Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { bytesOf, evenRuns, findFramed } from '../text/in-place.ts';
import { noteNames, SAMPLE_RECORDS } from './fields.ts';
import { jsonFramer, TOO_DEEP } from './framer.ts';
import { linesScan } from './in-place.ts';
import { byLine } from './lines.ts';
import { dottedStrings, uniformScan } from './uniform.ts';

// A topic's messages are written to scratch files as JSON Lines, which DuckDB reads. Each message is exactly one
// record, even if it contains several JSON values or none.

const FILE_BYTES = 32 * 2 ** 20;
/** For fewer bytes, planning `uniformScan` costs more than it saves. */
const WORTH_A_UNIFORM_SCAN = 8 * 2 ** 20;
const LONGEST_REJECT = 2 ** 20;
const [NEWLINE, RETURN, OPENING] = [0x0a, 0x0d, 0x7b];
const LINE_END = Buffer.of(NEWLINE);
/** A schema registry's serializer puts a zero and the schema's id in front. */
const REGISTRY_HEADER = 5;

/** The messages of one partition. */
export class MessageLog {
  readonly files: LargeText[] = [];
  private lines = 0;
  /** The lines whose offset is not the previous one plus one, and their offsets. All other offsets follow from these. */
  private readonly jumps: [line: number, offset: number][] = [];
  private nextOffset = -1;
  private readonly sample: string[] = [];
  /** The lines that are not yet on disk, each followed by its line end. */
  private readonly pending: Buffer[] = [];
  private written = 0;

  constructor(
    private readonly reading: ReadContext,
    readonly name: string,
    private readonly describe: (offset: number) => string,
  ) {}

  add(offset: number, value: Buffer): void {
    const isPlain =
      value[0] === OPENING && value.length <= 2 * LIMITS.nesting && !value.includes(NEWLINE) && !value.includes(RETURN);
    const line = isPlain ? value : asLine(value);
    if (this.lines++ < SAMPLE_RECORDS) this.sample.push(line.toString());
    if (offset !== this.nextOffset) this.jumps.push([this.lines, offset]);
    this.nextOffset = offset + 1;
    this.pending.push(line, LINE_END);
  }

  /** To be awaited now and then, and at the end, so that memory stays bounded. */
  async drain(): Promise<void> {
    if (this.written === this.lines) return;
    let file = this.files.at(-1);
    if (!file || file.bytes >= FILE_BYTES) {
      const path = await this.reading.work.scratchPath('.json');
      file = { name: this.name, head: this.sample.join('\n'), path, bytes: 0, firstLine: this.written + 1 };
      this.files.push(file);
    }
    const bytes = Buffer.concat(this.pending.splice(0));
    this.written = this.lines;
    file.bytes += bytes.length;
    await appendFile(file.path, bytes);
  }

  placeOf(line: number): string {
    let [low, high] = [0, this.jumps.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (Number(this.jumps[middle]?.[0]) <= line) low = middle;
      else high = middle - 1;
    }
    const [first, offset] = this.jumps[low] as [number, number];
    return this.describe(offset + line - first);
  }
}

/** A message's text, without what its producer has put in front. */
export function messageText(value: Buffer): string {
  const hasHeader = value[0] === 0 && value[REGISTRY_HEADER] === OPENING;
  return value.toString('utf8', hasHeader ? REGISTRY_HEADER : 0).trim();
}

/** Whether a message is one JSON object within the limits. */
export function isRecord(value: Buffer, text = messageText(value)): boolean {
  return (
    isUtf8(value.subarray(value[0] === 0 ? REGISTRY_HEADER : 0)) &&
    value.length < LIMITS.recordSize - 1024 &&
    noteNames(new Set(), text) &&
    (text.length <= 2 * LIMITS.nesting || jsonFramer()(text, 0, true)?.flaw !== TOO_DEEP)
  );
}

/**
 * A message as one line. One that is not a JSON object will be rejected, and becomes a JSON string if DuckDB might
 * otherwise misread it.
 */
function asLine(value: Buffer): Buffer {
  const text = messageText(value);
  if (isRecord(value, text)) return Buffer.from(text.replace(/[\r\n]/g, ' '));
  const kept = text.slice(0, LONGEST_REJECT);
  return Buffer.from(/^[^{[]/.test(kept) && !/\p{Cc}/u.test(kept) ? kept : JSON.stringify(kept));
}

/**
 * The messages as scans, in order. Small scans also get the `known` fields of earlier messages, which their few
 * messages may all lack.
 */
export async function messageScans(reading: ReadContext, logs: MessageLog[], known: string[]): Promise<Scan[]> {
  const all = logs.flatMap((log) => log.files.map((file) => ({ file, log })));
  const scans: Scan[] = [];
  for (const run of evenRuns(all, reading.work.singleThreadedSessions)) {
    const files = run.map(({ file }) => file);
    const isLarge = bytesOf(files) >= WORTH_A_UNIFORM_SCAN;
    const names = new Set(isLarge ? [] : known);
    for (const line of files.flatMap(({ head }) => head.split('\n'))) noteNames(names, line);
    const place = (at: number, line: number) => run[at]?.log.placeOf(line) ?? '';
    const general = linesScan(reading, files, [...names], { find: findFramed(() => byLine), place });
    const mayBeUniform = isLarge && names.size > 0;
    const guess = { verified: async () => [general] };
    scans.push(mayBeUniform ? await uniformScan(reading, files, general, dottedStrings(run[0].file), guess) : general);
  }
  return scans;
}
