import { literal } from '../../core/sql.ts';
import { BLANK, type InputField, type ReadContext, type Scan } from '../scan.ts';
import { Spool } from '../text/spool.ts';
import { startsUnpadded, stripped, trimCell } from '../text/sql.ts';
import type { Row } from './cells.ts';
import { isBlank } from './header.ts';
import { isCommaSeparated } from './syntax.ts';

export const cellColumns = (names: string[]): string[] => names.map((_, index) => `__c${index}`);

export const cellFields = (names: string[]): InputField[] =>
  names.map((name, index) => ({ name, sql: `__c${index}`, type: 'cell' }));

/** The flaw of a row that is empty, or that repeats the header as joined exports do. Most are cleared by one cell. */
export function rowFlaw(names: string[]): string {
  const columns = cellColumns(names);
  const text = (column: string) => `coalesce(${stripped(`ltrim(${column}, chr(65279))`)}, '')`;
  return `CASE WHEN ${startsUnpadded('__c0')} AND NOT prefix(__c0, ${literal(names[0] || ' ')}) THEN NULL
               WHEN ${stripped(`concat(${columns.join(', ')})`)} IS NULL THEN ${literal(BLANK)}
               WHEN ${text('__c0')} <> ${literal(names[0])} THEN NULL
               WHEN list_transform([${columns.join(', ')}], lambda cell: ${text('cell')}) = ${literal(names)}
               THEN 'repeated_header' END`;
}

/** The flaw of a row that has not the header's number of cells. A short one is padded, unless the file ends in it. */
export function misfit({ cells, unended }: Row, width: number): string | undefined {
  if (cells.length < width) return unended ? 'cut_off' : undefined;
  // An unquoted delimiter in a value shifts all cells after it.
  return cells.length > width && cells.slice(width).some((cell) => trimCell(cell ?? '')) ? 'extra_cells' : undefined;
}

/** Collects the parsed rows of files or sheets that have the same columns. */
export class RowTable {
  private readonly spool: Spool;
  private readonly files: string[] = [];

  constructor(
    { work }: ReadContext,
    readonly names: string[],
    /** Undefined for a sheet. */
    readonly delimiter?: string,
  ) {
    this.spool = new Spool(work, cellColumns(names));
  }

  /** `within` follows each row's place, such as ` of March`. */
  async add(file: string, rows: Row[], within = ''): Promise<void> {
    if (this.files.at(-1) !== file) this.files.push(file);
    const unit = this.delimiter ? 'line' : 'row';
    for (const row of rows) {
      if (!isBlank(row))
        this.spool.add(
          file,
          `${unit} ${row.line}${within}`,
          row.text,
          row.flaw ?? misfit(row, this.names.length),
          row.cells,
        );
    }
    await this.spool.drain();
  }

  async finish(): Promise<Scan> {
    const { table, origins } = await this.spool.finish();
    return {
      files: this.files,
      query: `SELECT * REPLACE (coalesce(__flaw, ${rowFlaw(this.names)}) AS __flaw) FROM ${table}`,
      fields: cellFields(this.names),
      commaSeparated: isCommaSeparated(this.delimiter ?? ','),
      origins,
    };
  }
}
