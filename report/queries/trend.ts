import { literal } from '../../core/sql.ts';
import { DAY } from '../../core/units.ts';
import type { Day, Trend } from '../data.ts';
import type { Reader } from './reader.ts';

const MOST_DAILY_BARS = 100;
/** One row from a clock that was reset to 1970 must not squeeze the chart. */
const CHARTED_DAYS = 731;

const daysFrom = (from: Day, to: Day) => (Date.parse(to) - Date.parse(from)) / DAY + 1;

/** SQL for the calendar day of an instant. */
export const dayAt = (instant: number, timeZone: string): string =>
  `timezone(${literal(timeZone)}, ${literal(new Date(instant))})::DATE`;

/**
 * Revenue over time. `amounts` is a query for `day`, `series` and `amount`; a row without a series has no bar, and only
 * extends the dates. `today` is the day on which the tables were made.
 */
export async function trend(lake: Reader, amounts: string, today: string): Promise<Trend> {
  const { chartFrom, ...totals } = await lake.row<Pick<Trend, 'from' | 'to' | 'revenue'> & { chartFrom: Day }>(`
    WITH amounts AS (${amounts})
    SELECT min(day)::VARCHAR AS "from", max(day)::VARCHAR AS "to", sum(amount)::VARCHAR AS revenue,
           (min(day) FILTER (day > (SELECT max(day) FROM amounts) - ${CHARTED_DAYS}))::VARCHAR AS chartFrom
    FROM amounts`);
  const interval = daysFrom(chartFrom, totals.to) > MOST_DAILY_BARS ? 'week' : 'day';
  const weeks = await lastWeeks(lake, amounts, totals.to, today);
  return {
    ...totals,
    weeks: daysFrom(chartFrom, weeks.to) >= 14 ? weeks : undefined,
    interval,
    periods: await periods(lake, amounts, interval === 'week' ? 7 : 1, chartFrom, totals.to),
  };
}

/** A day that is still going on is left out: it would make every week look worse than the one before. */
function lastWeeks(lake: Reader, amounts: string, lastDay: Day, today: string): Promise<NonNullable<Trend['weeks']>> {
  const ends = `least(DATE ${literal(lastDay)}, ${today} - 1)`;
  const week = (ago: number) =>
    `coalesce(sum(amount) FILTER (${ends} - day BETWEEN ${7 * ago} AND ${7 * ago + 6}), 0)::VARCHAR`;
  return lake.row(`SELECT ${ends}::VARCHAR AS "to", ${week(0)} AS last, ${week(1)} AS before FROM (${amounts})`);
}

function periods(lake: Reader, amounts: string, length: number, from: Day, to: Day): Promise<Trend['periods']> {
  const [first, last] = [from, to].map((day) => `DATE ${literal(day)}`);
  // Weeks are counted back from the last day, so that the newest bar is a whole one.
  return lake.rows(`
    WITH parts AS (
      SELECT ${last} - ((${last} - day) // ${length} * ${length})::INTEGER AS ends, series, sum(amount) AS amount
      FROM (${amounts}) WHERE day >= ${first} AND series IS NOT NULL GROUP BY ends, series
    )
    SELECT greatest(ends - ${length - 1}, ${first})::VARCHAR AS "from", ends::VARCHAR AS "to", sum(amount)::VARCHAR AS revenue,
           list({series: series::INTEGER, revenue: amount::VARCHAR} ORDER BY series) AS parts
    FROM parts GROUP BY ends ORDER BY ends`);
}
