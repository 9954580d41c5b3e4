import { plural } from '../../core/text.ts';
import { defineTable, notNull, sqlFile, unique } from '../../dag/api.ts';
import { reportingCurrency } from './reporting-currency.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { inReportingCurrency, productTotals } from './views.ts';

export const goldDailyProductPerformance = defineTable({
  name: 'zenith_online.03_gold.gold_daily_product_performance',
  inputs: [silverSessionizedActivity, reportingCurrency],
  views: productTotals,
  sql: sqlFile('./gold-daily-product-performance.sql', import.meta.url),
  incremental: { input: 'silver_sessionized_activity', by: 'event_date' },
  refreshOnChange: true,
  checks: [notNull(['event_date', 'product_id']), unique(['event_date', 'product_id'])],
  money: inReportingCurrency('total_revenue', 'revenue'),
  answers: [
    {
      name: 'top_products',
      title: 'Top 5 products by purchases on the latest day',
      summary: ({ first }) =>
        `Online, ${first.product_name ?? first.product_id} was bought most on ${first.event_date}: ${plural(Number(first.total_purchases), 'time')}.`,
      sql: `
        SELECT event_date, product_id, product_name, category, total_purchases, total_revenue
        FROM gold_daily_product_performance
        WHERE event_date = (SELECT max(event_date) FROM gold_daily_product_performance)
        ORDER BY total_purchases DESC, product_id LIMIT 5`,
    },
    {
      name: 'daily_revenue_by_category',
      title: 'Daily revenue by category, latest days',
      summary: ({ first, amount }) =>
        first.category && first.revenue
          ? `Online, ${first.category} earned most on ${first.event_date}: ${amount(first.revenue)}.`
          : undefined,
      sql: `
        SELECT event_date, category, sum(total_revenue) AS revenue
        FROM gold_daily_product_performance
        GROUP BY event_date, category ORDER BY event_date DESC, revenue DESC, category`,
      excerpt: `
        FROM daily_revenue_by_category QUALIFY dense_rank() OVER (ORDER BY event_date DESC) <= 3
        ORDER BY event_date DESC, revenue DESC, category`,
    },
  ],
});
