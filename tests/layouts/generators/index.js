import * as amazon from './amazon.js';
import * as magento from './magento.js';
import { Books, drawOrder, lineOf, randomOf } from './shop.js';
import * as shopify from './shopify.js';
import * as square from './square.js';
import * as stripe from './stripe.js';
import * as woocommerce from './woocommerce.js';

/** For each layout of orders, how its platform writes one. The tests and the benchmark share them. */
export const PLATFORMS = { shopify, woocommerce, square, amazon, stripe, magento };

/**
 * Seeded orders as a platform exports them, in about so many lines. `write` is given the lines of `orders` and of `refunds`,
 * the header first. The result is what the sales report must say.
 */
export function generate(layout, { lines, seed }, write) {
  const platform = PLATFORMS[layout];
  const { columns, refundColumns, delimiter = ',' } = platform;
  const [random, books] = [randomOf(seed), new Books()];
  write('orders', `${columns.join(delimiter)}\n`);
  if (refundColumns) write('refunds', `${refundColumns.join(delimiter)}\n`);
  for (let [index, written] = [0, 0]; written < lines; index++) {
    const refunds = [];
    const rows = platform.write(drawOrder(random, index, written / lines, lines / 5), random, books, refunds);
    for (const row of rows) write('orders', lineOf(columns, row, delimiter));
    for (const row of refunds) write('refunds', lineOf(refundColumns, row, delimiter));
    written += rows.length;
  }
  return books;
}
