import { plural } from '../../core/text.ts';
import { defineTable, mapHistories, unique } from '../../dag/api.ts';
import { explainEmpty } from '../apple/diagnoses.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { asOf } from '../shop/views.ts';
import { SuccessiveOrders } from './successive-orders.ts';
import { productNames } from './views.ts';

/** What is most often in the order right after an order with a product. `share` is of all the purchases that followed that product. */
export const nextPurchase = defineTable({
  name: 'next_purchase',
  inputs: [orderLines],
  views: { ...asOf, ...productNames },
  skipUnchanged: true,
  uses: ({ insights }) => insights.nextProducts,
  async transform(step) {
    const spellings = await step.rows<{ name: string; product: number; lines: number }>(
      'SELECT unnest(spellings) AS name, product, lines::DOUBLE AS lines FROM product_names',
    );
    const orders = new SuccessiveOrders(spellings);
    await mapHistories(step, 'read_orders', 'purchases_as_of', {
      names: spellings.map(({ name }) => name),
      withDay: true,
      results: {},
      apply: (history) => orders.add(history),
    });
    const { makeTable } = await import('apache-arrow');
    const pairs = await orders.commonestPairs(step.settings.insights.nextProducts);
    await step.mapBatches('pairs', 'SELECT 1', () => makeTable(pairs));
    return `
      SELECT earlier.name AS product_name, later.name AS next_product, times::BIGINT AS times, share, median_days
      FROM pairs
      JOIN product_names AS earlier ON earlier.product = pairs.product
      JOIN product_names AS later ON later.product = following`;
  },
  orderBy: 'times DESC, product_name, next_product',
  summary: ({ first }) =>
    `The commonest next purchase is ${first.next_product} after ${first.product_name}: ${plural(Number(first.times), 'time')}.`,
  checks: [unique(['product_name', 'next_product'])],
  diagnose: explainEmpty('next_purchase', () => 'no customer has a second order'),
});
