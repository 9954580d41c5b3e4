import { appendFile } from 'node:fs/promises';
import { literal, pathList } from '../../core/sql.ts';
import type { Workspace } from '../../lake/workspace.ts';

const WRITE_AT = 2 ** 16;
const LEAST_LINE_LIMIT = 2 ** 20;
const LEADING = ['__row', '__file', '__place', '__raw', '__flaw'];

/** A query for CSV files that follow the standard strictly, with every column as text unless it has one of `types`. */
export function strictCsv(
  paths: string[],
  columns: string[],
  options: string,
  { types = [], quoted = true }: { types?: (string | undefined)[]; quoted?: boolean } = {},
): string {
  const typed = columns.map((name, index) => `${name}: '${types[index] ?? 'VARCHAR'}'`);
  const quote = literal(quoted ? '"' : '');
  return `read_csv(${pathList(paths)}, columns = {${typed.join(', ')}},
                   auto_detect = false, quote = ${quote}, escape = ${quote}, strict_mode = true, compression = 'none',
                   hive_partitioning = false, ${options})`;
}

/** The `read_csv` options for a scratch file whose longest line has this many characters. */
export function lineLimits(longest: number): string {
  const bytes = Math.max(LEAST_LINE_LIMIT, 3 * longest + 16);
  return `new_line = ${literal('\\n')}, max_line_size = ${bytes}, buffer_size = ${4 * bytes}`;
}

/** Hands the records that our own parsers have read to DuckDB, through a scratch CSV file. It may hold those of many files. */
export class Spool {
  rows = 0;
  /** The rows that are not yet on disk. */
  private pending = '';
  private longest = 0;
  private path: string | undefined;
  private readonly needsQuotes: RegExp;

  constructor(
    private readonly work: Workspace,
    private readonly columns: string[],
    private readonly delimiter = ',',
  ) {
    this.needsQuotes = new RegExp(`["${delimiter}\\r\\n]|^ `);
  }

  /**
   * Cells past the spool's columns are dropped, and missing ones are null. In place of cells, it takes a line of standard CSV
   * with the spool's delimiter and number of columns.
   */
  add(file: string, place: string, raw: string, flaw?: string, cells: (string | null)[] | string = []): void {
    let row = `${this.rows++}${this.cell(file)}${this.cell(place)}${this.cell(raw)}${this.cell(flaw)}`;
    if (typeof cells === 'string') row += this.delimiter + cells;
    else for (let index = 0; index < this.columns.length; index++) row += this.cell(cells[index]);
    this.longest = Math.max(this.longest, row.length);
    this.pending += `${row}\n`;
  }

  private cell(text: string | null | undefined): string {
    if (!text) return this.delimiter;
    return this.delimiter + (this.needsQuotes.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  }

  /** To be awaited now and then, so that memory stays bounded. */
  async drain(least = WRITE_AT): Promise<void> {
    if (this.pending.length < least) return;
    this.path ??= await this.work.scratchPath('.csv');
    await appendFile(this.path, this.pending);
    this.pending = '';
  }

  /** The records as a table, with `__file`, `__flaw` and `__raw` beside the spool's own columns. */
  async finish(): Promise<{ table: string; origins(): Promise<string> }> {
    await this.drain(0);
    const table = strictCsv(
      [this.path ?? ''],
      [...LEADING, ...this.columns],
      `delim = ${literal(this.delimiter)}, header = false, ${lineLimits(this.longest)}`,
    );
    const origins = `SELECT __row::BIGINT AS __row, __file AS _source_file, __place AS _place, __raw AS _raw FROM ${table}`;
    return { table, origins: async () => origins };
  }
}
