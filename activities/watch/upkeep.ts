import { tablesOf } from '../../dag/select.ts';
import type { Table } from '../../dag/table.ts';
import { BATCH_APP, Checkpoints } from '../../lake/checkpoints.ts';
import { expireVersions } from '../../lake/delta/index.ts';
import { findRun, LATEST } from '../../lake/runs.ts';
import { openTargets, targetName, targetsOf } from '../../lake/targets.ts';
import type { Context } from '../context.ts';
import type { Run } from '../messages.ts';
import { compact } from '../publish.ts';
import { readersOfLake } from '../upkeep.ts';

export interface UpkeepRequest {
  run: Run;
  expires: boolean;
}

/** What a watch does beside its batches, so that none of them has to wait for it. */
export async function lookAfterTables(context: Context, { run, expires }: UpkeepRequest): Promise<void> {
  const tables = tablesOf(context.project.registry, run.workflow, []);
  for (const table of tables) await compact(context.work, table);
  if (expires) await expireOldVersions(context, tables);
}

/** Deletes old versions, but for those that another table or the latest run needs. */
async function expireOldVersions(context: Context, tables: Table[]): Promise<void> {
  const { project, work } = context;
  const { versions: count } = project.settings.continuous;
  const [{ positions }, run] = await Promise.all([readersOfLake(context), findRun(work, LATEST)]);
  for (const table of tables) {
    const snapshots = await openTargets(work, table);
    let earliest: number | undefined;
    for (const target of targetsOf(table)) {
      const snapshot = snapshots[target];
      if (!snapshot) continue;
      const read = positions.flatMap(({ id, version }) => (id === snapshot.id ? version : []));
      const needed = Math.min(...read, run?.versions[targetName(table, target)] ?? snapshot.version);
      const first = await expireVersions(work, snapshot, { count, needed });
      if (target === 'rows') earliest = first.txnVersion(BATCH_APP);
    }
    // A restore needs the checkpoint of the version that it brings back. Any other table is made again.
    const from = table.write.refreshOnChange ? undefined : (earliest ?? 0);
    if (!table.write.transaction) await new Checkpoints(work, table).expire(count, from);
  }
}
