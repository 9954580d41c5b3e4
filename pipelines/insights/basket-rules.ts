import { check, defineTable } from '../../dag/api.ts';
import { orderLines } from '../shop/order-lines.ts';
import { productNames, purchases, warnOfEmpty } from './purchases.ts';

const BASKETS = { customer: 'customer_id', day: 'customer_id, day', order: 'customer_id, order_key' };

/** Which products go together: each pair that is in at least `minSupport` of the baskets, both ways. */
export const basketRules = defineTable({
  name: 'basket_rules',
  inputs: [orderLines],
  sql: (step) => {
    const { basket, minSupport } = step.settings.insights;
    const key = BASKETS[basket];
    const isCommon = `count(*) / (FROM total) >= ${minSupport}::DOUBLE`;
    // A pair is never commoner than its products, so rare products go before the pairing.
    return `
      WITH names AS MATERIALIZED ${productNames(step)},
      items AS MATERIALIZED (SELECT DISTINCT ${key}, product FROM ${purchases(step)} JOIN names ON folded = lower(product_name)),
      total AS MATERIALIZED (SELECT count(*) AS all_baskets FROM (SELECT DISTINCT ${key} FROM items)),
      common AS MATERIALIZED (SELECT product, count(*) AS alone FROM items GROUP BY product HAVING ${isCommon}),
      kept AS MATERIALIZED (FROM items SEMI JOIN common USING (product)),
      pairs AS MATERIALIZED (
        SELECT a.product AS a, b.product AS b, count(*) AS baskets
        FROM kept AS a JOIN kept AS b USING (${key}) WHERE a.product < b.product
        GROUP BY ALL HAVING ${isCommon}
      ),
      products AS (FROM common JOIN names USING (product))
      SELECT given.name AS antecedent, paired.name AS consequent, baskets,
             baskets / all_baskets AS support, baskets / given.alone AS confidence,
             baskets::DOUBLE * all_baskets / given.alone / paired.alone AS lift
      FROM total, (FROM pairs UNION ALL SELECT b, a, baskets FROM pairs)
      JOIN products AS given ON given.product = a JOIN products AS paired ON paired.product = b`;
  },
  orderBy: 'lift DESC, baskets DESC, antecedent, consequent',
  checks: [check('shares_are_shares', 'support <= confidence AND confidence <= 1')],
  async diagnose(step, rows) {
    const { minSupport } = step.settings.insights;
    if (rows === 0)
      await warnOfEmpty(step, 'basket_rules', `no pair is in ${minSupport} of the baskets (insights.minSupport)`);
  },
});
