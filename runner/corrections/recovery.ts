import type { Table } from '../../dag/table.ts';
import { type Checkpoint, Checkpoints, lacks, type TableState } from '../../lake/checkpoints.ts';
import { prepareRestore } from '../../lake/delta/index.ts';
import { TARGETS } from '../../lake/targets.ts';
import type { Context } from '../context.ts';
import { accumulatesRows, restoredVersion, rewindTargets, rewindToVersion } from './rewind.ts';

/** Finishes a table's pending batch, or else rolls it back. If another engine has restored the table, its checkpoint follows. */
export async function recoveredState(context: Context, table: Table): Promise<TableState> {
  for (;;) {
    const state = await new Checkpoints(context.work, table).recoverPendingCommit();
    const before = await rollbackPoint(context, table, state);
    if (before) {
      await rollBack(context, table, state, before);
      continue;
    }
    const version = await restoredVersion(context, table, state);
    if (version === undefined) return state;
    await rewindToVersion(context, table, state, version);
  }
}

/** The checkpoint to go back to if the pending batch cannot be finished, as after a forced vacuum of its files. */
export async function rollbackPoint({ work }: Context, table: Table, state: TableState) {
  const { checkpoint, snapshots, committed, behind } = state;
  const checkpoints = new Checkpoints(work, table);
  if (!checkpoint || !accumulatesRows(table) || !(await checkpoints.isPending(state))) return undefined;
  const before = await checkpoints.log.read(checkpoint.batch - 1);
  return behind.every((target) => snapshots[target] && !lacks(committed, before, target)) ? before : undefined;
}

async function rollBack({ work }: Context, table: Table, state: TableState, before: Checkpoint): Promise<void> {
  const written = TARGETS.filter((target) => state.checkpoint?.writes[target]);
  const writes = await rewindTargets(work, state, before, written);
  for (const target of written) {
    const now = state.snapshots[target];
    if (!now) continue;
    // A target that lacks the batch gets a commit too. Its `txn` stops a slow attempt from committing the batch afterwards.
    writes[target] = { ...(writes[target] ?? (await prepareRestore(work, now))), operation: 'ROLLBACK' };
  }
  await new Checkpoints(work, table).repeat(state, { ...before, writes });
}
