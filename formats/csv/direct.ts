import { appendFile } from 'node:fs/promises';
import { literal } from '../../core/sql.ts';
import { BLANK, IRREGULAR, type Part, type Reading } from '../part.ts';
import type { LargeText, TextFile } from '../text/decode.ts';
import { bytesOf, fileNameSql, locator } from '../text/direct.ts';
import { recordsOf, type TextRecord } from '../text/records.ts';
import { lineLimits, strictCsv } from '../text/spool.ts';
import { exactly, LONG_RECORD, parseRows, QUOTED_CELL, type Row } from './cells.ts';
import type { Dialect } from './dialect.ts';
import { csvFramer } from './framer.ts';
import { isBlank } from './header.ts';
import { plainPart } from './plain.ts';
import { cellColumns, cellFields, misfit, rowFlaw } from './table.ts';

// The fast paths. DuckDB reads files that follow the standard strictly. Of any others it reads a copy, in which the
// reference reader has rewritten just the records that do not.

export interface Laid<File = TextFile> {
  file: File;
  dialect: Dialect;
}

/** Files of one layout, each starting at its header or first row. */
export type Run = [Laid<LargeText>, ...Laid<LargeText>[]];

export const suitsDuckDB = ({ delimiter }: Dialect): boolean => /^[\t -!#-~]$/.test(delimiter);

function describe(reading: Reading, run: Run): Omit<Part, 'query'> {
  const files = run.map(({ file }) => file);
  const { delimiter, header } = run[0].dialect;
  const search = { framer: () => csvFramer(delimiter), headers: header.row ? 1 : 0 };
  return {
    files: files.map((file) => file.name),
    fields: cellFields(header.names),
    commaSeparated: delimiter === ',',
    bytes: bytesOf(files),
    origins: locator(reading, files, search),
  };
}

export async function directPart(reading: Reading, run: Run): Promise<Part> {
  const files = run.map(({ file }) => file);
  const { delimiter, header } = run[0].dialect;
  const { names } = header;
  // With one column, DuckDB cannot tell a blank line from a row.
  if (names.length === 1) return mendedPart(reading, run);
  const columns = cellColumns(header.row?.cells.map(String) ?? names);
  const paths = files.map((file) => file.path);
  const table = strictCsv(paths, columns, `delim = ${literal(delimiter)}, header = ${header.row !== undefined}`);
  const irregular = [
    // A value in a column that seemed to be padding.
    ...columns.slice(names.length).map((column) => `${column} IS NOT NULL`),
    // DuckDB takes a quote for text if more than one space comes before it.
    ...columns.map((column) => `(${column} < '!' AND prefix(ltrim(${column}, e' \\t'), '"'))`),
  ];
  return plainPart(reading, run, {
    ...describe(reading, run),
    query: `SELECT *, ${fileNameSql(files)} AS __file,
                   CASE WHEN ${irregular.join(' OR ')} THEN ${IRREGULAR} ELSE ${rowFlaw(names)} END AS __flaw
            FROM ${table}`,
    fallback: async () => [await mendedPart(reading, run)],
  });
}

/** Gives each record its flaw as a first cell, and then exactly the header's number of standard cells. */
function mender({ delimiter, header: { names } }: Dialect): (records: TextRecord[]) => string[] {
  const mark = exactly(delimiter);
  const cell = `(?:[^"${mark}]*|${QUOTED_CELL})`;
  const standard = new RegExp(`^${cell}(?:${mark}${cell}){${names.length - 1}}$`);
  const rewritten = (row: Row) => {
    const flaw = isBlank(row) ? BLANK : (row.flaw ?? misfit(row, names.length));
    const cells = [flaw, ...names.map((_, index) => row.cells[index])];
    return cells.map((text) => `"${(text ?? '').replaceAll('"', '""')}"`).join(delimiter);
  };
  return (records) => {
    const fits = records.map(({ flaw, text }) => !flaw && text.length < LONG_RECORD && standard.test(text));
    const others = parseRows(
      records.filter((_, index) => !fits[index]),
      delimiter,
    ).values();
    return records.map(({ text }, index) => (fits[index] ? delimiter + text : rewritten(others.next().value as Row)));
  };
}

async function mendedPart(reading: Reading, run: Run): Promise<Part> {
  const { work } = reading;
  const { delimiter, header } = run[0].dialect;
  const mend = mender(run[0].dialect);
  const copies: string[] = [];
  let longest = 0;
  for (const { file } of run) {
    const copy = await work.scratchPath('.csv');
    copies.push(copy);
    // DuckDB learns how lines end from the first, so that one holds no line break of a value.
    let text = `${delimiter.repeat(header.names.length)}\n`;
    let headers = header.row ? 1 : 0;
    for await (const records of recordsOf(file, csvFramer(delimiter), work.signal, () => headers-- <= 0)) {
      for (const line of mend(records)) {
        longest = Math.max(longest, line.length);
        text += `${line}\n`;
      }
      await appendFile(copy, text);
      text = '';
    }
  }
  const columns = ['__flaw', ...cellColumns(header.names)];
  const table = strictCsv(copies, columns, `delim = ${literal(delimiter)}, header = true, ${lineLimits(longest)}`);
  return {
    ...describe(reading, run),
    query: `SELECT * REPLACE (coalesce(__flaw, ${rowFlaw(header.names)}) AS __flaw),
                   ${fileNameSql(run.map(({ file }) => file))} AS __file
            FROM ${table}`,
  };
}
