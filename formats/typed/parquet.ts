import { DataError, messageOf } from '../../core/errors.ts';
import { parquetScan, pathList } from '../../core/sql.ts';
import { checkNesting } from '../../engine/schema.ts';
import { hidesPositions } from '../../engine/staged-files.ts';
import type { Format, ReadContext, Scan } from '../scan.ts';
import { fileNameSql } from '../text/in-place.ts';
import { typedScan } from './scan.ts';

type ParquetInput = { name: string; path: string };
type ParquetWithFooter = ParquetInput & Footer;

interface Footer {
  /** A hash that is equal for files with the same columns. */
  layout: string;
  /** The columns of type INT96, in which Spark writes instants. */
  instants: string[];
}

export const parquet: Format = {
  name: 'parquet',
  extensions: ['parquet', 'parq', 'pq'],
  // biome-ignore lint/suspicious/noControlCharactersInRegex: a header row may start with PAR1, but no such byte follows
  magic: /^PAR1[\0-\x1f]/,
  open(reading) {
    const files: ParquetInput[] = [];
    return {
      async add(file) {
        files.push({ name: file.name, path: file.path });
      },
      async finish() {
        const runs: ParquetWithFooter[][] = [];
        for (const file of await readFooters(reading, files)) {
          if (runs.at(-1)?.[0]?.layout === file.layout) runs.at(-1)?.push(file);
          else runs.push([file]);
        }
        const scans: Scan[][] = [];
        for (const run of runs) scans.push(await parquetScans(reading, run));
        return scans.flat();
      },
    };
  },
};

/** Reads the footers. If that fails, halving the list finds the file to blame. */
async function readFooters(reading: ReadContext, files: ParquetInput[]): Promise<ParquetWithFooter[]> {
  const paths = pathList(files.map((file) => file.path));
  try {
    const found = await reading.work.session.rows<Footer & { file_name: string }>(
      `SELECT file_name, md5(list((name, type, repetition_type, num_children, duckdb_type) ORDER BY column_id)::VARCHAR) AS layout,
              coalesce(list(name) FILTER (type = 'INT96'), []) AS instants
       FROM parquet_schema(${paths}) GROUP BY file_name`,
    );
    const byPath = new Map(found.map(({ file_name, ...facts }) => [file_name, facts]));
    return files.map((file) => ({ ...file, ...(byPath.get(file.path) as Footer) }));
  } catch (error) {
    reading.work.signal?.throwIfAborted();
    if (files.length === 1) {
      const problem = `${files[0]?.name} is not a whole Parquet file (${messageOf(error).split(/\.\s/)[0]}).`;
      throw new DataError(problem, 'Copy or export it again.', { cause: error });
    }
    const half = files.length >> 1;
    return [...(await readFooters(reading, files.slice(0, half))), ...(await readFooters(reading, files.slice(half)))];
  }
}

async function parquetScans(reading: ReadContext, files: ParquetWithFooter[]): Promise<Scan[]> {
  const relationOf = (some: ParquetWithFooter[]) => parquetScan(some.map(({ path }) => path));
  const schema = await reading.work.session.describe(`FROM ${relationOf(files.slice(0, 1))}`);
  checkNesting(files[0]?.name ?? '', schema);
  const rowsOf = (some: ParquetWithFooter[]) => ({
    files: some.map(({ name }) => name),
    relation: relationOf(some),
    schema,
    instants: some[0]?.instants,
  });
  if (hidesPositions(schema)) return files.map((file) => typedScan(rowsOf([file])));
  return [typedScan({ ...rowsOf(files), fileSql: fileNameSql(files), placeSql: 'file_row_number' })];
}
