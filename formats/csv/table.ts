import { literal } from '../../core/sql.ts';
import { BLANK, type InputField, type ReadContext, type Scan } from '../scan.ts';
import type { TextRecord } from '../text/records.ts';
import { Spool } from '../text/spool.ts';
import { startsUnpadded, stripped, trimCell } from '../text/sql.ts';
import { bodyOf, summariesOf } from './body.ts';
import { parseRows, type Row } from './cells.ts';
import type { CsvFile, Dialect } from './dialect.ts';
import { isBlank } from './header.ts';
import { LONG_RECORD } from './quotes.ts';
import { DELIMITERS, exactly, isCommaSeparated, NO_DELIMITER, QUOTED_CELL } from './syntax.ts';

export const cellColumns = (names: string[]): string[] => names.map((_, index) => `__c${index}`);

export const cellFields = (names: string[]): InputField[] =>
  names.map((name, index) => ({ name, sql: `__c${index}`, type: 'cell' }));

/**
 * SQL for the flaw of a row that is blank, or that repeats the header as in concatenated exports. For most rows, the
 * first cell shows that it is neither.
 */
export function rowFlaw(names: string[]): string {
  const columns = cellColumns(names);
  const text = (column: string) => `coalesce(${stripped(`ltrim(${column}, chr(65279))`)}, '')`;
  return `CASE WHEN ${startsUnpadded('__c0')} AND NOT prefix(__c0, ${literal(names[0] || ' ')}) THEN NULL
               WHEN ${stripped(`concat(${columns.join(', ')})`)} IS NULL THEN ${literal(BLANK)}
               WHEN ${text('__c0')} <> ${literal(names[0])} THEN NULL
               WHEN list_transform([${columns.join(', ')}], lambda cell: ${text('cell')}) = ${literal(names)}
               THEN 'repeated_header' END`;
}

/**
 * The flaw of a row with too few or too many cells. A short row is padded and has no flaw, unless the file ends within
 * it.
 */
function misfit({ cells, unended }: Row, width: number): string | undefined {
  if (cells.length < width) return unended ? 'cut_off' : undefined;
  // An unquoted delimiter in a value shifts all cells after it.
  return cells.length > width && cells.slice(width).some((cell) => trimCell(cell ?? '')) ? 'extra_cells' : undefined;
}

/** Matches a record that follows the standard and has the header's number of cells. */
function standardLine({ delimiter, quote, header }: Dialect): RegExp {
  const mark = exactly(delimiter);
  const cell = quote === 'none' ? `[^"${mark}]*` : `(?:[^"${mark}]*|${QUOTED_CELL})`;
  return new RegExp(`^${cell}(?:${mark}${cell}){${header.names.length - 1}}$`);
}

/** Collects the rows of CSV files or sheets that have the same columns, as our own parsers read them. */
export class RowTable {
  private readonly spool: Spool;
  private readonly spoolDelimiter: string;
  private readonly files: string[] = [];

  constructor(
    private readonly reading: ReadContext,
    readonly names: string[],
    /** Undefined for a sheet. */
    readonly delimiter?: string,
  ) {
    this.spoolDelimiter = delimiter && [...DELIMITERS, NO_DELIMITER].includes(delimiter) ? delimiter : ',';
    this.spool = new Spool(reading.work, cellColumns(names), this.spoolDelimiter);
  }

  /** Parses a CSV file. With `findsSummaries`, rows of totals, units and notes get a flaw. */
  async addFile({ file, dialect }: CsvFile, { findsSummaries }: { findsSummaries: boolean }): Promise<void> {
    const summaries = findsSummaries ? summariesOf(this.reading, file.name, this.names.length) : undefined;
    // Parsing is the slow part, and the spool takes a standard record as it is. Only the search for summaries needs its cells.
    const standard = !summaries && this.spoolDelimiter === dialect.delimiter ? standardLine(dialect) : undefined;
    for await (const records of bodyOf(this.reading, file, dialect)) {
      const isStandard = records.map(({ text }) => text.length < LONG_RECORD && standard?.test(text));
      const rows = parseRows(
        records.filter((_, index) => !isStandard[index]),
        dialect,
      );
      summaries?.mark(rows);
      const parsed = rows.values();
      await this.add(
        file.name,
        records.map((record, index) => (isStandard[index] ? record : (parsed.next().value as Row))),
      );
    }
  }

  /** A record without cells must be standard CSV. `within` follows each row's place in a reject, as in `row 7 of March`. */
  async add(file: string, rows: (Row | TextRecord)[], within = ''): Promise<void> {
    if (this.files.at(-1) !== file) this.files.push(file);
    const unit = this.delimiter ? 'line' : 'row';
    for (const row of rows) {
      const place = `${unit} ${row.line}${within}`;
      if (!('cells' in row)) this.spool.add(file, place, row.text, undefined, row.text);
      else if (!isBlank(row))
        this.spool.add(file, place, row.text, row.flaw ?? misfit(row, this.names.length), row.cells);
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
