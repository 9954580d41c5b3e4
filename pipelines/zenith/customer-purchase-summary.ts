import { defineTable, notNull, unique } from '../../dag/api.ts';
import { currencySettings, defineActivity, IS_SALE_OR_REFUND } from './amounts.ts';
import { diagnoseSummary } from './diagnoses.ts';
import { FOLDED_USER_ID } from './id-types.ts';
import { latest } from './latest.ts';
import { reportingCurrency } from './reporting-currency.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';

const RULE = `
  WITH totals AS (
    SELECT ${FOLDED_USER_ID} AS user_id,
           coalesce(sum(amount), 0)::DECIMAL(18, 4) AS total_purchase_value,
           count(*) FILTER (action = 'purchase') AS total_purchases,
           count(DISTINCT product_id) FILTER (action = 'purchase') AS distinct_products_purchased,
           max(event_dt) FILTER (action = 'purchase') AS last_purchase_timestamp
    FROM activity WHERE ${IS_SALE_OR_REFUND} AND user_id IS NOT NULL GROUP BY 1
  ), regions AS (
    SELECT ${FOLDED_USER_ID} AS user_id, ${latest('region')} AS region
    FROM (SELECT user_id, region, max(event_dt) AS event_dt FROM activity GROUP BY ALL) GROUP BY 1
  )
  SELECT user_id, region, totals.* EXCLUDE (user_id) FROM totals JOIN regions USING (user_id)`;

/** A row for each user with a purchase or a refund, so that the values add up to the users' revenue. */
export const customerPurchaseSummary = defineTable({
  name: 'zenith_online.03_gold.customer_purchase_summary',
  inputs: [silverSessionizedActivity, reportingCurrency],
  skipUnchanged: true,
  shardBy: { silver_sessionized_activity: 'user_id' },
  uses: (settings) => [RULE, currencySettings(settings)],
  async transform(step) {
    await defineActivity(step);
    return RULE;
  },
  orderBy: 'total_purchase_value DESC, user_id',
  checks: [notNull('user_id'), unique('user_id')],
  diagnose: diagnoseSummary,
  answers: [
    {
      name: 'top_customers',
      title: 'Top 10 customers by value',
      sql: 'FROM customer_purchase_summary ORDER BY total_purchase_value DESC, user_id LIMIT 10',
    },
  ],
});
