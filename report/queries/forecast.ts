import { sql } from '../../core/sql.ts';
import type { Day, Money, ResultOf } from '../data.ts';
import type { Selection } from './selection.ts';

const WEEKS_BEFORE = 26;

export type Forecast = ResultOf<typeof forecast>;
export type ForecastWeek = { week: Day } & Record<'net' | 'low' | 'high', Money>;

/** The whole shop's forecast, after the weeks that led up to it. It is `stale` if later orders have come. */
export async function forecast(selection: Selection) {
  const { lake, facts } = selection;
  if (facts.source !== 'orders' || facts.problem || !(await lake.count('sales_forecast'))) return undefined;
  const weeks = await lake.rows<ForecastWeek>('SELECT week, net, low, high FROM sales_forecast ORDER BY week');
  const start = sql`${weeks[0]?.week}::DATE`;
  const lines = selection.table('lines');
  const past = await selection.cachedRows<{ week: Day; net: Money }>(`
    SELECT ${start} - 7 * ((${start} - 1 - day) // 7 + 1)::INTEGER AS week, coalesce(sum(net), 0) AS net
    FROM ${lines} WHERE day < ${start} AND day >= ${start} - ${7 * WEEKS_BEFORE}
    GROUP BY week HAVING week >= ${sql`${facts.span.from}::DATE`} ORDER BY week`);
  const stale =
    lake.tables.labels('sales_forecast').insights.asOf === undefined &&
    (await lake.session.exists(`FROM ${lines} WHERE quantity > 0 AND day >= ${start} AND day <= current_date`));
  const { net, count } = await lake.row<{ net: Money; count: number }>(
    'SELECT sum(net) AS net, count(*) AS count FROM (FROM sales_forecast ORDER BY week LIMIT 13)',
  );
  return { currency: facts.currency, weeks, past, stale, quarter: { net, weeks: count } };
}
