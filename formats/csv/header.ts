import { DataError } from '../../core/errors.ts';
import { plural, printable } from '../../core/text.ts';
import { checkColumnCount } from '../limits.ts';
import { nameKey } from '../names.ts';
import { type ReadContext, warnOnce } from '../scan.ts';
import { trimCell } from '../text/sql.ts';
import type { Row } from './cells.ts';
import { isValue } from './syntax.ts';

/** The header is looked for among this many rows that are not blank. */
export const HEADER_SEARCH = 50;

export interface Header {
  names: string[];
  /** The header's own row; undefined where the names come from the settings. */
  row?: Row;
  /** Whether it has the columns that the source requires. */
  recognized: boolean;
}

const cellsOf = (row: Row) => row.cells.map((cell) => trimCell(cell ?? ''));
const extent = (cells: string[]) => cells.findLastIndex(Boolean) + 1;
const filled = (cells: string[]) => cells.filter(Boolean).length;

export const isBlank = (row: Row): boolean => !row.flaw && row.cells.every((cell) => !cell || !trimCell(cell));

/** The most frequent number; the largest of those that tie. */
export function commonest(numbers: number[]): number {
  const times = (number: number) => numbers.filter((other) => other === number).length;
  return [...new Set(numbers)].sort((a, b) => times(b) - times(a) || b - a)[0] ?? 0;
}

/** Finds the header among a file's first rows that are not blank. Rows above it are titles. */
export function findHeader(rows: Row[], { request: { settings }, wanted: { required } }: ReadContext): Header {
  const table = rows.map(cellsOf);
  if (settings.header) {
    const given = settings.header.map(nameKey).join();
    const row = rows[table.findIndex((cells) => cells.slice(0, extent(cells)).map(nameKey).join() === given)];
    return { names: settings.header, row, recognized: row !== undefined };
  }
  const hasRequired = (cells: string[]) => {
    const keys = cells.map(nameKey);
    return required.every((names) => names.some((name) => keys.includes(nameKey(name))));
  };
  const matching = required.length > 0 ? table.findIndex(hasRequired) : -1;
  const index = matching >= 0 ? matching : likeliestHeader(rows, table);
  const cells = table[index] ?? [];
  // Spreadsheets pad every row to the widest; a column with neither a name nor a value is not there.
  const width = Math.min(cells.length, Math.max(...table.slice(index).map(extent)));
  return { names: cells.slice(0, width), row: rows[index], recognized: matching >= 0 };
}

/** The index of the first row that is not a title. A title is narrower than the table, or has a row of names below it. */
function likeliestHeader(rows: Row[], table: string[][]): number {
  const width = commonest(table.slice(-Math.ceil(table.length / 2)).map(extent));
  const isNames = (cells: string[]) => extent(cells) >= width && filled(cells) >= width - 1 && !cells.some(isValue);
  const gapAfter = (index: number) => (rows[index + 1]?.line ?? 0) > (rows[index]?.line ?? 0) + 1;
  const isTitle = (cells: string[], index: number) => {
    const below = table.slice(index + 1);
    const names = below.findIndex(isNames);
    if (filled(cells) === 1 && width > 2) return true;
    if (names < 0 || below.slice(0, names).some((between) => extent(between) >= width)) return false;
    if (extent(cells) < width) return true;
    const valuesFollow = below[names + 1]?.some(isValue) ?? false;
    return (
      valuesFollow && (filled(cells) === 1 || (gapAfter(index + names) && !gapAfter(index + names + 1))) && width > 1
    );
  };
  return Math.max(
    0,
    table.findIndex((cells, index) => !isTitle(cells, index)),
  );
}

/**
 * Whether a file is a list of one column in which some values contain the delimiter. It could also be a table whose
 * first rows are titles of one cell.
 */
export function isOneColumn({ names, row, recognized }: Header, rows: Row[]): boolean {
  if (!row) return names.length === 1 && commonest(rows.map(({ cells }) => cells.length)) === 1;
  if (row.cells.length === 1) return true;
  const titles = rows.slice(0, rows.indexOf(row));
  if (recognized || titles[0]?.cells.length !== 1 || row.line > titles[0].line + titles.length) return false;
  const below = rows.slice(titles.length + 1);
  if ([row, ...below].every(({ text }) => /^[-+]?\d[\d.]*(?:,\d+)?$/.test(text))) return true;
  const split = below.filter(({ cells }) => cells.length === row.cells.length);
  if (split.some((one) => cellsOf(one).some(isValue)) && !names.some(isValue)) return false;
  return split.length < Math.max(titles.length + 1, below.length) && split.length < 0.8 * rows.length;
}

/**
 * Refuses a header that is too wide, or that is clearly a row of data. Warns if rows above a guessed header are
 * skipped.
 */
export function checkHeader(
  reading: ReadContext,
  { names, row, recognized }: Header,
  rows: Row[],
  file: string,
  advice?: string,
): void {
  const source = reading.request.name;
  checkColumnCount(file, names.length);
  if (!row || recognized) return;
  const titles = rows.indexOf(row);
  if (titles > 0) {
    warnOnce(
      reading,
      `${file}:${row.line} was taken for the header, and the ${plural(titles, 'row')} above it for titles.`,
      `If they are data, name the columns in sources.${source}.header.`,
    );
  }
  const below = rows[titles + 1];
  const isData = names.some((name, index) => isValue(name) && (!below || isValue(cellsOf(below)[index] ?? '')));
  if (!isData) return;
  throw new DataError(
    `${file} seems to have no header row: it starts with "${printable(row.text.slice(0, 80))}".`,
    `Name its columns in sources.${source}.header.${advice ? ` ${advice}` : ''}`,
    { excerpt: printable(row.text.slice(0, 80)) },
  );
}
