import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { snapshotQuery } from '../../lake/delta/scan.ts';
import { countReasons } from '../../lake/rejects.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import type { Staged } from '../../writes/write.ts';
import type { Extract } from '../batch.ts';
import type { Context } from '../context.ts';
import { warnOfEventsWithoutQuantity } from '../migrations/event-columns.ts';
import { asLogicOf, openBatch } from './open-step.ts';

/** The warnings that a table's definition gives for a batch: those for its rejects' reasons, and those of its `diagnose`. */
export async function diagnose(context: Context, table: Table, extract: Extract, { rows, rejects }: Staged) {
  const { project, work } = context;
  const reasons = table.warnings ? await countReasons(work, rejects) : {};
  const said = Object.entries(table.warnings ?? {}).flatMap(([reason, say]) =>
    reasons[reason] ? `${shortName(table.name)} ${say(reasons[reason], project.settings)}` : [],
  );
  if (!table.diagnose || (extract.removal && extract.newRows === 0)) return said;
  const base = extract.rebuilds ? undefined : await baseSnapshot(work, table, extract);
  const others = base && { previous: await snapshotQuery(work, base) };
  const { step, warnings } = await openBatch(context, table, extract, { others });
  await step.view('staged', await work.query(rows));
  await asLogicOf(table, async () => table.diagnose?.(step, rows.rows));
  await warnOfEventsWithoutQuantity(work, table, extract, step);
  return [...said, ...warnings];
}
