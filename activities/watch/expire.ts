import { tablesOf } from '../../dag/select.ts';
import { BATCH_APP, Checkpoints } from '../../lake/checkpoints.ts';
import { expireVersions } from '../../lake/delta/index.ts';
import { findRun, LATEST } from '../../lake/runs.ts';
import { openTargets, targetName, targetsOf } from '../../lake/targets.ts';
import type { Context } from '../context.ts';
import type { Run } from '../messages.ts';
import { readersOfLake } from '../upkeep.ts';

/** Deletes the old versions of a workflow's tables, but for those that another table or the latest run needs. */
export async function expireOldVersions(context: Context, { workflow }: Run): Promise<void> {
  const { project, work } = context;
  const { versions: count } = project.settings.continuous;
  const [{ positions }, run] = await Promise.all([readersOfLake(context), findRun(work, LATEST)]);
  for (const table of tablesOf(project.registry, workflow, [])) {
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
