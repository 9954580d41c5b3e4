import { defineTable, literal, mapOrders, type Order } from '../../dag/api.ts';
import { perCustomer } from './buyers.ts';
import { warnOfEmpty, warnOfUnmatched } from './diagnoses.ts';
import { hasProduct, spellingsOf } from './products.ts';

/** Whether a customer bought every one of these products, and nothing else. */
function boughtOnly(orders: Order[], only: Set<string>[]): boolean {
  const isListed = (product: string) => only.some((spellings) => spellings.has(product));
  return (
    orders.every(({ products }) => products.every(isListed)) &&
    only.every((spellings) => orders.some((order) => hasProduct(order, spellings)))
  );
}

export const onlyAirpodsAndIphone = defineTable({
  name: 'onlyAirpodsAndIphone',
  ...perCustomer,
  async transform(step) {
    const names = step.settings.apple.only;
    const only = await spellingsOf(step, names);
    await mapOrders(step, 'only_buyers', 'purchases', {
      required: only,
      results: {},
      apply: (orders) => (boughtOnly(orders, only) ? [{}] : []),
    });
    return `
      SELECT customer_id, customer_name, join_date, location, ${literal(distinctProducts(names))} AS products
      FROM only_buyers LEFT JOIN known_customers USING (customer_id)`;
  },
  async diagnose(step, rows) {
    if (rows > 0) return;
    await warnOfEmpty(step, 'onlyAirpodsAndIphone', 'purchases', async () =>
      (await warnOfUnmatched(step, 'only', 'purchases'))
        ? 'a product of apple.only matches no purchase'
        : 'no customer bought all the products of apple.only and nothing else',
    );
  },
  sinks: ({ apple }) => [
    {
      kind: 'partitioned',
      path: 'apple_analysis/output/airpodsOnlyIphone',
      format: apple.fileFormat,
      partitionBy: ['location'],
    },
  ],
});

function distinctProducts(names: string[]): string[] {
  const spellings = new Map(names.toReversed().map((name) => [name.trim().toLowerCase(), name.trim()]));
  return [...spellings.values()].sort();
}
