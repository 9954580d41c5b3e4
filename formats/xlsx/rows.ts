import { DataError } from '../../core/errors.ts';
import { printable } from '../../core/text.ts';
import { check } from '../binary/file.ts';
import { checkColumnCount, grewTooMuch, LIMITS, recordTooLarge } from '../limits.ts';
import type { Attributes, XmlHandler } from './archive.ts';
import { columnOf, numberText, unescaped } from './values.ts';
import { RichText, type SheetContext } from './workbook.ts';

export interface SheetRow {
  /** As Excel numbers it, from 1. */
  row: number;
  /** From column A to the row's last value. An empty cell is null. */
  cells: (string | null)[];
}

/** Turns the XML of a worksheet into rows. */
export class RowParser implements XmlHandler {
  /** The caller empties this as it goes. */
  readonly finished: SheetRow[] = [];
  private current: SheetRow = { row: 0, cells: [] };
  private rowSize = 0;
  private column = -1;
  private inData = false;
  private cell: Attributes | undefined;
  private hasFormula = false;
  private inValue = false;
  private stored = '';
  private readonly inline = new RichText();

  constructor(
    private readonly path: string,
    private readonly context: SheetContext,
    /** Cells can repeat one long shared string far more often than the file's size suggests. */
    private charactersLeft: number,
  ) {}

  open(element: string, attributes: Attributes): void {
    if (this.cell) {
      this.inValue = element === 'v';
      this.hasFormula ||= element === 'f';
      this.inline.open(element);
    } else if (!this.inData) {
      this.inData = element === 'sheetData';
    } else if (element === 'c') {
      this.cell = attributes;
      this.column = attributes.r ? columnOf(attributes.r) : this.column + 1;
      this.stored = '';
      this.hasFormula = false;
    } else if (element === 'row') {
      this.current = { row: attributes.r ? Number(attributes.r) : this.current.row + 1, cells: [] };
      check(Number.isInteger(this.current.row), `"${attributes.r}" is not a row`);
      this.column = -1;
      this.rowSize = 0;
    }
  }

  text(text: string): void {
    if (this.inValue) this.stored += text;
    else this.inline.text(text);
  }

  close(element: string): void {
    this.inValue = false;
    if (this.cell) {
      if (element !== 'c') return void this.inline.close(element);
      this.put(this.valueOf(this.cell));
      this.cell = undefined;
    } else if (element === 'sheetData') {
      this.inData = false;
    } else if (this.inData && element === 'row' && this.current.cells.length > 0) {
      this.finished.push(this.current);
    }
  }

  private put(value: string): void {
    if (value === '') return;
    const { row, cells } = this.current;
    checkColumnCount(this.path, this.column + 1);
    this.rowSize += value.length;
    if (this.rowSize > LIMITS.recordSize) throw recordTooLarge(this.path, row);
    this.charactersLeft -= value.length;
    if (this.charactersLeft < 0) throw grewTooMuch(this.path);
    while (cells.length < this.column) cells.push(null);
    cells[this.column] = value;
  }

  private valueOf({ t: type = 'n', s: style = '0', r: reference }: Attributes): string {
    const inline = this.inline.take();
    if (type === 'inlineStr' || type === 'str') return inline || unescaped(this.stored);
    const stored = this.stored.trim();
    // XlsxWriter saves 0 as the result of every formula.
    const isUncalculated = stored === '' || (stored === '0' && this.context.calculatesOnLoad);
    if (this.hasFormula && isUncalculated) throw this.neverCalculated(reference ?? `row ${this.current.row}`);
    if (stored === '') return inline;
    const { strings, styles, from1904 } = this.context;
    if (type === 'n') return numberText(stored, styles[Number(style)] ?? 'plain', from1904);
    if (type === 'b') return String(stored === '1' || stored === 'true');
    // What is left besides shared strings is text already: an error such as #N/A, or an ISO date.
    if (type !== 's') return stored;
    const shared = strings[Number(stored)];
    check(shared !== undefined, 'a cell refers to a text that is missing');
    return shared;
  }

  private neverCalculated(place: string): DataError {
    const sheet = printable(this.context.sheet.name);
    return new DataError(
      `The formula in ${printable(place)} of sheet "${sheet}" in ${this.path} has never been calculated.`,
      'Open the workbook in a spreadsheet program and save it.',
    );
  }
}
