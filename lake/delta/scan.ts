import { mapConcurrently } from '../../core/concurrency.ts';
import { DataError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { ident, literal, pathList } from '../../core/sql.ts';
import { checkNesting, emptyQuery, type Field, sqlType } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { assertNoPosition, hidesPositions } from '../../engine/staged-files.ts';
import type { Workspace } from '../workspace.ts';
import { type AddFile, damaged } from './actions.ts';
import { type Layout, logicalValue, physicalNaming, runsByLayout, typeInFile } from './column-mapping.ts';
import { type Condition, skipFiles } from './data-skipping.ts';
import { notDeleted } from './deletion-vectors.ts';
import { columnsInFiles } from './parquet-schema.ts';
import { valueList } from './partition-values.ts';
import { logFolder, resolvePath } from './paths.ts';
import { mappingMode } from './protocol.ts';
import type { Snapshot } from './snapshot.ts';
import { hasBounds, nullThroughout, recordCount } from './statistics.ts';

/** Reading the footers of more files takes longer than DuckDB needs to plan a scan with a schema. */
const MOST_FOOTERS_READ = 64;
/** A guess, for files without statistics. */
const BYTES_IN_A_ROW = 32;

export interface SnapshotQueryOptions {
  /** Default: all live files. */
  files?: readonly AddFile[];
  /** Adds the column `_position`, which grows with the order in which rows were added. */
  position?: boolean;
  /** The place of the first of `files` among those that positions count. Default: 0. */
  firstFile?: number;
  /** Skips files that cannot hold a match. It filters no rows. */
  where?: readonly Condition[];
}

/** A DuckDB query for a table's rows in the order they were added; valid while the workspace is open. */
export async function snapshotQuery(
  work: Workspace,
  snapshot: Snapshot,
  { files: chosen = snapshot.files, position = false, firstFile = 0, where = [] }: SnapshotQueryOptions = {},
): Promise<string> {
  const { schema, location } = snapshot;
  if (schema.length === 0) throw new DataError(`The table at ${location} has no columns.`, 'Write to it first.');
  checkNesting(`The table at ${location}`, schema);
  if (position) assertNoPosition(`The table at ${location}`, schema);
  const files = await skipFiles(work, snapshot, chosen, where);
  if (files.length === 0) return emptyQuery(position ? [...schema, { name: '_position', type: 'long' }] : schema);
  const current = new Set(snapshot.isLatest ? snapshot.files.map((file) => file.path) : []);
  await assertNotVacuumed(
    work,
    snapshot,
    files.filter((file) => !current.has(file.path)),
  );
  const paths = await work.storage.localPaths(files.map((file) => resolvePath(location, file.path)));
  const selects: string[] = [];
  for (const run of await runsByLayout(work, snapshot, paths)) {
    const part = files.slice(run.start, run.end);
    const { source, lacks } = await scan(work, snapshot, part, paths.slice(run.start, run.end), run);
    const columns = selectList(snapshot, part, run, [...lacks, ...nullColumns(snapshot, part)]);
    if (position)
      columns.push(`((file_index::BIGINT + ${firstFile + run.start}) << 40) + file_row_number AS _position`);
    const filter = await notDeleted(work, location, part);
    selects.push(`SELECT ${columns.join(', ')} FROM ${source} ${filter ? `WHERE ${filter}` : ''}`);
  }
  return selects.join('\nUNION ALL\n');
}

/** A query for a table's rows, but for those at the staged positions. */
export async function remainingRows(work: Workspace, snapshot: Snapshot, positions?: StagedFiles): Promise<string> {
  if (!positions?.rows) return `FROM (${await snapshotQuery(work, snapshot)})`;
  return `
    SELECT * EXCLUDE (_position) FROM (${await snapshotQuery(work, snapshot, { position: true })})
    WHERE _position NOT IN (${await work.query(positions)})`;
}

/** The columns that are null in all of the files. Selected as constants, they let DuckDB drop the work on them. */
export function nullColumns(snapshot: Snapshot, files: readonly AddFile[] = snapshot.files): Field[] {
  const keyOf = physicalNaming(snapshot);
  const scalars = snapshot.schema.filter(
    ({ name, type }) => hasBounds(type) && !snapshot.partitionColumns.includes(name),
  );
  const keys = new Set(nullThroughout(files, scalars.map(keyOf)));
  return scalars.filter((field) => keys.has(keyOf(field)));
}

/** The files as the relation `stored`, in which the table's nth column is `cn`, but for those that it `lacks`. */
async function scan(
  work: Workspace,
  snapshot: Snapshot,
  files: readonly AddFile[],
  paths: string[],
  layout: Layout,
): Promise<{ source: string; lacks: Field[] }> {
  const { schema, partitionColumns } = snapshot;
  const call = `read_parquet(${pathList(paths)}, hive_partitioning = false`;
  // Left to guess, DuckDB would build the hash table of a join from the wrong side.
  const rows = total(files.map((file) => recordCount(file) ?? Math.ceil(file.size / BYTES_IN_A_ROW)));
  const cardinality = `, explicit_cardinality = ${Math.max(rows, 1)}`;
  const stored = schema.filter(({ name }) => !partitionColumns.includes(name));
  const isPlain =
    files.length <= MOST_FOOTERS_READ &&
    !layout.bareInstants &&
    mappingMode(snapshot) === 'none' &&
    !hidesPositions(stored);
  // With a `schema` option, DuckDB plans four times as long, and reads a single file on one thread, without statistics.
  const present = isPlain && (await columnsInFiles(work, paths, files, stored));
  if (!present)
    return { source: `${call}, schema = ${storedColumns(snapshot, layout)}${cardinality}) AS stored`, lacks: [] };
  const source = `${call}${files.length > 1 ? cardinality : ''}) AS stored(${present.map((field) => `c${schema.indexOf(field)}`)})`;
  return { source, lacks: stored.filter((field) => !present.includes(field)) };
}

/** The `schema` option that reads each file as the current schema: missing columns are null, narrower ones widened. */
function storedColumns({ schema, partitionColumns }: Snapshot, layout: Layout): string {
  const entries = schema.map((field, index) => {
    const key = partitionColumns.includes(field.name) ? `partition column ${index}` : layout.naming(field);
    const type = literal(sqlType(typeInFile(field.type, layout)));
    return `${literal(key)}: {name: 'c${index}', type: ${type}, default_value: NULL}`;
  });
  return `MAP {${entries.join(', ')}}`;
}

function selectList(snapshot: Snapshot, files: readonly AddFile[], layout: Layout, nulls: Field[]): string[] {
  return snapshot.schema.map((field, index) => {
    if (nulls.includes(field)) return `NULL::${sqlType(field.type)} AS ${ident(field.name)}`;
    if (!snapshot.partitionColumns.includes(field.name)) {
      return `${logicalValue(`stored.c${index}`, field.type, layout)} AS ${ident(field.name)}`;
    }
    const key = physicalNaming(snapshot)(field);
    const values = files.map((file) => file.partitionValues);
    return `${valueList(field, key, values)}[stored.file_index::BIGINT + 1] AS ${ident(field.name)}`;
  });
}

export async function assertNotVacuumed(work: Workspace, snapshot: Snapshot, files: readonly AddFile[]): Promise<void> {
  await mapConcurrently(files, async ({ path }) => {
    if (await work.storage.stat(resolvePath(snapshot.location, path))) return;
    throw new DataError(
      `The table at ${snapshot.location} no longer has the file ${path}; it was probably vacuumed.`,
      'Read a later version; "cartlake history" lists them.',
    );
  });
}

/** Counts from the statistics, and scans only the files that have none. */
export async function countRows(
  work: Workspace,
  snapshot: Snapshot,
  files: readonly AddFile[] = snapshot.files,
): Promise<number> {
  let rows = 0;
  const uncounted: AddFile[] = [];
  for (const file of files) {
    const records = recordCount(file);
    if (records === undefined) uncounted.push(file);
    else rows += records - (file.deletionVector?.cardinality ?? 0);
  }
  if (!(rows >= 0)) throw damaged(logFolder(snapshot.location), 'its row counts make no sense');
  if (uncounted.length === 0) return rows;
  return rows + (await work.session.count(await snapshotQuery(work, snapshot, { files: uncounted })));
}
