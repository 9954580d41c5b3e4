import { appendFile } from 'node:fs/promises';
import { literal, pathList } from '../../core/sql.ts';
import type { Workspace } from '../../lake/workspace.ts';

const FLUSH_AT = 2 ** 20;
const LEADING = ['__row', '__file', '__place', '__raw', '__flaw'];

const quoted = (cell: string | null | undefined) =>
  cell && /[",\r\n]|^ /.test(cell) ? `"${cell.replaceAll('"', '""')}"` : (cell ?? '');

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

/** The options for a file of our own, whose longest line has this many characters. */
export function lineLimits(longest: number): string {
  const bytes = Math.max(FLUSH_AT, 3 * longest + 16);
  return `new_line = ${literal('\\n')}, max_line_size = ${bytes}, buffer_size = ${4 * bytes}`;
}

/** Takes records that were parsed here to DuckDB, through a scratch file that may hold those of many small files. */
export class Spool {
  rows = 0;
  private pending = '';
  private longest = 0;
  private path: string | undefined;

  constructor(
    private readonly work: Workspace,
    private readonly columns: string[],
  ) {}

  /** Cells past the spool's columns are dropped, and missing ones are null. */
  add(file: string, place: string, raw: string, flaw: string | undefined, cells: (string | null)[] = []): void {
    let row = `${this.rows++},${quoted(file)},${quoted(place)},${quoted(raw)},${flaw ?? ''}`;
    for (let index = 0; index < this.columns.length; index++) row += `,${quoted(cells[index])}`;
    this.longest = Math.max(this.longest, row.length);
    this.pending += `${row}\n`;
  }

  /** To be awaited now and then, so that memory stays bounded. */
  async drain(atLeast = FLUSH_AT): Promise<void> {
    if (this.pending.length < atLeast) return;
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
      `header = false, ${lineLimits(this.longest)}`,
    );
    const origins = `SELECT __row::BIGINT AS __row, __file AS _source_file, __place AS _place, __raw AS _raw FROM ${table}`;
    return { table, origins: async () => origins };
  }
}
