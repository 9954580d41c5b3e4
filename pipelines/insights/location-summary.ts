import { defineTable, unique } from '../../dag/api.ts';
import { perCustomer, unknownBuyers } from '../apple/buyers.ts';
import { isProduct } from '../apple/products.ts';
import { defineKnownCustomers } from '../shop/customers.ts';
import { purchaseSequences } from './purchase-sequences.ts';
import { lines, purchases, warnOfEmpty } from './purchases.ts';

/** How locations differ. `attach_rate` is the share of the first product's buyers who completed the sequence. */
export const locationSummary = defineTable({
  name: 'location_summary',
  inputs: [...perCustomer.inputs, purchaseSequences],
  withPosition: perCustomer.withPosition,
  async transform(step) {
    await defineKnownCustomers(step);
    return {
      rows: `
        WITH spending AS (
          SELECT customer_id, bool_or(is_purchase AND ${isProduct(step.settings.apple.sequence[0] ?? '')}) AS bought_first,
                 sum(shop_amount - shop_refunded) AS spent
          FROM ${lines(step)} GROUP BY customer_id
        ), buyers AS (
          SELECT location, count(*) AS customers, count(*) FILTER (bought_first) AS bought_first,
                 coalesce(sum(spent), 0)::DECIMAL(18, 4) AS revenue
          FROM known_customers LEFT JOIN spending USING (customer_id) GROUP BY location
        ), completions AS (
          SELECT location, count(DISTINCT customer_id) AS completions, median(days_between) AS median_days
          FROM purchase_sequences JOIN known_customers USING (customer_id) GROUP BY location
        )
        SELECT buyers.location, customers, bought_first, coalesce(completions.completions, 0) AS completed,
               completed / nullif(bought_first, 0) AS attach_rate, median_days, revenue
        FROM buyers LEFT JOIN completions ON buyers.location IS NOT DISTINCT FROM completions.location`,
      rejects: unknownBuyers(step, `(SELECT DISTINCT customer_id FROM ${purchases(step)})`),
    };
  },
  warnings: perCustomer.warnings,
  orderBy: 'customers DESC, location',
  checks: [unique('location')],
  async diagnose(step, rows) {
    if (rows === 0) await warnOfEmpty(step, 'location_summary', 'there are no customers');
  },
});
