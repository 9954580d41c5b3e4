import { createReadStream } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { UsageError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { literal, pathList } from '../core/sql.ts';
import { parquetOptions, QueryError } from '../engine/session.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { SampleFile } from './series.ts';

/** The customers or the products, as one pipeline reads them. */
export interface List {
  name: string;
  id: string;
  columns: string[];
  format: 'csv' | 'parquet';
  /** One CSV file that gains rows, or a folder that gains files. */
  place: { file: Location } | { folder: Location };
}

/** A list with what is already there. */
export interface OpenList extends List {
  paths: string[];
  /** A query for its ids. */
  ids: string;
  /** It has every id from 1 to this. */
  length: number;
}

export const KEEP_APART = 'Make a separate project for sample data, with "cartlake init FOLDER".';

export async function openList(work: Workspace, list: List): Promise<OpenList> {
  const { place, format, id, columns } = list;
  const found =
    'file' in place
      ? [await work.storage.stat(place.file)].filter((file) => file !== undefined)
      : (await work.storage.walk(place.folder, { skip: (name) => /^[._]/.test(name) })).filter(({ location }) =>
          location.endsWith(`.${format}`),
        );
  const paths = await work.storage.localPaths(found.filter(({ bytes }) => bytes > 0));
  if (paths.length === 0) return { ...list, paths, ids: 'SELECT 0 AS id WHERE false', length: 0 };
  const where = 'file' in place ? place.file : place.folder;
  if ('file' in place && (await firstLine(paths[0] as string)) !== columns.join(',')) {
    throw new UsageError(`${where} does not begin with the sample's header, ${columns.join(',')}.`, KEEP_APART);
  }
  const options = format === 'csv' ? ', header = true, all_varchar = true, null_padding = true' : '';
  const ids = `SELECT try_cast(${id} AS BIGINT) AS id
               FROM read_${format}(${pathList(paths)}, union_by_name = true, hive_partitioning = false${options})`;
  try {
    const length = await work.session.count(
      `SELECT id FROM (SELECT DISTINCT id FROM (${ids}) WHERE id > 0) QUALIFY id = row_number() OVER (ORDER BY id)`,
    );
    return { ...list, paths, ids, length };
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    throw new UsageError(`No ${id} can be read from ${where}: ${error.problem}`, KEEP_APART, { cause: error });
  }
}

/** Adds the rows whose ids the list lacks; undefined if it has them all. */
export async function extendList(work: Workspace, list: OpenList, rows: string): Promise<SampleFile | undefined> {
  const { place, format, id, columns, paths } = list;
  const missing = `SELECT ${columns} FROM (${rows}) AS wanted ANTI JOIN (${list.ids}) AS there ON ${id} = there.id`;
  const { count, first, last } = await work.session.row<{ count: bigint; first: bigint; last: bigint }>(
    `SELECT count(*) AS count, min(${id}) AS first, max(${id}) AS last FROM (${missing})`,
  );
  if (count === 0n) return undefined;
  const earlier = 'file' in place ? paths[0] : undefined;
  let file = await work.scratchPath(`.${format}`);
  const options = format === 'csv' ? `FORMAT csv, HEADER ${!earlier}` : parquetOptions();
  await work.session.run(`COPY (${missing} ORDER BY ${id}) TO ${literal(file)} (${options})`);
  if (earlier) file = await joined(earlier, file, await work.scratchPath('.csv'));
  const range = [first, last].map((end) => String(end).padStart(9, '0')).join('-');
  const location = 'file' in place ? place.file : joinLocation(place.folder, `${list.name}-${range}.${format}`);
  await work.storage.upload(file, location);
  return { location, rows: Number(count) };
}

async function firstLine(file: string): Promise<string | undefined> {
  for await (const start of createReadStream(file, { encoding: 'utf8', end: 1000 })) {
    return (start as string).replace(/^\uFEFF/, '').split(/\r?\n/)[0];
  }
}

/** The earlier file's very bytes, then the new rows with the same line ends. */
async function joined(earlier: string, added: string, file: string): Promise<string> {
  const before = await readFile(earlier);
  const lineEnd = before.includes('\r\n') ? '\r\n' : '\n';
  const rows = (await readFile(added, 'utf8')).replaceAll('\n', lineEnd);
  await writeFile(file, [before, before.at(-1) === 0x0a ? '' : lineEnd, rows]);
  return file;
}
