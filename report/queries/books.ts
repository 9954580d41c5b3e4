import { unlessDataError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { changedMonthsQuery, dailySales } from '../../pipelines/shop/daily-sales.ts';
import type { TieOut } from '../../pipelines/shop/order-lines/tie-out.ts';
import { TIE_OUT_COUNTS } from '../../pipelines/shop/order-lines/tie-out.ts';
import { TOTALS_CURRENCY } from '../../pipelines/shop/views.ts';
import type { ChangedMonth, Money, Name } from '../data.ts';
import type { LakeAtRun } from './from-lake.ts';
import { type Reader, TOP } from './reader.ts';

// Whether the books agree with the platform's, and with what they said before.

/** So many of the latest versions of `daily_sales` are compared, which is a month of nightly runs. */
export const VERSIONS_COMPARED = 31;

export type Difference = { channel: Name; orderId: Name; currency: Name } & Record<
  'stated' | 'computed' | 'difference',
  Money
>;

/** A query for the orders that miss their stated total, as in `order_differences`. That table may be of an earlier run. */
export const DIFFERENCES = `
  SELECT channel, order_id, currency, order_total AS stated, order_total - order_difference AS computed, order_difference AS difference
  FROM order_lines WHERE order_difference IS NOT NULL ORDER BY abs(difference) DESC, channel, order_id`;

/** Undefined if no order states a total. */
export async function tieOut(lake: Reader) {
  if (!(await lake.count('order_lines'))) return undefined;
  const counts = await lake.row<TieOut>(`SELECT ${TIE_OUT_COUNTS} FROM order_lines`);
  if (counts.checked === 0) return undefined;
  return { ...counts, largest: counts.differing > 0 ? await lake.rows<Difference>(`${DIFFERENCES} LIMIT ${TOP}`) : [] };
}

/** The latest changes to closed months, newest first. Undefined if the lake has no `daily_sales`. */
export async function changedMonths(lake: LakeAtRun): Promise<ChangedMonth[] | undefined> {
  const { name } = dailySales;
  const { work } = lake.context;
  if (!(await lake.reader.has('daily_sales'))) return undefined;
  const { id, version: shown } = await lake.snapshot(name);
  const open = async (version: number) => {
    const snapshot = await snapshotOf(work, name, version);
    return { rows: `(${await snapshotQuery(work, snapshot)})`, at: snapshot.timestamp };
  };
  const changes: ChangedMonth[] = [];
  let after = await open(shown);
  for (let version = shown - 1; version >= Math.max(0, shown - VERSIONS_COMPARED); version--) {
    // Earlier versions may have expired, or been erased.
    const before = await open(version).catch(unlessDataError);
    if (!before) continue;
    const query = `SELECT *, ${after.at}::DOUBLE AS changed_at FROM (${changedMonthsQuery(before.rows, after.rows)}) ORDER BY month DESC`;
    changes.push(
      ...(await work.storage.cache.of(`changed months ${hashOf([id, query])}`, () =>
        lake.reader.rows<ChangedMonth>(query),
      )),
    );
    after = before;
  }
  return changes;
}

/** The currency of the orders' totals. */
export async function shopCurrency(lake: Reader): Promise<Name> {
  if (!(await lake.has('order_lines'))) return null;
  lake.tables.useLabels('order_lines');
  return (await lake.row<{ currency: Name }>(TOTALS_CURRENCY)).currency;
}
