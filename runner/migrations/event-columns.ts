import { ident } from '../../core/sql.ts';
import type { Table } from '../../dag/table.ts';
import type { Step } from '../../engine/step.ts';
import { hasNoNulls } from '../../lake/delta/statistics.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { bronzeUserEvents } from '../../pipelines/zenith/bronze.ts';
import { silverSessionizedActivity } from '../../pipelines/zenith/silver-sessionized-activity.ts';
import type { Batch } from '../../writes/batch.ts';
import { baseSnapshot } from '../../writes/delta.ts';

// Bronze and silver of format version 1 have no quantities or currencies, and those of version 2 no line totals.
// They get those columns with their next append.

const NUMBERS = { quantity: 'DECIMAL(18, 4)', line_total: 'DECIMAL(18, 4)' };
const ADDED_COLUMNS: Record<string, Record<string, string>> = {
  [bronzeUserEvents.name]: {
    ...NUMBERS,
    product_name: 'TEXT',
    category: 'TEXT',
    currency: 'TEXT',
    price_sign: 'TEXT',
    export_order_id: 'TEXT',
  },
  [silverSessionizedActivity.name]: { ...NUMBERS, currency: 'TEXT' },
};

/** A query for a stored table's rows that has the columns which later releases added to it, as nulls where they are missing. */
export function withAddedColumns(name: string, rows: string): string {
  const nulls = Object.entries(ADDED_COLUMNS[name] ?? {}).map(([column, type]) => `NULL::${type} AS ${ident(column)}`);
  return nulls.length > 0 ? `FROM (${rows}\n) UNION ALL BY NAME SELECT ${nulls.join(', ')} WHERE false` : rows;
}

/** Warns once, when silver gets its first quantities or currencies beside rows that were stored without any. */
export async function warnOfEventsWithoutQuantity(work: Workspace, table: Table, batch: Batch, step: Step) {
  const base =
    table.name === silverSessionizedActivity.name && !batch.rebuilds && (await baseSnapshot(work, table, batch));
  if (!base || hasNoNulls(base.files, 'quantity')) return;
  const hasOwnValues = 'quantity <> 1 OR currency IS NOT NULL';
  const previous = `FROM (${withAddedColumns(table.name, 'FROM previous')})`;
  const isFirst =
    (await step.exists(`FROM bronze_user_events WHERE ${hasOwnValues} OR price_sign IS NOT NULL`)) &&
    (await step.exists(`${previous} WHERE quantity IS NULL`)) &&
    !(await step.exists(`${previous} WHERE ${hasOwnValues}`));
  if (!isFirst) return;
  step.warn(
    "Events that an earlier version of cartlake read count as one unit each, in the shop's currency. Run with --full-refresh to read their quantities and currencies.",
  );
}
