import { randomUUID } from 'node:crypto';
import { DataError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { Schema } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { partitionFields } from '../partitions.ts';
import type { Workspace } from '../workspace.ts';
import { fileKey } from './actions.ts';
import { adoptDataFiles, type NewFile, writeDataFiles } from './data-files.ts';
import { notDeleted } from './deletion-vectors.ts';
import { conformedQuery, findField, loggedSchema, mergedSchema, replacedSchema } from './evolution.ts';
import { partitionKeys } from './partition-values.ts';
import { resolvePath } from './paths.ts';
import { assertWritable } from './protocol.ts';
import type { Rewrite } from './rewrite.ts';
import { assertNotVacuumed } from './scan.ts';
import { openSnapshot, type Snapshot } from './snapshot.ts';

export interface WriteOptions {
  mode: 'append' | 'overwrite' | 'replacePartitions';
  /** Default: as the table is partitioned now. */
  partitionBy?: string[];
  /**
   * For `replacePartitions`: the partitions to replace, each with its values in the order of `partitionBy`. One that
   * gets no rows is emptied. Default: those that get rows.
   */
  partitions?: (string | null)[][];
  /** For `append`: files of the table that were rewritten. The same commit puts them in place and adds the new rows. */
  rewrite?: Rewrite;
  /** Tells readers with a watermark that the rows are not late. */
  backfill?: boolean;
  /** Lets an append add columns. */
  mergeSchema?: boolean;
  /** Shown in the table's history. Default: `WRITE`, or for a rewrite `MERGE` or `DELETE`. */
  operation?: string;
}

/** Data files that wait for their commit. Plain JSON: any process may commit it, any number of times. */
export interface PreparedWrite {
  id: string;
  location: Location;
  /** `replaceFiles` and `restore` start from the files that the table had at `readVersion`. */
  mode: WriteOptions['mode'] | 'replaceFiles' | 'restore';
  operation: string;
  backfill?: boolean;
  isWatch?: boolean;
  mergeSchema: boolean;
  /** The table's version at the time; -1 if there was no table. */
  readVersion: number;
  schema: Schema;
  partitionColumns: string[];
  /** The keys of the partitions or files to replace. */
  replaces: string[];
  files: NewFile[];
  rows: number;
}

export async function prepareWrite(
  work: Workspace,
  location: Location,
  staged: StagedFiles,
  options: WriteOptions,
): Promise<PreparedWrite> {
  const { mode, mergeSchema = false, rewrite, backfill } = options;
  const { operation = !rewrite ? 'WRITE' : staged.rows > 0 ? 'MERGE' : 'DELETE' } = options;
  const table = await openSnapshot(work, location);
  if (table) assertWritable(table);
  const schema = schemaAfter(table, staged.schema, { mode, mergeSchema });
  const kept = (table?.partitionColumns ?? []).filter((name) => findField(schema, name));
  const keys = partitionFields(schema, options.partitionBy ?? kept);
  const partitionColumns = keys.map(({ name }) => name);
  if (table && mode !== 'overwrite') assertPartitionedBy(table, partitionColumns);

  let files: NewFile[] = [];
  if (staged.rows > 0) {
    const query = await conformedQuery(work, await work.query(staged), staged.schema, schema);
    const adopted = await adoptDataFiles(work, location, staged, schema, keys);
    files = adopted ?? (await writeDataFiles(work, location, query, schema, partitionColumns));
  }
  const replaces =
    mode === 'replacePartitions'
      ? await replacedKeys(work, keys, files, options.partitions)
      : (rewrite?.files.map(fileKey) ?? []);
  const readVersion = rewrite?.version ?? table?.version ?? -1;
  return {
    id: randomUUID(),
    location,
    mode: rewrite ? 'replaceFiles' : mode,
    operation,
    backfill,
    isWatch: work.watch && true,
    mergeSchema,
    readVersion,
    schema,
    partitionColumns,
    replaces,
    files: [...(rewrite?.rewritten ?? []), ...files],
    rows: staged.rows,
  };
}

/** Brings back the rows and columns of an earlier version. */
export async function prepareRestore(work: Workspace, past: Snapshot): Promise<PreparedWrite> {
  assertWritable(past);
  await assertNotVacuumed(work, past, past.files);
  // Reading the deletion vectors proves that they are still there.
  await notDeleted(work, past.location, past.files);
  const { location, version: readVersion, schema, partitionColumns } = past;
  const nothingNew = { mergeSchema: false, replaces: [], files: [], rows: 0 };
  return {
    id: randomUUID(),
    location,
    mode: 'restore',
    operation: 'RESTORE',
    readVersion,
    schema,
    partitionColumns,
    ...nothingNew,
  };
}

export function preparedFiles({ location, files }: PreparedWrite): Location[] {
  return files.map((file) => resolvePath(location, file.path));
}

/** The table's schema once rows with these columns are written to it. */
export function schemaAfter(
  table: Snapshot | undefined,
  incoming: Schema,
  { mode, mergeSchema }: Pick<PreparedWrite, 'mode' | 'mergeSchema'>,
): Schema {
  if (!table) return loggedSchema(incoming);
  if (mode === 'restore') return incoming;
  if (mode === 'overwrite') return replacedSchema(table.schema, incoming);
  const added: string[] = [];
  const schema = mergedSchema(table.schema, incoming, (name) => added.push(`"${name}"`));
  if (added.length === 0 || mergeSchema) return schema;
  throw new DataError(
    `The table at ${table.location} has no column ${added.join(', ')}.`,
    'Add new columns with --merge-schema (mergeSchema in a pipeline), or overwrite the table.',
  );
}

export function assertPartitionedBy(table: Snapshot, columns: string[]): void {
  if (JSON.stringify(table.partitionColumns) === JSON.stringify(columns)) return;
  const listed = (names: string[]) => names.join(', ') || 'nothing';
  throw new DataError(
    `The table at ${table.location} is partitioned by ${listed(table.partitionColumns)}, not by ${listed(columns)}.`,
    'Keep its partitioning, or overwrite the table.',
  );
}

async function replacedKeys(
  work: Workspace,
  keys: Schema,
  files: NewFile[],
  listed: WriteOptions['partitions'],
): Promise<string[]> {
  const written = await partitionKeys(
    work,
    keys,
    files.map((file) => file.partitionValues),
  );
  if (!listed) return written;
  const complete = listed.map((values) => Object.fromEntries(keys.map(({ name }, at) => [name, values[at] ?? null])));
  const replaces = new Set(await partitionKeys(work, keys, complete));
  const stray = written.find((key) => !replaces.has(key));
  if (stray === undefined) return [...replaces];
  throw new DataError(
    `Some rows fall in the partition ${stray}, which is not among those being replaced.`,
    'Write only rows of the replaced partitions.',
  );
}
