import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { defineViews } from '../../dag/views.ts';
import { remainingRows, snapshotQuery } from '../../lake/delta/scan.ts';
import { countReasons } from '../../lake/rejects.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import type { Staged } from '../../writes/write.ts';
import type { Extract } from '../batch.ts';
import type { Context } from '../context.ts';
import { warnOfEventsWithoutQuantity } from '../migrations/event-columns.ts';
import { asLogicOf, openBatch } from './open-step.ts';

/**
 * The warnings that a table's definition gives for a batch: those for its rejects' reasons, and those of its `diagnose`.
 * The ones that later runs should not repeat are added to `notices`.
 */
export async function diagnose(context: Context, table: Table, extract: Extract, staged: Staged, notices: string[]) {
  const { project, work } = context;
  const { rows, rejects } = staged;
  const reasons = table.warnings ? await countReasons(work, rejects) : {};
  const said = Object.entries(table.warnings ?? {}).flatMap(([reason, say]) =>
    reasons[reason] ? `${shortName(table.name)} ${say(reasons[reason], project.settings)}` : [],
  );
  if (!table.diagnose || (extract.removal && extract.newRows === 0)) return said;
  const base = extract.rebuilds ? undefined : await baseSnapshot(work, table, extract);
  const others = base && { previous: await snapshotQuery(work, base) };
  const { step, warnings, notices: once } = await openBatch(context, table, extract, { others });
  await step.view('staged', await work.query(rows));
  if (table.recompute) defineViews(work.session, await wholeTableViews(work, table, extract, staged));
  await asLogicOf(table, async () => table.diagnose?.(step, rows.rows));
  await warnOfEventsWithoutQuantity(work, table, extract, step);
  notices.push(...once);
  return [...said, ...warnings];
}

/** For a table whose batch may hold only some rows: all rows before and after the commit, and all rejects after it. */
async function wholeTableViews(work: Workspace, table: Table, extract: Extract, staged: Staged) {
  const after = async (target: 'rows' | 'rejects') => {
    const leaving = staged.leaving ? staged.leaving[target] : 'all';
    const base = leaving !== 'all' && (await baseSnapshot(work, table, extract, target));
    const kept = base && (await remainingRows(work, base, leaving));
    const added = staged[target] && (await work.query(staged[target]));
    return [kept, added].filter(Boolean).join(' UNION ALL BY NAME ');
  };
  const base = await baseSnapshot(work, table, extract);
  // A rebuild is the fix for a table whose files are lost, so it must not fail on them.
  const before = await (base && snapshotQuery(work, base))?.catch((error) =>
    extract.rebuilds ? undefined : Promise.reject(error),
  );
  const views = {
    before_commit: before ?? 'FROM staged WHERE false',
    after_commit: await after('rows'),
    rejects_after_commit: await after('rejects'),
  };
  return Object.fromEntries(Object.entries(views).filter(([, query]) => query));
}
