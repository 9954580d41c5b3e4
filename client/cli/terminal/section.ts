import { printable } from '../../../core/text.ts';
import type { Amounts, Row } from '../../../runner/result.ts';
import { paint, print } from './output.ts';
import { renderRows } from './table.ts';

export function section(title: string, rows: Record<string, Row[string] | undefined>[], amounts?: Amounts): void {
  print(`\n${paint.cyan(paint.bold(printable(title)))}`);
  print(rows.length > 0 ? renderRows(rows, { indent: '  ', forReading: true, amounts }) : '  no rows');
}
