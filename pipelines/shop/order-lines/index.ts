import { defineTable, type Settings } from '../../../dag/api.ts';
import { channel, customers, products, rateListOf, refundList } from '../sources.ts';
import { currentFacts } from './pricing.ts';
import { inlineOrderLines, orderLineRows } from './rows.ts';
import { touchedLines, touchedOrders } from './touched.ts';
import { diagnoseOrderLines } from './warnings.ts';

/** For tables to name as their input. A project has the one that `orderLinesFor` gives, since its inputs are in the settings. */
export const orderLines = defineTable({ name: 'shop.silver.order_lines', inputs: [] });

/** A row for each line of every channel's orders, with all its money worked out. A run redoes only the orders that have changed. */
export function orderLinesFor(settings: Settings) {
  const { channels, refunds } = settings.shop;
  const rates = [rateListOf(settings) ?? []].flat();
  return defineTable({
    name: orderLines.name,
    inputs: [
      ...channels.map((name) => channel(name, settings)),
      ...refunds.map(refundList),
      ...rates,
      customers,
      products,
    ],
    withPosition: [...channels, ...rates.map(({ name }) => name), 'products'],
    recompute: {
      facts: currentFacts,
      keys: touchedOrders,
      rows: (rows) => touchedLines(rows, [{ name: 'order_id', type: 'TEXT' }], 'ordered_at'),
    },
    transform: orderLineRows,
    inline: inlineOrderLines,
    shardsItself: true,
    alwaysFresh: true,
    uses: ({ shop: { horizon, notRecommended, ...shop }, hasTimeZone }) => [shop, hasTimeZone],
    diagnose: diagnoseOrderLines,
    answers: [],
  });
}
