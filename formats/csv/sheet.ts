import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { nameKey } from '../names.ts';
import type { Format, InputFile, ReadContext, Scan, ScanBuilder } from '../scan.ts';
import { trimCell } from '../text/sql.ts';
import { summariesOf } from './body.ts';
import type { Row } from './cells.ts';
import { checkHeader, findHeader, HEADER_SEARCH, isBlank } from './header.ts';
import { RowTable } from './table.ts';

const ROWS_AT_ONCE = 20 * HEADER_SEARCH;

/** A sheet's cells are text, and follow the same rules as those of a CSV file. */
export const xlsx: Format = {
  name: 'xlsx',
  extensions: ['xlsx', 'xlsm'],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: the bytes that start a zip archive
  magic: /^PK\x03\x04/,
  open: (reading) => new SheetScanBuilder(reading),
};

/** Neighbouring workbooks with the same columns share a scan. */
class SheetScanBuilder implements ScanBuilder {
  private readonly tables: RowTable[] = [];
  /** For each workbook whose other sheets were passed over, what to tell the user. */
  private readonly advice = new Map<string, string>();

  constructor(private readonly reading: ReadContext) {}

  async add(file: InputFile): Promise<void> {
    const { sheet } = this.reading.request.settings;
    for (const name of new Set([sheet].flat())) await this.addSheet(file, name, Array.isArray(sheet));
  }

  private async addSheet(file: InputFile, sheet: string | undefined, isListed: boolean): Promise<void> {
    const setting = `sources.${this.reading.request.name}.sheet`;
    let visible: string[] = [];
    const passedOver = (read: string, others: string[]) => {
      visible = [read, ...others];
      this.advice.set(
        file.name,
        `Only the sheet ${quoted([read])} of ${file.name} was read; it also has ${quoted(others)}. Set ${setting} to the one you mean.`,
      );
    };
    let placed: ReturnType<typeof this.place> | undefined;
    for await (const rows of this.rowsOf(file, sheet, passedOver)) {
      placed ??= this.place(file.name, rows);
      const { table, headerLine, margin, summaries } = placed;
      const body = withoutMargin(
        rows.filter(({ line }) => line > headerLine),
        margin,
      );
      summaries.mark(body);
      await table.add(file.name, body, isListed ? ` of ${sheet}` : '');
    }
    // Another sheet with the same columns may be another month, a copy or the returns. Only the user knows whether to
    // read it.
    const alike = visible.slice(0, 1);
    for (const other of visible.slice(1))
      if (placed && (await this.hasColumns(file, other, placed.table.names))) alike.push(other);
    if (alike.length > 1) {
      throw new DataError(
        `The sheets ${quoted(alike)} of ${file.name} have the same columns.`,
        `Set ${setting} to the one to read, or to a list such as [${quoted(alike)}].`,
      );
    }
  }

  /** Whether a sheet has rows below a header with all these names. False for a sheet that cannot be read. */
  private async hasColumns(file: InputFile, sheet: string, names: string[]): Promise<boolean> {
    const isHeader = ({ cells }: Row) => {
      const keys = new Set(cells.map((cell) => nameKey(trimCell(cell ?? ''))));
      return names.every((name) => !name || keys.has(nameKey(name)));
    };
    try {
      for await (const rows of this.rowsOf(file, sheet))
        return rows.slice(0, -1).slice(0, HEADER_SEARCH).some(isHeader);
    } catch (error) {
      if (!(error instanceof DataError)) throw error;
    }
    return false;
  }

  async finish(): Promise<Scan[]> {
    // The workbooks of a folder are mostly alike, so one warning is enough.
    const [first] = this.advice.values();
    if (first) this.reading.warnings.add(first);
    const scans = await Promise.all(this.tables.map((table) => table.finish()));
    return scans.map((scan) => ({ ...scan, advice: this.advice.get(scan.files[0] ?? '') }));
  }

  /** Where a table lies in its sheet. `headerLine` is 0 without a header row, and `margin` counts the empty columns to its left. */
  private place(file: string, rows: Row[]) {
    const { request } = this.reading;
    const given = request.settings.header;
    const outer = marginOf(rows, given);
    const first = padded(withoutMargin(rows.slice(0, HEADER_SEARCH), outer));
    const header = findHeader(first, this.reading);
    checkHeader(this.reading, header, first, file, this.advice.get(file));
    const headerLine = header.row?.line ?? 0;
    // A title may stand further left than the table.
    const margin = marginOf(
      rows.filter(({ line }) => line >= headerLine),
      given,
    );
    const names = given ?? header.names.slice(margin - outer);
    const last = this.tables.at(-1);
    const table = last && isDeepStrictEqual(last.names, names) ? last : new RowTable(this.reading, names);
    if (table !== last) this.tables.push(table);
    return { table, headerLine, margin, summaries: summariesOf(this.reading, file, names.length) };
  }

  private async *rowsOf(
    file: InputFile,
    sheet: string | undefined,
    passedOver?: (read: string, others: string[]) => void,
  ): AsyncGenerator<Row[]> {
    const { work } = this.reading;
    const { readSheet } = await import('../xlsx/index.ts');
    let rows: Row[] = [];
    for await (const { row: line, cells } of readSheet(file.path, sheet, passedOver)) {
      const row = { line, cells, text: cells.join('\t') };
      if (isBlank(row) || rows.push(row) < ROWS_AT_ONCE) continue;
      work.signal?.throwIfAborted();
      yield rows;
      rows = [];
    }
    if (rows.length > 0) yield rows;
  }
}

const quoted = (names: string[]) => names.map((name) => `"${printable(name)}"`).join(', ');
const firstFilled = ({ cells }: Row) => cells.findIndex((cell) => trimCell(cell ?? ''));
const widthOf = (rows: Row[]) => Math.max(...rows.map(({ cells }) => cells.length));

/** How many columns on the left are empty in all rows, and have none of the names that the settings give. */
function marginOf(rows: Row[], given: string[] = []): number {
  return Math.max(0, Math.min(widthOf(rows) - given.length, ...rows.map(firstFilled)));
}

/** Drops the empty columns left of the table. A row with a value there is rejected, like one with a value too far right. */
function withoutMargin(rows: Row[], margin: number): Row[] {
  if (margin === 0) return rows;
  return rows.map((row) => ({
    ...row,
    cells: row.cells.slice(margin),
    flaw: firstFilled(row) < margin ? 'extra_cells' : undefined,
  }));
}

/** Gives all rows the same number of cells, since a sheet leaves out the empty cells at the end of a row. */
function padded(rows: Row[]): Row[] {
  const length = widthOf(rows);
  return rows.map((row) => ({ ...row, cells: Array.from({ length }, (_, index) => row.cells[index] ?? null) }));
}
