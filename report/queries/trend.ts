import { sql } from '../../core/sql.ts';
import type { Compared, Day, Money, Period } from '../data.ts';
import { lengthOf, shifted } from '../periods.ts';
import { type Selection, sumOf } from './selection.ts';

const MOST_DAILY_BARS = 100;
/** One row from a clock that was reset to 1970 must not squeeze the chart. */
const CHARTED_DAYS = 731;

/**
 * Revenue over time. `query` gives `day`, `series` and `amount` for the selection's two periods. `today` is the day on
 * which the tables were made.
 */
export async function trend(selection: Selection, query: string, today: Day) {
  const { lake, facts, filter } = selection;
  const amounts = await lake.keep(`FROM (${query}) WHERE amount IS NOT NULL`);
  const { from, to } = filter.period ?? facts.span;
  const earliest = shifted(to, 1 - CHARTED_DAYS);
  const { first } = await lake.row<{ first: Day | null }>(
    `SELECT min(day) AS first FROM ${amounts} WHERE ${sql`day >= ${earliest}::DATE`}`,
  );
  const charted = { from: from >= earliest ? from : (first ?? to), to };
  const interval = lengthOf(charted) > MOST_DAILY_BARS ? 'week' : 'day';
  // A day that is still going on is left out: it would make every week look worse than the one before.
  const finished = { ...charted, to: to < today ? to : shifted(today, -1) };
  return {
    from,
    to,
    chartFrom: charted.from,
    weeks: lengthOf(finished) >= 14 ? await lastWeeks(selection, amounts, finished.to) : undefined,
    interval,
    periods: await periods(selection, amounts, interval === 'week' ? 7 : 1, charted),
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

function periods(selection: Selection, amounts: string, length: number, charted: Period): Promise<Bar[]> {
  const { lake, before, now } = selection;
  const [first, last] = [charted.from, charted.to].map((day) => sql`${day}::DATE`);
  // Weeks are counted back from the last day, so that the newest bar is a whole one.
  return lake.rows(`
    WITH aligned AS (
      SELECT ${now} AS is_now, if(is_now, day, day + ${before ? lengthOf(before) : 0}) AS shown, series, amount FROM ${amounts}
    ),
    parts AS (
      SELECT ${last} - ((${last} - shown) // ${length} * ${length})::INTEGER AS ends, is_now, series, sum(amount) AS amount
      FROM aligned WHERE shown >= ${first} GROUP BY ALL
    )
    SELECT greatest(ends - ${length - 1}, ${first}) AS "from", ends AS "to",
      ${selection.compared({ net: sumOf('amount') })},
      coalesce(list({series: series::INTEGER, revenue: amount::VARCHAR} ORDER BY series) FILTER (is_now), []) AS parts
    FROM parts GROUP BY ends ORDER BY ends`);
}
