import { DataError } from '../core/errors.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { noStagedFiles } from '../engine/staged-files.ts';
import { changedSince, type FileChanges, openSnapshot, prepareWrite, type Snapshot } from '../lake/delta/index.ts';
import type { Edit } from '../lake/delta/rewrite.ts';
import { deleteMatching } from '../lake/delta/rewrite.ts';
import { snapshotOf, type Target, type TargetNames, targetLocation, targetName } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import type { WrittenTable } from './mode.ts';
import type { Staged } from './write.ts';

// The Delta reads and writes that several write modes share.

type WriteOptions = Parameters<typeof prepareWrite>[3];

/** Writes a table and its rejects in the same way. */
export async function prepareBoth(work: Workspace, table: WrittenTable, staged: Staged, options: WriteOptions) {
  const { partitionBy, mergeSchema } = table;
  const location = targetLocation(work, table, 'rows');
  const rejects = await prepareRejects(work, table, staged.rejects, options);
  const rows = await prepareWrite(work, location, staged.rows, { partitionBy, mergeSchema, ...options });
  return { writes: { rejects, rows } };
}

/** Replaces a table and its rejects. A table whose definition names no partitioning loses the one that it had. */
export const prepareOverwrite = (work: Workspace, table: WrittenTable, staged: Staged) =>
  prepareBoth(work, { ...table, partitionBy: table.partitionBy ?? [] }, staged, { mode: 'overwrite' });

/** A rejects table is made when it is first needed, and emptied when a later batch that replaces it rejects nothing. */
export async function prepareRejects(
  work: Workspace,
  table: TargetNames,
  rejects: Staged['rejects'],
  how: WriteOptions,
) {
  const location = targetLocation(work, table, 'rejects');
  const options = { partitionBy: [], ...how, mergeSchema: true };
  if (rejects?.rows) return prepareWrite(work, location, rejects, options);
  const existing = how.mode === 'append' && !how.rewrite ? undefined : await openSnapshot(work, location);
  return existing?.files.length ? prepareWrite(work, location, noStagedFiles(existing.schema), options) : undefined;
}

/** The table or its rejects at the version that the batch was planned on. */
export async function baseSnapshot(work: Workspace, table: TargetNames, { base }: Batch, target: Target = 'rows') {
  return base[target] === undefined ? undefined : snapshotOf(work, targetName(table, target), base[target]);
}

export const inputSnapshot = (work: Workspace, { inputs }: Batch, view: string): Promise<Snapshot> =>
  snapshotOf(work, inputs[view]?.name ?? view, inputs[view]?.version);

/** The files with which an input has gained or lost rows. Without `since`, all of its rows are new. */
export async function inputChanges(work: Workspace, batch: Batch, view: string): Promise<[Snapshot, FileChanges]> {
  const snapshot = await inputSnapshot(work, batch, view);
  const since = batch.inputs[view]?.since;
  const changes =
    since === undefined
      ? { added: snapshot.files, removed: [], redefined: false, overwritten: false, backfill: false }
      : await changedSince(work, snapshot, { id: snapshot.id, version: since });
  if (!changes) throw new DataError(`Files of ${view} were deleted during the run.`, 'Run again.');
  return [snapshot, changes];
}

/** Deletes the stored rows whose `_position` is among these, in the column `_cartlake_position`. */
export async function deleteAtPositions(work: Workspace, positions?: StagedFiles): Promise<Edit | undefined> {
  return positions?.rows ? deleteMatching(await work.query(positions), '_position = _cartlake_position') : undefined;
}
