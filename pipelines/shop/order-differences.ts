import { defineTable } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';

/** The orders whose lines, tax and shipping miss the total that their export states. The amounts are in the order's currency. */
export const orderDifferences = defineTable({
  name: 'shop.gold.order_differences',
  inputs: [orderLines],
  skipUnchanged: true,
  sql: `
    SELECT channel, order_id, order_total AS stated, (order_total - order_difference)::DECIMAL(18, 4) AS computed,
      order_difference AS difference
    FROM order_lines WHERE order_difference IS NOT NULL`,
  orderBy: 'abs(difference) DESC, channel, order_id',
  answers: [],
});
