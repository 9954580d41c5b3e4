import { total } from '../../core/numbers.ts';
import { literal } from '../../core/sql.ts';
import type { ReadContext, Scan } from '../scan.ts';
import { copyText, isLarge, type LargeText, type TextFile } from './decode.ts';
import { type Framer, recordsOf, type TextRecord } from './records.ts';
import { Spool } from './spool.ts';

// Large text files are read by DuckDB in place, without a copy. DuckDB tells neither line numbers nor a record's text, so
// those are looked up afterwards, and only for rejected records.

/** The name of the file that a row of a DuckDB reader came from. */
export const fileNameSql = (files: { name: string }[]): string =>
  files.length === 1 ? literal(files[0]?.name) : `${literal(files.map((file) => file.name))}[file_index::BIGINT + 1]`;

const SMALL_FILES_AMONG_LARGE = 100;
const FILES_PER_QUERY = 1000;
/** Threads that share a query buffer rows to keep their order, and the buffers grow while the query runs. */
const BYTES_PER_QUERY = 200 * 2 ** 20;
/** Each query writes a file of the table, so shorter runs would leave the table with small files. */
const BYTES_WORTH_A_SESSION = 32 * 2 ** 20;

export const bytesOf = (files: LargeText[]): number => total(files.map(({ bytes }) => bytes));

/** Cuts files into runs of about equal size. One query reads a run, and each single-threaded session gets as many runs. */
export function evenRuns<Item extends { file: LargeText }>(items: Item[], sessions: number): [Item, ...Item[]][] {
  const bytes = bytesOf(items.map(({ file }) => file));
  const sideBySide = bytes >= sessions * BYTES_WORTH_A_SESSION ? sessions : 1;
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

/**
 * Picks the files that DuckDB reads in place: the large ones, and some small ones that follow them, because each switch
 * between DuckDB and our own parser costs a query.
 */
export class InPlaceFiles {
  private smallInARow = 0;

  constructor(private readonly reading: ReadContext) {}

  /** The file on disk, with its head dropped to save memory. Undefined if it is for our own parser. */
  async take(file: TextFile, followsInPlace: boolean): Promise<LargeText | undefined> {
    this.smallInARow = isLarge(file) ? 0 : this.smallInARow + 1;
    if (isLarge(file)) return { ...file, head: '' };
    if (!followsInPlace || this.smallInARow > SMALL_FILES_AMONG_LARGE) return undefined;
    return { ...(await copyText(this.reading, file.name, [file.head], file.firstLine)), head: '' };
  }
}

/**
 * Gives those of a file's records for which `keep` is true. It calls `keep` once for each record, in order. It yields
 * undefined on finding that DuckDB cuts the file into other records than our own parser does.
 */
export type RecordFinder = (
  file: TextFile,
  keep: () => boolean,
  signal?: AbortSignal,
) => AsyncIterable<TextRecord[] | undefined>;

export const findFramed =
  (framer: () => Framer): RecordFinder =>
  (file, keep, signal) =>
    recordsOf(file, framer(), signal, keep);

export interface Search {
  find: RecordFinder;
  /** How many records at the start of each file are not rows. */
  headers?: number;
  /** What to call the place of a line of the nth file. Default: `line 12`. */
  place?(file: number, line: number): string;
}

/** `Scan.origins` for files that are read in place. It also checks that DuckDB saw as many records as `find` does. */
export function originsFinder({ work }: ReadContext, files: TextFile[], search: Search): Scan['origins'] {
  const { find, headers = 0, place } = search;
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
        if (!records) return undefined;
        for (const [index, { line, text, flaw }] of records.entries()) {
          spool.add(file.name, place?.(number, line) ?? `line ${line}`, text, flaw, [String(found[index])]);
        }
        found.splice(0, records.length);
        await spool.drain();
      }
    }
    if (row !== rows) return undefined;
    const { table } = await spool.finish();
    return `SELECT __wanted::BIGINT AS __row, __file AS _source_file, __place AS _place, __raw AS _raw FROM ${table}`;
  };
}
