import { DataError } from '../core/errors.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import { noStagedFiles } from '../engine/staged-files.ts';
import { changedSince, type FileChanges, openSnapshot, prepareWrite, type Snapshot } from '../lake/delta/index.ts';
import { snapshotOf, type Target, type TargetNames, targetLocation, targetName } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import type { WrittenTable } from './mode.ts';
import type { Prepared, Staged } from './write.ts';

// The Delta reads and writes that several write modes share.

/** Replaces a table and its rejects, or appends to both. */
export async function prepareBoth(
  work: Workspace,
  table: WrittenTable,
  { rows, rejects }: Staged,
  mode: 'append' | 'overwrite',
): Promise<Prepared> {
  const { partitionBy, mergeSchema } = table;
  const writes = {
    rejects: await prepareRejects(work, table, rejects, mode),
    rows: await prepareWrite(work, targetLocation(work, table, 'rows'), rows, { mode, partitionBy, mergeSchema }),
  };
  return { writes };
}

/** A rejects table is made when it is first needed, and emptied when a later batch that replaces it rejects nothing. */
export async function prepareRejects(
  work: Workspace,
  table: TargetNames,
  rejects: StagedFiles | undefined,
  options: 'append' | 'overwrite' | Parameters<typeof prepareWrite>[3],
) {
  const location = targetLocation(work, table, 'rejects');
  const write = { partitionBy: [], ...(typeof options === 'string' ? { mode: options } : options), mergeSchema: true };
  if (rejects?.rows) return prepareWrite(work, location, rejects, write);
  const existing =
    write.mode === 'append' && !('rewrite' in write && write.rewrite) ? undefined : await openSnapshot(work, location);
  if (!existing?.files.length) return undefined;
  return prepareWrite(work, location, noStagedFiles(existing.schema), write);
}

/** The table or its rejects at the version that the batch was planned on. */
export async function baseSnapshot(
  work: Workspace,
  table: TargetNames,
  { base }: Batch,
  target: Target = 'rows',
): Promise<Snapshot | undefined> {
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
