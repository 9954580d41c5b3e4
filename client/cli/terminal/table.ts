import stringWidth from 'fast-string-width';
import { money } from '../../../core/money.ts';
import { printable } from '../../../core/text.ts';
import type { PlainValue } from '../../../engine/plain-rows.ts';
import type { Amounts } from '../../../runner/result.ts';
import { paint, print } from './output.ts';

const GAP = '  ';
const NARROWEST = 12;

type Row = Record<string, PlainValue | undefined>;

interface TableOptions {
  indent?: string;
  /** Rounds fractions, and adds thousands separators to all numbers except ids. */
  forReading?: boolean;
  amounts?: Amounts;
}

/** Rows in aligned columns. On a terminal, the widest text columns are cut until the table fits. */
export function renderTable(
  columns: string[],
  rows: (PlainValue | undefined)[][],
  { indent = '', forReading = false, amounts }: TableOptions = {},
): string {
  const laidOut = columns.map((name, index) => {
    const values = rows.map((row) => row[index]);
    const isAmount = amounts?.columns.includes(name) && values.every((value) => Number.isFinite(Number(value)));
    const isNumeric = isAmount || values.some((value) => typeof value === 'number');
    const show = isNumeric && forReading && !/(^|_)id$/i.test(name) ? numberFormat(values) : String;
    const text = (value: PlainValue) =>
      isAmount ? money(String(value), amounts?.currency) : typeof value === 'number' ? show(value) : String(value);
    const cells = values.map((value) => (value === undefined ? '' : value === null ? 'null' : printable(text(value))));
    const title = printable(name);
    const width = cells.reduce((widest, cell) => Math.max(widest, widthOf(cell)), widthOf(title));
    return { title, cells, values, isNumeric, width };
  });
  const screen = (process.stdout.isTTY && process.stdout.columns) || Number.POSITIVE_INFINITY;
  const room = screen - indent.length - GAP.length * (columns.length - 1);
  for (let excess = laidOut.reduce((sum, { width }) => sum + width, -room); excess > 0; excess--) {
    const [widest] = laidOut
      .filter(({ isNumeric, width }) => !isNumeric && width > NARROWEST)
      .sort((a, b) => b.width - a.width);
    if (!widest) break;
    widest.width--;
  }
  const line = (cellOf: (column: (typeof laidOut)[number]) => string) =>
    (indent + laidOut.map(cellOf).join(GAP)).trimEnd();
  return [
    paint.bold(line((column) => fitted(column.title, column))),
    paint.dim(line(({ width }) => '─'.repeat(width))),
    ...rows.map((_, row) =>
      line((column) => (column.values[row] === null ? paint.dim : String)(fitted(column.cells[row] ?? '', column))),
    ),
  ].join('\n');
}

export function renderRows(rows: Row[], options?: TableOptions): string {
  const columns = Object.keys(rows[0] ?? {});
  const cells = rows.map((row) => columns.map((name) => row[name]));
  return renderTable(columns, cells, options);
}

/** Prints a title and the rows below it. Without rows it prints nothing, unless `empty` gives a text for that. */
export function printSection(
  title: string,
  rows: Row[],
  { amounts, empty, remark }: { amounts?: Amounts; empty?: string; remark?: string | null } = {},
) {
  if (rows.length === 0 && !empty) return;
  print(`\n${paint.cyan(paint.bold(printable(title)))}`);
  if (remark) print(`  ${printable(remark)}`);
  print(rows.length > 0 ? renderRows(rows, { indent: '  ', forReading: true, amounts }) : `  ${empty}`);
}

const widthOf = (text: string) => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

function fitted(text: string, { width, isNumeric }: { width: number; isNumeric: boolean }): string {
  const characters = [...text];
  if (widthOf(text) > width) {
    characters.length = Math.min(characters.length, width);
    while (widthOf(characters.join('')) >= width) characters.pop();
    characters.push('…');
  }
  const padding = ' '.repeat(width - widthOf(characters.join('')));
  return isNumeric ? padding + characters.join('') : characters.join('') + padding;
}

function numberFormat(values: (PlainValue | undefined)[]): (value: number) => string {
  const numbers = values.filter((value) => typeof value === 'number');
  const decimals = numbers.every(Number.isInteger) ? 0 : numbers.every((value) => Math.abs(value) <= 1) ? 3 : 2;
  return (value) => value.toFixed(decimals).replace(/(?<!\..*)\B(?=(\d{3})+(\.|$))/g, ',');
}
