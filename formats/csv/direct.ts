import { appendFile, open } from 'node:fs/promises';
import { literal } from '../../core/sql.ts';
import { BLANK, IRREGULAR, type ReadContext, type Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { bytesOf, fileNameSql, findFramed, locator } from '../text/direct.ts';
import type { TextRecord } from '../text/records.ts';
import { lineLimits, strictCsv } from '../text/spool.ts';
import { bodyOf, summariesOf } from './body.ts';
import { parseRows, type Row } from './cells.ts';
import type { Dialect } from './dialect.ts';
import type { FileGroup } from './file.ts';
import { csvFramer } from './framer.ts';
import { isBlank } from './header.ts';
import { plainScan } from './plain.ts';
import { LONG_RECORD } from './quotes.ts';
import type { SummaryRows } from './summaries.ts';
import { exactly, isCommaSeparated, NO_DELIMITER, QUOTED_CELL, WHITESPACE } from './syntax.ts';
import { cellColumns, cellFields, misfit, rowFlaw } from './table.ts';

// The fast paths. DuckDB reads files that follow the standard strictly. Of any others it reads a copy, in which the
// reference reader has rewritten just the records that do not.

export const suitsDuckDB = ({ delimiter }: Dialect): boolean =>
  /^[\t -!#-~]$/.test(delimiter) || delimiter === WHITESPACE || delimiter === NO_DELIMITER;

/** The delimiter of a file's rewritten copy. */
const copyDelimiter = ({ delimiter }: Dialect) => (delimiter === WHITESPACE ? '\t' : delimiter);

/** True for a cell whose quotes DuckDB may have read otherwise than the reference reader does. */
function mayBeMisquoted(cell: string, { delimiter, quote, header: { names } }: Dialect): string {
  // To be swallowed rows, its lines would need a row's delimiters between them.
  const swallows = `CASE WHEN ${!quote} AND contains(${cell}, ${literal(delimiter)})
    THEN CASE WHEN contains(${cell}, chr(10)) OR contains(${cell}, chr(13))
              THEN strlen(${cell}) - strlen(replace(${cell}, ${literal(delimiter)}, '')) >= ${names.length - 1} END END`;
  // DuckDB takes a quote for text if more than one space comes before it.
  return `CASE WHEN ${cell} < '!' THEN prefix(ltrim(${cell}, e' \\t'), '"') OR ${swallows}
               WHEN strlen(${cell}) >= ${names.length} THEN ${swallows} END`;
}

function describe(reading: ReadContext, run: FileGroup): Omit<Scan, 'query'> {
  const files = run.map(({ file }) => file);
  const { delimiter, header } = run[0].dialect;
  const search = { find: findFramed(() => csvFramer(run[0].dialect)), headers: header.row ? 1 : 0 };
  return {
    files: files.map((file) => file.name),
    fields: cellFields(header.names),
    commaSeparated: isCommaSeparated(delimiter),
    bytes: bytesOf(files),
    origins: locator(reading, files, search),
  };
}

const PROBE = { every: 4 * 2 ** 20, bytes: 64 * 1024 };

/** DuckDB refuses most long lines, but drops a last one that outgrows its buffer. No such line fits between two probes. */
async function hasLongLine({ path, bytes }: LargeText): Promise<boolean> {
  if (bytes < PROBE.every) return false;
  const handle = await open(path);
  const probe = Buffer.allocUnsafe(PROBE.bytes);
  try {
    for (let position = PROBE.every; position + PROBE.bytes <= bytes; position += PROBE.every) {
      await handle.read(probe, 0, PROBE.bytes, position);
      if (!probe.includes('\n') && !probe.includes('\r')) return true;
    }
    return false;
  } finally {
    await handle.close();
  }
}

export async function directScan(reading: ReadContext, run: FileGroup): Promise<Scan> {
  const files = run.map(({ file }) => file);
  const { delimiter, quote, header } = run[0].dialect;
  const { names } = header;
  // With one column, DuckDB cannot tell a blank line from a row.
  if (names.length === 1 || delimiter === WHITESPACE || run[0].summaries) return normalizedScan(reading, run);
  for (const file of files) if (await hasLongLine(file)) return normalizedScan(reading, run);
  const columns = cellColumns(header.row?.cells.map(String) ?? names);
  const paths = files.map((file) => file.path);
  const table = strictCsv(paths, columns, `delim = ${literal(delimiter)}, header = ${header.row !== undefined}`, {
    quoted: quote !== 'none',
  });
  const irregular = [
    // A value in a column that seemed to be padding.
    ...columns.slice(names.length).map((column) => `${column} IS NOT NULL`),
    ...(quote === 'none' ? [] : columns.map((column) => mayBeMisquoted(column, run[0].dialect))),
  ];
  return plainScan(reading, run, {
    ...describe(reading, run),
    query: `SELECT *, ${fileNameSql(files)} AS __file,
                   CASE WHEN ${irregular.join(' OR ')} THEN ${IRREGULAR} ELSE ${rowFlaw(names)} END AS __flaw
            FROM ${table}`,
    fallback: async () => [await normalizedScan(reading, run)],
  });
}

/** Gives each record its flaw as a first cell, and then exactly the header's number of standard cells. */
function normalizer(dialect: Dialect): (records: TextRecord[], summaries?: SummaryRows) => string[] {
  const { names } = dialect.header;
  const delimiter = copyDelimiter(dialect);
  const mark = exactly(delimiter);
  const aligned = dialect.delimiter === WHITESPACE;
  const cell = dialect.quote === 'none' || aligned ? `[^"${mark}]*` : `(?:[^"${mark}]*|${QUOTED_CELL})`;
  const standard = new RegExp(`^${cell}(?:${mark}${cell}){${names.length - 1}}$`);
  /** Undefined for a record that has to be parsed. */
  const asItIs = ({ text }: TextRecord) => {
    const line = aligned ? (text.match(/[^ \t]+/g) ?? []).join(delimiter) : text;
    return line.length < LONG_RECORD && standard.test(line) ? delimiter + line : undefined;
  };
  const rewritten = (row: Row) => {
    const flaw = isBlank(row) ? BLANK : (row.flaw ?? misfit(row, names.length));
    const cells = [flaw, ...names.map((_, index) => row.cells[index])];
    return cells.map((text) => `"${(text ?? '').replaceAll('"', '""')}"`).join(delimiter);
  };
  return (records, summaries) => {
    if (summaries) {
      const rows = parseRows(records, dialect);
      summaries.mark(rows);
      return rows.map((row) => (row.flaw ? undefined : asItIs(row)) ?? rewritten(row));
    }
    const lines = records.map(asItIs);
    const others = parseRows(
      records.filter((_, index) => !lines[index]),
      dialect,
    ).values();
    return lines.map((line) => line ?? rewritten(others.next().value as Row));
  };
}

async function normalizedScan(reading: ReadContext, run: FileGroup): Promise<Scan> {
  const { header } = run[0].dialect;
  const delimiter = copyDelimiter(run[0].dialect);
  const normalize = normalizer(run[0].dialect);
  const copies: string[] = [];
  let longest = 0;
  for (const { file, dialect, summaries: hasSummaries } of run) {
    const copy = await reading.work.scratchPath('.csv');
    copies.push(copy);
    // DuckDB learns how lines end from the first, so that one holds no line break of a value.
    let text = `${delimiter.repeat(header.names.length)}\n`;
    const summaries = hasSummaries ? summariesOf(reading, file.name, header.names.length) : undefined;
    for await (const records of bodyOf(reading, file, dialect)) {
      for (const line of normalize(records, summaries)) {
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
