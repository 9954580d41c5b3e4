import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { mapConcurrently } from '../../core/concurrency.ts';
import { isRemote, joinLocation, type Location } from '../../core/location.ts';
import type { Schema } from '../../engine/schema.ts';
import { type StagedFiles, storedFields } from '../../engine/staged-files.ts';
import { type Partition, partitionFolder, splitByPartition } from '../partitions.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { collectStatistics } from './collect-statistics.ts';
import { sameColumns } from './evolution.ts';
import { filesMatchSchema } from './parquet-schema.ts';
import { encodePath } from './paths.ts';

/** A data file that is in the table's folder and not yet in its log. */
export type NewFile = Pick<AddFile, 'path' | 'partitionValues' | 'size' | 'stats'> &
  Partial<Pick<AddFile, 'modificationTime'>>;

/** A Parquet file on this machine. `staged` is its place in storage, if it has one. */
interface Finished extends Pick<Partition, 'path' | 'bytes' | 'values' | 'folder' | 'written'> {
  staged?: Location;
}

/** Encodes a query's rows, whose columns are `schema`, into the table's folder. */
export async function writeDataFiles(
  work: Workspace,
  table: Location,
  query: string,
  schema: Schema,
  partitionColumns: string[],
): Promise<NewFile[]> {
  if (partitionColumns.length > 0) {
    const stored = schema.filter(({ name }) => !partitionColumns.includes(name));
    return placeFiles(work, table, stored, await splitByPartition(work, query, partitionColumns));
  }
  const file = await work.session.writeParquet(query, await work.scratchPath('.parquet'));
  return placeFiles(work, table, schema, file.rows > 0 ? [{ ...file, values: {}, folder: '' }] : []);
}

/**
 * Links or copies staged files into the table's folder. Undefined unless they have exactly the table's columns, types
 * and partitions.
 */
export async function adoptDataFiles(
  work: Workspace,
  table: Location,
  staged: StagedFiles,
  schema: Schema,
  keys: Schema,
): Promise<NewFile[] | undefined> {
  const { files, partitionedBy = [] } = staged;
  if (
    !sameColumns(staged.schema, schema) ||
    !isDeepStrictEqual(
      partitionedBy,
      keys.map(({ name }) => name),
    )
  )
    return undefined;
  const data = storedFields(schema, partitionedBy);
  const stored = storedFields(data, staged.omitted);
  const written = files.map((file) => work.writtenAs(file));
  const paths = await work.storage.localPaths(files.map((file) => file.location));
  const areKnown = written.every((one) => one && sameColumns(one.schema, stored));
  if (!areKnown && !(await filesMatchSchema(work, paths, stored))) return undefined;
  const finished = files.map(({ location, bytes, values = {} }, index) => ({
    staged: location,
    path: paths[index] ?? location,
    bytes,
    written: written[index],
    values,
    folder: partitionFolder(keys, values),
  }));
  return placeFiles(work, table, data, finished, staged.omitted);
}

export async function placeFiles(
  work: Workspace,
  table: Location,
  schema: Schema,
  files: Finished[],
  omitted?: string[],
): Promise<NewFile[]> {
  const statistics = await collectStatistics(work, schema, files, omitted);
  return mapConcurrently([...files.entries()], async ([index, { path, staged, bytes, values, folder }]) => {
    const relative = `${folder && `${folder}/`}part-${String(index).padStart(5, '0')}-${randomUUID()}.parquet`;
    // On a local disk `copy` flushes and `upload` does not, and a commit must never name a file that a power cut can
    // lose.
    const source = staged ?? (isRemote(table) ? undefined : path);
    if (source) await work.storage.copy(source, joinLocation(table, relative));
    else await work.storage.upload(path, joinLocation(table, relative));
    return { path: encodePath(relative), partitionValues: values, size: bytes, stats: statistics[index] };
  });
}
