import { defineTable, notNull, unique } from '../../dag/api.ts';
import { currencySettings, defineActivity } from './amounts.ts';
import { latest } from './latest.ts';
import { reportingCurrency } from './reporting-currency.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';

// Hot products need no salting: each thread aggregates its own rows before the threads' totals are merged.
const RULE = `
  SELECT *, rank() OVER (PARTITION BY event_date, category ORDER BY total_revenue DESC) AS revenue_rank
  FROM (SELECT event_date, product_id, ${latest('product_name')} AS product_name, ${latest('category')} AS category,
               sum(if(action = 'view_product', events, 0))::BIGINT AS total_views,
               sum(if(action = 'add_to_cart', events, 0))::BIGINT AS total_adds_to_cart,
               sum(if(action = 'purchase', events, 0))::BIGINT AS total_purchases,
               coalesce(sum(amount), 0)::DECIMAL(18, 4) AS total_revenue
        FROM (SELECT event_date, product_id, product_name, category, action,
                     count(*) AS events, sum(amount) AS amount, max(event_dt) AS event_dt
              FROM activity GROUP BY ALL)
        GROUP BY event_date, product_id)`;

export const goldDailyProductPerformance = defineTable({
  name: 'zenith_online.03_gold.gold_daily_product_performance',
  inputs: [silverSessionizedActivity, reportingCurrency],
  incremental: { input: 'silver_sessionized_activity', by: 'event_date' },
  refreshOnChange: true,
  uses: (settings) => [RULE, currencySettings(settings)],
  async transform(step) {
    await defineActivity(step);
    return RULE;
  },
  checks: [notNull(['event_date', 'product_id']), unique(['event_date', 'product_id'])],
  answers: [
    {
      name: 'top_products',
      title: 'Top 5 products by purchases on the latest day',
      sql: `
        SELECT event_date, product_id, product_name, category, total_purchases, total_revenue
        FROM gold_daily_product_performance
        WHERE event_date = (SELECT max(event_date) FROM gold_daily_product_performance)
        ORDER BY total_purchases DESC, product_id LIMIT 5`,
    },
    {
      name: 'daily_revenue_by_category',
      title: 'Daily revenue by category, latest days',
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
