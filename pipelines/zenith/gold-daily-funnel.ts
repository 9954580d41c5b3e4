import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { partialOfSilver } from './views.ts';

export const goldDailyFunnel = defineTable({
  name: 'zenith_online.03_gold.gold_daily_funnel',
  inputs: [silverSessionizedActivity],
  views: {
    product_categories: partialOfSilver(
      'SELECT event_date, product_id, category, max(event_dt) AS event_dt FROM silver_sessionized_activity GROUP BY ALL',
    ),
    recategorized_products: { sql: sqlFile('./recategorized-products.sql', import.meta.url), cache: true },
    visit_counts: {
      ...partialOfSilver(sqlFile('./visit-counts.sql', import.meta.url)),
      distinct: { key: 'session_id', sums: ['viewed', 'added_to_cart', 'purchased'] },
    },
  },
  sql: sqlFile('./gold-daily-funnel.sql', import.meta.url),
  incremental: { input: 'silver_sessionized_activity', by: 'event_date' },
  refreshOnChange: true,
  checks: [unique(['event_date', 'category'])],
  answers: [],
});
