import { type Options, parse } from 'csv-parse/sync';
import { UNREADABLE } from '../scan.ts';
import type { TextRecord } from '../text/records.ts';
import { alignedCells, LONG_RECORD, lenientReader } from './quotes.ts';
import { exactly, QUOTED_CELL, type Syntax, WHITESPACE } from './syntax.ts';

/** A row of a CSV file or a sheet. */
export interface Row extends TextRecord {
  cells: (string | null)[];
}

const STANDARD: Options = {};
const PADDED: Options = { trim: true };
const BACKSLASHES: Options = { trim: true, escape: '\\' };

/** The cells of each text. Undefined if any of them cannot be parsed with these options. */
function tryParse(texts: string[], delimiter: string, reading: Options): string[][] | undefined {
  const text = texts.join('\n');
  try {
    // csv-parse drops a backslash before any character, and Spark writes one only before a quote.
    const input = reading.escape ? text.replace(/\\(?!")/g, '\\\\') : text;
    const rows = parse(input, { delimiter, record_delimiter: '\n', relax_column_count: true, ...reading });
    return rows.length === texts.length ? rows : undefined;
  } catch {
    return undefined;
  }
}

/** Gives the csv-parse options that may suit a record, best first. Records that share the best one are parsed together. */
function readingFinder(delimiter: string): (text: string) => Options[] {
  const mark = exactly(delimiter);
  const cells = (quoted: string) => {
    const cell = `(?:${quoted}|(?:(?!${mark})[^"])*)`;
    return new RegExp(`^${cell}(?:${mark}${cell})*$`);
  };
  const padding = `(?:(?!${mark})[ \\t])*`;
  const [standard, padded] = [cells(QUOTED_CELL), cells(padding + QUOTED_CELL + padding)];
  return (text) => {
    const escaped = text.includes('\\"') ? [BACKSLASHES] : [];
    if (text.length > LONG_RECORD || standard.test(text)) return [STANDARD, PADDED, ...escaped];
    return padded.test(text) ? [PADDED, ...escaped] : escaped;
  };
}

/** Parses framed records into cells. One that cannot be parsed gets a flaw. */
export function parseRows(records: TextRecord[], syntax: Syntax): Row[] {
  const { delimiter, quote, width = 0 } = syntax;
  const rows = records.map(({ text, line, offset, unended }): Row => ({ text, line, offset, unended, cells: [] }));
  if (delimiter === WHITESPACE) {
    for (const row of rows) {
      row.cells = alignedCells(row.text, syntax);
      // In aligned columns, nothing shows which of a short row's cells is the empty one.
      if (row.cells.length > 0 && row.cells.length < width && !row.unended) row.flaw = 'missing_cells';
    }
    return rows;
  }
  const readingsOf = readingFinder(delimiter);
  const groups = new Map([STANDARD, PADDED, BACKSLASHES, undefined].map((reading) => [reading, [] as Row[]]));
  for (const row of rows) {
    if (quote === 'none' || !row.text.includes('"')) row.cells = row.text.split(delimiter);
    else groups.get(readingsOf(row.text)[0])?.push(row);
  }
  const parseOne = (text: string) => readingsOf(text).flatMap((one) => tryParse([text], delimiter, one) ?? [])[0];
  let lenient: ReturnType<typeof lenientReader> | undefined;
  for (const [reading, group] of groups) {
    if (group.length === 0) continue;
    const texts = group.map(({ text }) => text);
    const parsed = reading && tryParse(texts, delimiter, reading);
    for (const [index, row] of group.entries()) {
      let cells = reading && (parsed?.[index] ?? parseOne(row.text));
      if (!cells || (cells.length < width && !quote)) {
        lenient ??= lenientReader(syntax);
        cells = lenient(row.text, row.unended, cells);
      }
      if (cells) row.cells = cells;
      else row.flaw = row.unended ? 'cut_off' : UNREADABLE;
    }
  }
  return rows;
}
