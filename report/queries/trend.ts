import { sql } from '../../core/sql.ts';
import type { Compared, Day, Interval, Money, Period } from '../data.ts';
import { lengthOf, shifted, yearBefore } from '../periods.ts';
import { type Selection, sumOf } from './selection.ts';

/** The longest periods that are shown by day and by week, unless the reader chooses. */
const LONGEST = { day: 100, week: 370 };
/** One row from a clock that was reset to 1970 must not squeeze the chart. */
const CHARTED_DAYS = { day: 731, week: 1827, month: 3653 };

/** SQL for the first and the last day of the interval that a day is in, within a period. Weeks start on Monday. */
export const startOf = (interval: Interval, day: string, { from }: Period): string =>
  `greatest(date_trunc('${interval}', ${day})::DATE, ${sql`${from}::DATE`})`;
export const endOf = (interval: Interval, day: string, { to }: Period): string =>
  `least((date_trunc('${interval}', ${day}) + INTERVAL 1 ${interval})::DATE - 1, ${sql`${to}::DATE`})`;

/**
 * Revenue over time. `query` gives `day`, `series` and `amount` for the selection's two periods. `today` is the day on
 * which the tables were made.
 */
export async function trend(selection: Selection, query: string, today: Day, chosen?: Interval) {
  const { lake, facts, filter } = selection;
  const amounts = await lake.keep(`FROM (${query}) WHERE amount IS NOT NULL`);
  const { from, to } = filter.period ?? facts.span;
  const earliest = shifted(to, 1 - CHARTED_DAYS[chosen ?? 'month']);
  const { first } = await lake.row<{ first: Day | null }>(
    `SELECT min(day) AS first FROM ${amounts} WHERE ${sql`day >= ${earliest}::DATE`}`,
  );
  const charted = { from: from >= earliest ? from : (first ?? to), to };
  const length = lengthOf(charted);
  const interval = chosen ?? (length <= LONGEST.day ? 'day' : length <= LONGEST.week ? 'week' : 'month');
  // A day that is still going on is left out: it would make every week look worse than the one before.
  const finished = { ...charted, to: to < today ? to : shifted(today, -1) };
  return {
    from,
    to,
    chartFrom: charted.from,
    weeks: lengthOf(finished) >= 14 ? await lastWeeks(selection, amounts, finished.to) : undefined,
    interval,
    /** Whether a bar's `netBefore` is that of a year earlier. It is so too where the period itself has that year. */
    isYearOnYear: selection.isYearOnYear || !selection.before,
    periods: await periods(selection, amounts, interval, charted),
  };
}

/** The revenue of the seven days up to `to`, and of the seven before. */
function lastWeeks({ lake }: Selection, amounts: string, to: Day): Promise<{ to: Day; last: Money; before: Money }> {
  const ends = sql`${to}::DATE`;
  const week = (ago: number) => `coalesce(sum(amount) FILTER (${ends} - day BETWEEN ${7 * ago} AND ${7 * ago + 6}), 0)`;
  return lake.row(`SELECT ${ends} AS "to", ${week(0)} AS last, ${week(1)} AS before FROM ${amounts}`);
}

/** One bar of the chart. `series` is an index. */
export type Bar = Period & Compared<{ net: Money }> & { parts: { series: number; revenue: Money }[] };

async function periods(selection: Selection, amounts: string, interval: Interval, charted: Period): Promise<Bar[]> {
  const { lake, before, now, facts } = selection;
  const yearLater = `SELECT false, (day + INTERVAL 1 YEAR)::DATE, series, amount FROM ${amounts}`;
  const bars = await lake.rows<Bar>(`
    WITH aligned AS (
      SELECT is_now, ${selection.alignedDay} AS shown, series, amount FROM (SELECT *, ${now} AS is_now FROM ${amounts})
      ${before ? '' : `UNION ALL ${yearLater}`}
    ),
    parts AS (
      SELECT ${startOf(interval, 'shown', charted)} AS starts, is_now, series, sum(amount) AS amount
      FROM aligned WHERE ${sql`shown BETWEEN ${charted.from}::DATE AND ${charted.to}::DATE`} GROUP BY ALL
    )
    SELECT starts AS "from", ${endOf(interval, 'starts', charted)} AS "to",
      ${sumOf('amount')('is_now')} AS net, ${sumOf('amount')('NOT is_now')} AS net_before,
      coalesce(list({series: series::INTEGER, revenue: amount::VARCHAR} ORDER BY series) FILTER (is_now), []) AS parts
    FROM parts GROUP BY starts ORDER BY starts`);
  return bars.flatMap(({ netBefore, ...bar }) => {
    if (before || yearBefore(bar).from >= facts.span.from) return { ...bar, netBefore };
    return bar.parts.length > 0 ? bar : [];
  });
}
