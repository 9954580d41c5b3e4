import { check, defineTable, durationMs, literal, plural, type Step, sql } from '../../dag/api.ts';
import { dailySales } from './daily-sales.ts';
import { QUARTER } from './models/sales-rules.ts';
import { FEWEST_WEEKS, forecastWeeks, WEEK } from './models/weekly-sales.ts';
import { orderLines } from './order-lines/index.ts';
import { inShopCurrency } from './views.ts';

/** The net of each day from the first order to `insights.asOf`. A day without sales has 0. */
const DAILY_NET = `
  WITH span AS (
    SELECT min(day) AS first_day,
      coalesce(setting('insights.asOf'), max(day) FILTER (day <= day_of(now()) + 2)) AS last_day
    FROM daily_sales WHERE orders > 0 OR net > 0
  )
  SELECT day, coalesce(net, 0)::DOUBLE AS net, net IS NOT NULL AS is_priced
  FROM (SELECT unnest(generate_series(first_day, last_day, INTERVAL 1 DAY))::DATE AS day FROM span) LEFT JOIN daily_sales USING (day)`;

const COLUMNS = ['net', 'low', 'high'] as const;

/** The whole shop's net for each seven days ahead, new customers and guests too. */
export const salesForecast = defineTable({
  name: 'shop.gold.sales_forecast',
  inputs: [dailySales, orderLines],
  views: { daily_net: DAILY_NET },
  skipUnchanged: true,
  uses: ({ shop }) => shop.horizon,
  async transform(step) {
    const days = await step.rows<{ day: string; net: number; isPriced: boolean }>(
      'SELECT day::TEXT AS day, net, is_priced AS "isPriced" FROM daily_net ORDER BY day',
    );
    const count = Math.floor(durationMs(step.settings.shop.horizon) / durationMs(`${WEEK} days`));
    const weeks = canForecast(step, days)
      ? forecastWeeks(
          days.map(({ net }) => net),
          count,
        )
      : [];
    const values = COLUMNS.map(
      (name) => `unnest(${literal(weeks.map((week) => week[name].toFixed(2)))}::TEXT[])::DECIMAL(18, 4) AS ${name}`,
    );
    return `SELECT ${sql`${days.at(-1)?.day}::DATE`} + 1 + ${WEEK} * unnest(range(${weeks.length}))::INTEGER AS week, ${values}`;
  },
  checks: [check('within_its_interval', 'net BETWEEN low AND high')],
  money: inShopCurrency(...COLUMNS),
  answers: [
    {
      name: 'forecast_totals',
      title: 'Forecast of the whole shop, new customers and guests too',
      summary: ({ first, amount }) =>
        `The forecast for the ${plural(Number(first.weeks), 'week')} from ${first.first_day} is ${amount(first.net)} net.`,
      sql: `
        SELECT DISTINCT count(*) AS weeks, min(week) AS first_day, max(week) + ${WEEK - 1} AS last_day, sum(net) AS net
        FROM (SELECT *, row_number() OVER (ORDER BY week) AS place FROM sales_forecast), (VALUES (${QUARTER}), (1000)) AS spans(most)
        WHERE place <= most GROUP BY most ORDER BY weeks`,
    },
  ],
});

function canForecast(step: Step, days: { isPriced: boolean }[]): boolean {
  const weeks = Math.floor(days.length / WEEK);
  if (!days.some(({ isPriced }) => isPriced)) return false;
  if (weeks < FEWEST_WEEKS)
    step.warn(
      `sales_forecast is empty: it needs ${FEWEST_WEEKS} weeks of sales, and the shop has ${plural(weeks, 'week')}.`,
    );
  return weeks >= FEWEST_WEEKS;
}
