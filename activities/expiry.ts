import type { Table } from '../dag/table.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { BATCH_APP } from '../lake/committed-batch.ts';
import { expireVersions, hasExpiredLog } from '../lake/delta/index.ts';
import { findRun, LATEST } from '../lake/runs.ts';
import { openTargets, targetName, targetsOf } from '../lake/targets.ts';
import type { Context } from './context.ts';
import { readersOfLake } from './maintenance.ts';

/**
 * Deletes the versions that are past their log's retention or, with `count`, before the latest so many. Those that another
 * table or the latest run needs stay.
 */
export async function expireOldVersions(context: Context, tables: Table[], count?: number): Promise<void> {
  const { work } = context;
  let readers: ReturnType<typeof readersOfLake> | undefined;
  for (const table of tables) {
    const snapshots = await openTargets(work, table);
    for (const target of targetsOf(table)) {
      const snapshot = snapshots[target];
      if (!snapshot || (count === undefined && !(await hasExpiredLog(work, snapshot)))) continue;
      readers ??= readersOfLake(context);
      const [{ positions }, run] = await Promise.all([readers, findRun(work, LATEST)]);
      const read = positions.flatMap(({ id, version }) => (id === snapshot.id ? version : []));
      const needed = Math.min(...read, run?.versions[targetName(table, target)] ?? snapshot.version);
      const first = await expireVersions(work, snapshot, { count, needed });
      // A restore needs the checkpoint of the version that it brings back.
      if (first && target === 'rows' && !table.write.transaction)
        await new Checkpoints(work, table).expire(count ?? 0, first.txnVersion(BATCH_APP) ?? 0);
    }
    // A table that is made again needs none, and a watch gives it checkpoints without new versions.
    if (count !== undefined && table.write.refreshOnChange && !table.write.transaction)
      await new Checkpoints(work, table).expire(count);
  }
}
