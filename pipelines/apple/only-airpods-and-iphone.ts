import { defineTable, literal, mapOrders, type Order, type Step } from '../../dag/api.ts';
import { knownBuyers, perCustomer } from './buyers.ts';
import { explainNoOnly } from './diagnoses.ts';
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
  transform: async (step) =>
    knownBuyers(step, {
      select: `customer_id, customer_name, join_date, location, ${literal(distinctProducts(step.settings.apple.only))} AS products`,
      buyers: await findBuyers(step),
    }),
  async diagnose(step, rows) {
    if (rows === 0) await explainNoOnly(step, 'onlyAirpodsAndIphone', 'purchases', () => findBuyers(step));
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

async function findBuyers(step: Step): Promise<string> {
  const only = await spellingsOf(step, step.settings.apple.only);
  await mapOrders(step, 'only_buyers', 'purchases', {
    required: only,
    results: {},
    apply: (orders) => (boughtOnly(orders, only) ? [{}] : []),
  });
  return 'FROM only_buyers';
}

function distinctProducts(names: string[]): string[] {
  const spellings = new Map(names.toReversed().map((name) => [name.trim().toLowerCase(), name.trim()]));
  return [...spellings.values()].sort();
}
