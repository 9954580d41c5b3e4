import { randomUUID } from 'node:crypto';
import { DataError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { Batches } from '../../engine/batches.ts';
import type { Schema } from '../../engine/schema.ts';
import { type PartitionValues, partitionFields } from '../partitions.ts';
import type { Workspace } from '../workspace.ts';
import { type AddFile, fileKey } from './actions.ts';
import { adoptDataFiles, type NewFile, writeDataFiles } from './data-files.ts';
import { conformedQuery, findField, loggedSchema, mergedSchema, replacedSchema } from './evolution.ts';
import { partitionKeys } from './partition-values.ts';
import { resolvePath } from './paths.ts';
import { assertWritable } from './protocol.ts';
import { openSnapshot, type Snapshot } from './snapshot.ts';

export interface WriteOptions {
  mode: 'append' | 'overwrite' | 'replacePartitions' | 'replaceFiles';
  /** Default: as the table is partitioned now. */
  partitionBy?: string[];
  /** For `replacePartitions`; one that gets no rows is emptied. Default: those that get rows. */
  partitions?: PartitionValues[];
  /** For `replaceFiles`: the table becomes this version of it, with the new files in place of these. */
  replacing?: { version: number; files: AddFile[] };
  /** Lets an append add columns. */
  mergeSchema?: boolean;
  /** Shown in the table's history. Default: `WRITE`. */
  operation?: string;
}

/** Data files that wait for their commit. Plain JSON: any process may commit it, any number of times. */
export interface PreparedWrite {
  id: string;
  location: Location;
  mode: WriteOptions['mode'];
  operation: string;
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
  batches: Batches,
  options: WriteOptions,
): Promise<PreparedWrite> {
  const { mode, mergeSchema = false, operation = 'WRITE', replacing } = options;
  const table = await openSnapshot(work, location);
  if (table) assertWritable(table);
  const schema = schemaAfter(table, batches.schema, { mode, mergeSchema });
  const kept = (table?.partitionColumns ?? []).filter((name) => findField(schema, name));
  const keys = partitionFields(schema, options.partitionBy ?? kept);
  const partitionColumns = keys.map(({ name }) => name);
  if (table && mode !== 'overwrite') assertPartitionedBy(table, partitionColumns);

  let files: NewFile[] = [];
  if (batches.rows > 0) {
    const query = await conformedQuery(work, await work.query(batches), batches.schema, schema);
    const adopted = keys.length === 0 ? await adoptDataFiles(work, location, batches, schema) : undefined;
    files = adopted ?? (await writeDataFiles(work, location, query, schema, partitionColumns));
  }
  const replaces =
    mode === 'replacePartitions'
      ? await replacedKeys(work, keys, files, options.partitions)
      : (replacing?.files.map(fileKey) ?? []);
  const readVersion = replacing?.version ?? table?.version ?? -1;
  return {
    id: randomUUID(),
    location,
    mode,
    operation,
    mergeSchema,
    readVersion,
    schema,
    partitionColumns,
    replaces,
    files,
    rows: batches.rows,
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
  listed?: PartitionValues[],
): Promise<string[]> {
  const written = await partitionKeys(
    work,
    keys,
    files.map((file) => file.partitionValues),
  );
  if (!listed) return written;
  const complete = listed.map((values) => {
    const given = new Map(Object.entries(values).map(([name, value]) => [name.toLowerCase(), value]));
    const lacking = keys.find(({ name }) => !given.has(name.toLowerCase()));
    if (lacking)
      throw new DataError(`A partition to replace has no value for "${lacking.name}".`, 'Give every partition column.');
    return Object.fromEntries(keys.map(({ name }) => [name, given.get(name.toLowerCase()) ?? null]));
  });
  const replaces = new Set(await partitionKeys(work, keys, complete));
  const stray = written.find((key) => !replaces.has(key));
  if (stray === undefined) return [...replaces];
  throw new DataError(
    `Some rows fall in the partition ${stray}, which is not among those being replaced.`,
    'Write only rows of the replaced partitions.',
  );
}
