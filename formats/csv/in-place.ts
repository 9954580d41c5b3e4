import { literal } from '../../core/sql.ts';
import type { InputField, ReadContext, Scan } from '../scan.ts';
import type { LargeText } from '../text/decode.ts';
import { bytesOf, fileNameSql, findFramed, originsFinder } from '../text/in-place.ts';
import { strictCsv } from '../text/spool.ts';
import { type CellType, type Conformance, conformanceOf, guessTypes } from './conformance.ts';
import type { CsvFile } from './dialect.ts';
import { csvFramer } from './framer.ts';
import { isCommaSeparated } from './syntax.ts';
import { cellColumns, cellFields, RowTable, rowFlaw } from './table.ts';

/** Large files with the same delimiter and header. Each starts at its header or, without one, at its first row. */
export type FileRun = [CsvFile<LargeText>, ...CsvFile<LargeText>[]];

const SQL_TYPES = { long: 'BIGINT', cents: 'DECIMAL(15, 2)', date: 'DATE', time: 'TIMESTAMP' };

/** Has DuckDB read the files in place. They are checked meanwhile, and irregular ones go to our own parser after all. */
export async function inPlaceScan(reading: ReadContext, run: FileRun): Promise<Scan> {
  const types = await guessTypes(run[0]);
  let checked: Promise<Conformance> | undefined;
  const check = () => (checked ??= conformanceOf(run, types, reading.work.signal));
  return {
    ...duckDBScan(reading, run, types),
    guess: {
      isRight: async () => (await check()) === (types ? 'plain' : 'standard'),
      async verified() {
        const conformance = await check();
        if (conformance !== 'irregular') return [duckDBScan(reading, run, conformance === 'plain' ? types : undefined)];
        const { header, delimiter } = run[0].dialect;
        const table = new RowTable(reading, header.names, delimiter);
        for (const file of run) await table.addFile(file, { findsSummaries: false });
        return [await table.finish()];
      },
    },
  };
}

/** With `types`, the rows must be plain. DuckDB then parses numbers and dates, and no row is tested for a flaw. */
function duckDBScan(reading: ReadContext, run: FileRun, types: CellType[] | undefined): Scan {
  const files = run.map(({ file }) => file);
  const { dialect } = run[0];
  const { delimiter, quote, header } = dialect;
  const table = strictCsv(
    files.map(({ path }) => path),
    cellColumns(header.row?.cells.map(String) ?? header.names),
    `delim = ${literal(delimiter)}, header = ${header.row !== undefined}`,
    { types: types?.map((type) => type && SQL_TYPES[type]), quoted: quote !== 'none' },
  );
  const plainField = (field: InputField, type: CellType): InputField => ({
    ...field,
    trimmed: true,
    ...(type && { sql: `${field.sql}::VARCHAR`, parsed: { type, sql: field.sql } }),
  });
  // A standard file has no stray quotes to look for, and its records must be counted exactly as DuckDB counts them.
  const find = findFramed(() => csvFramer({ ...dialect, quote: quote ?? '"' }));
  return {
    files: files.map(({ name }) => name),
    query: `SELECT *, ${fileNameSql(files)} AS __file, ${types ? 'NULL::VARCHAR' : rowFlaw(header.names)} AS __flaw
            FROM ${table}`,
    fields: cellFields(header.names).map((field, index) => (types ? plainField(field, types[index]) : field)),
    commaSeparated: isCommaSeparated(delimiter),
    bytes: bytesOf(files),
    origins: originsFinder(reading, files, { find, headers: header.row ? 1 : 0 }),
  };
}
