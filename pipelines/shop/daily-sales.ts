import { plural } from '../../core/text.ts';
import { defineTable, literal, type Step, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { AMOUNTS, salesView } from './sales.ts';
import { inShopCurrency } from './views.ts';

const rule = sqlFile('./daily-sales.sql', import.meta.url);

export const dailySales = defineTable({
  name: 'shop.gold.daily_sales',
  inputs: [orderLines],
  recompute: {
    facts: (step) => step.exists('FROM any_customer WHERE knows_customers'),
    keys: touchedDays,
    isQuickToRebuild: true,
    rows: (rows) => `FROM (${rows}) SEMI JOIN touched USING (day)`,
  },
  shardsItself: true,
  uses: () => [],
  views: {
    ...salesView,
    sales_to_sum: 'FROM sales',
    lines_of_buyers: 'FROM order_lines',
    any_customer:
      'SELECT count(*) > 0 AS knows_customers FROM (FROM order_lines WHERE customer_id IS NOT NULL LIMIT 1)',
  },
  async sql(step) {
    if (step.has('touched')) await narrowToTouchedDays(step);
    else await step.view('sales_to_sum', `FROM sales WHERE ${step.inShard('day')}`);
    return rule;
  },
  orderBy: 'day',
  diagnose: warnOfChangedMonths,
  money: inShopCurrency(...AMOUNTS),
  answers: [
    {
      name: 'latest_daily_sales',
      title: 'Sales of the latest 7 days that had any',
      summary({ shown, first, amount }) {
        const { day, orders, net } = shown.find((row) => Number(row.orders) > 0) ?? first;
        return `${day} was the latest day of sales, with ${plural(Number(orders), 'order')}${net === null ? '' : ` and ${amount(net)} net`}.`;
      },
      sql: 'SELECT day, orders, units, gross, discounts, returns, net FROM daily_sales ORDER BY day DESC LIMIT 7',
    },
  ],
});

/** The days of the lines that changed and of their refunds, and the days that may have been or become a customer's first. */
async function touchedDays(step: Step): Promise<string> {
  if (!step.has('changed_order_lines')) return 'SELECT NULL::DATE AS day WHERE false';
  await step.run(`
    CREATE OR REPLACE TEMP TABLE _lines AS
    SELECT * EXCLUDE (is_purchase, _sign) FROM changed_order_lines GROUP BY ALL HAVING sum(_sign) <> 0;
    CREATE OR REPLACE TEMP TABLE _days AS
    SELECT day_of(ordered_at) AS day FROM _lines UNION SELECT day_of(unnest(refunds).refunded_at) FROM _lines`);
  const [{ since = null } = {}] = await step.rows<{ since: Date | null }>(
    'SELECT min(ordered_at) AS since FROM _lines',
  );
  return `
    FROM _days UNION
    SELECT min(day_of(ordered_at)) FROM order_lines
    JOIN (SELECT customer_id, min(ordered_at) AS _changed_at FROM _lines GROUP BY customer_id) USING (customer_id)
    WHERE ordered_at >= ${literal(since)} AND ordered_at >= _changed_at AND quantity > 0 AND line_type = 'product'
      AND day_of(ordered_at) NOT IN (FROM _days)
    GROUP BY customer_id`;
}

/** The bounds of the time are constants, so that DuckDB skips the files of other days. */
async function narrowToTouchedDays(step: Step): Promise<void> {
  const [span] = await step.rows<{ bounds: Date[] }>(
    'SELECT [min(day) - 1, max(day) + 2]::TIMESTAMPTZ[] AS bounds FROM touched',
  );
  const [from, to] = (span?.bounds ?? []).map(literal);
  await step.run(`
    CREATE OR REPLACE TEMP TABLE _sales AS
    FROM sales WHERE processed_at BETWEEN ${from} AND ${to} AND day_of(processed_at) IN (FROM touched)`);
  await step.view('sales_to_sum', 'FROM _sales');
  await step.view('lines_of_buyers', 'FROM order_lines WHERE customer_id IN (SELECT customer_id FROM _sales)');
}

/** A query for the closed months whose net differs between two versions of the table. A month is closed once the books have an order of a later one. */
export const changedMonthsQuery = (before: string, after: string): string => `
  SELECT date_trunc('month', day)::DATE AS month, coalesce(sum(earlier), 0) AS net_before, coalesce(sum(later), 0) AS net,
    coalesce(sum(later), 0) - coalesce(sum(earlier), 0) AS change
  FROM (SELECT day, net AS later FROM ${after} UNION ALL BY NAME SELECT day, net AS earlier FROM ${before})
  WHERE day < (SELECT date_trunc('month', max(day)) FROM ${before} WHERE orders > 0 AND day <= current_date + 2)
  GROUP BY 1 HAVING abs(change) >= 0.005`;

async function warnOfChangedMonths(step: Step): Promise<void> {
  const months = await step.rows<{ change: string }>(`
    SELECT printf('%s changed by %+.2f', strftime(month, '%Y-%m'), change::DOUBLE) AS change
    FROM (${changedMonthsQuery('before_commit', 'after_commit')}) ORDER BY month`);
  if (months.length > 0)
    step.warn(`The net sales of ${months.map(({ change }) => change).join(', ')}.`, { once: true });
}
