import type { Table } from '../../dag/table.ts';
import { type Checkpoint, Checkpoints, lacks, type TableState } from '../../lake/checkpoints.ts';
import { prepareRestore } from '../../lake/delta/index.ts';
import { TARGETS } from '../../lake/targets.ts';
import type { Context } from '../context.ts';
import { carriesOn, restoredVersion, rewind, rewindTarget } from './restore.ts';

/** Finishes a table's pending batch or else rolls it back, and takes up a restore that something else has made. */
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
    await rewind(context, table, state, version);
  }
}

/** The checkpoint to go back to if the pending batch cannot be finished, as after a forced vacuum of its files. */
export async function rollbackPoint({ work }: Context, table: Table, state: TableState) {
  const { checkpoint, snapshots, committed, behind } = state;
  const checkpoints = new Checkpoints(work, table);
  if (!checkpoint || !carriesOn(table) || !(await checkpoints.isPending(state))) return undefined;
  const before = await checkpoints.log.read(checkpoint.batch - 1);
  return behind.every((target) => snapshots[target] && !lacks(committed, before, target)) ? before : undefined;
}

async function rollBack({ work }: Context, table: Table, state: TableState, before: Checkpoint): Promise<void> {
  const writes: Checkpoint['writes'] = {};
  for (const target of TARGETS) {
    const now = state.snapshots[target];
    if (!now || !state.checkpoint?.writes[target]) continue;
    // A target that lacks the batch gets a commit too, whose `txn` stops a slow step from adding it.
    const write = (await rewindTarget(work, state, target, before)) ?? (await prepareRestore(work, now));
    writes[target] = { ...write, operation: 'ROLLBACK' };
  }
  await new Checkpoints(work, table).amend(state, { stale: undefined, memory: undefined, ...before, writes });
}
