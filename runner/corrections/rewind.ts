import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import { type Checkpoint, Checkpoints, rebuildFix, type TableState } from '../../lake/checkpoints.ts';
import { BATCH_APP, batchOf } from '../../lake/committed-batch.ts';
import * as delta from '../../lake/delta/index.ts';
import { snapshotOf, TARGETS, type Target } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../context.ts';
import { seenFilesAt } from '../migrations/seen-files.ts';

// Takes a table back to an earlier checkpoint, together with its rejects and its position in its inputs.

/** Whether the table's rows build up over its batches. The next run rebuilds any other table after a restore. */
export const accumulatesRows = ({ write }: Table) => Boolean(write.input) && !write.rebuildsOn('other');

/** The version that a `RESTORE` without a checkpoint, such as Spark's, has brought back since the table's last batch. */
export async function restoredVersion({ work }: Context, table: Table, state: TableState): Promise<number | undefined> {
  const commits =
    accumulatesRows(table) && state.behind.length === 0 ? await new Checkpoints(work, table).foreignCommits(state) : [];
  const { version = '' } = commits.findLast(({ info }) => info.operation === 'RESTORE')?.info.operationParameters ?? {};
  return /^\d+$/.test(version) ? Number(version) : undefined;
}

/** Commits a batch that puts a table where it was at a version. False if another batch came first. */
export async function rewindToVersion(context: Context, table: Table, state: TableState, version: number) {
  const { work } = context;
  const checkpoints = new Checkpoints(work, table);
  const past = await snapshotOf(work, table.name, version);
  let then = await checkpoints.of(past);
  if (!then || !state.checkpoint)
    throw new DataError(
      `No checkpoint says what ${shortName(table.name)} had read at version ${version}.`,
      rebuildFix(table.name),
    );
  // Later batches that added only rejects left the rows at that version, so they are kept too.
  for (;;) {
    const next: Checkpoint | undefined = await checkpoints.log.read(then.batch + 1);
    if (!next || next.isRetraction || next.applied.rows !== then.applied.rows) break;
    then = next;
  }
  const seen = await seenFilesAt(context, table, state, then, past);
  const writes = {
    ...(await rewindTargets(work, state, then, ['records', 'rejects'])),
    rows: await delta.prepareRestore(work, past),
  };
  return checkpoints.repeat(state, { ...then, seen, writes });
}

/** The writes that take later batches than `then` out of these targets. */
export async function rewindTargets(work: Workspace, state: TableState, then: Checkpoint, targets = [...TARGETS]) {
  const writes: Checkpoint['writes'] = {};
  for (const target of targets) writes[target] = await rewindTarget(work, state, target, then);
  return writes;
}

/** Undefined if the target has no later batch. */
async function rewindTarget(work: Workspace, { snapshots, committed }: TableState, target: Target, then: Checkpoint) {
  const [now, batch] = [snapshots[target], then.applied[target]];
  if (!now || committed[target] === batch) return undefined;
  if (batch === undefined)
    return target === 'records'
      ? undefined
      : delta.prepareWrite(work, now.location, noStagedFiles(now.schema), { mode: 'overwrite' });
  // The last version before the next batch is the least likely to have been vacuumed.
  const commits = await delta.commitsAfter(work, now, -1);
  const next = commits.findIndex((commit) => (batchOf(commit) ?? 0) > batch);
  const version = commits[next - 1]?.version ?? (commits[next]?.version ?? 0) - 1;
  const past = await delta.requireSnapshot(work, now.location, { version });
  if ((past.txnVersion(BATCH_APP) ?? batch) === batch) return delta.prepareRestore(work, past);
  throw new DataError(`The log of ${now.location} no longer reaches back that far.`, 'Restore a later version.');
}
