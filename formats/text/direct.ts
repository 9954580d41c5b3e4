import { total } from '../../core/numbers.ts';
import { literal } from '../../core/sql.ts';
import { IrregularInput, type ReadContext, type Scan } from '../scan.ts';
import { copyText, isLarge, type LargeText, type TextFile } from './decode.ts';
import { type Framer, recordsOf, type TextRecord } from './records.ts';
import { Spool } from './spool.ts';

// What the fast paths share. DuckDB reads the files where they lie and tells neither lines nor raw text, so those are
// looked up afterwards, and only if a record was rejected.

/** The name of the file that a row of a DuckDB reader came from. */
export const fileNameSql = (files: { name: string }[]): string =>
  files.length === 1 ? literal(files[0]?.name) : `${literal(files.map((file) => file.name))}[file_index::BIGINT + 1]`;

const SMALL_FILES_AMONG_LARGE = 100;
const FILES_PER_QUERY = 1000;
/** To keep rows in order, threads that share a query hold more of them the longer it runs. */
const BYTES_PER_QUERY = 200 * 2 ** 20;
/** Less would leave the table with small files. */
const BYTES_WORTH_A_LANE = 32 * 2 ** 20;

export const bytesOf = (files: LargeText[]): number => total(files.map(({ bytes }) => bytes));

/** Cuts files into runs of about equal size, one for each query, and as many for each lane. */
export function evenRuns<Item extends { file: LargeText }>(items: Item[], lanes: number): [Item, ...Item[]][] {
  const bytes = bytesOf(items.map(({ file }) => file));
  const sideBySide = bytes >= lanes * BYTES_WORTH_A_LANE ? lanes : 1;
  const share = bytes / (sideBySide * Math.ceil(bytes / sideBySide / BYTES_PER_QUERY));
  const runs: [Item, ...Item[]][] = [];
  let [before, current] = [0, -1];
  for (const item of items) {
    const place = Math.floor((before + item.file.bytes / 2) / share);
    const run = runs.at(-1);
    if (run && place === current && run.length < FILES_PER_QUERY) run.push(item);
    else runs.push([item]);
    [before, current] = [before + item.file.bytes, place];
  }
  return runs;
}

/** Picks the files for a fast path: large ones, and a few small ones after them, since each change costs a query. */
export class DirectFiles {
  private smallInARow = 0;

  constructor(private readonly reading: ReadContext) {}

  /** The file on disk, without its head in memory; undefined if it is for the reference reader. */
  async take(file: TextFile, followsDirect: boolean): Promise<LargeText | undefined> {
    this.smallInARow = isLarge(file) ? 0 : this.smallInARow + 1;
    if (isLarge(file)) return { ...file, head: '' };
    if (!followsDirect || this.smallInARow > SMALL_FILES_AMONG_LARGE) return undefined;
    return { ...(await copyText(this.reading, file.name, [file.head], file.firstLine)), head: '' };
  }
}

/** Gives those of a file's records for which `keep` is true. It is asked once about each, in order. */
export type RecordFinder<File extends TextFile = TextFile> = (
  file: File,
  keep: () => boolean,
  signal?: AbortSignal,
) => AsyncIterable<TextRecord[]>;

export const findFramed =
  (framer: () => Framer): RecordFinder =>
  (file, keep, signal) =>
    recordsOf(file, framer(), signal, keep);

export interface Search<File extends TextFile> {
  find: RecordFinder<File>;
  /** How many records at the start of each file are not rows. */
  headers: number;
  /** What to call the place of a line of the nth file. Default: `line 12`. */
  place?(file: number, line: number): string;
}

/** `Scan.origins` for a fast path. It also proves that DuckDB saw as many records as the reference reader does. */
export function locator<File extends TextFile>(
  { work }: ReadContext,
  files: File[],
  { find, headers, place }: Search<File>,
): Scan['origins'] {
  return async (session, wanted, rows) => {
    const flags = new Uint8Array(rows);
    await session.stream(`SELECT __row::DOUBLE FROM (${wanted})`, async (result) => {
      for await (const chunk of result) for (const row of chunk.getColumnValues(0)) flags[row as number] = 1;
    });
    const spool = new Spool(work, ['__wanted']);
    let row = 0;
    for (const [number, file] of files.entries()) {
      let skip = headers;
      const found: number[] = [];
      const keep = () => {
        const kept = skip <= 0 && flags[row] === 1;
        if (kept) found.push(row);
        if (skip-- <= 0) row++;
        return kept;
      };
      for await (const records of find(file, keep, work.signal)) {
        for (const [index, { line, text, flaw }] of records.entries()) {
          spool.add(file.name, place?.(number, line) ?? `line ${line}`, text, flaw, [String(found[index])]);
        }
        found.length = 0;
        await spool.drain();
      }
    }
    if (row !== rows) throw new IrregularInput();
    const { table } = await spool.finish();
    return `SELECT __wanted::BIGINT AS __row, __file AS _source_file, __place AS _place, __raw AS _raw FROM ${table}`;
  };
}
