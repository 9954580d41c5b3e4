import { plural } from '../../core/text.ts';
import { defineTable, literal } from '../../dag/api.ts';
import { buyersOfEach } from '../../dag/customers.ts';
import { perCustomer } from './buyers.ts';
import { warnOfEmpty, warnOfUnmatched } from './diagnoses.ts';
import { spellingsOf } from './products.ts';

/** The customers who bought every product of `apple.only`, and nothing else. */
export const onlyAirpodsAndIphone = defineTable({
  name: 'onlyAirpodsAndIphone',
  ...perCustomer,
  inlinesInputs: true,
  async transform(step) {
    const names = step.settings.apple.only;
    const buyers = await buyersOfEach(step, 'purchases', await spellingsOf(step, names), { only: true });
    return `
      SELECT customer_id, customer_name, join_date, location, ${literal(distinctProducts(names))} AS products
      FROM (${buyers}) LEFT JOIN known_customers USING (customer_id)`;
  },
  async diagnose(step, rows) {
    if (rows > 0) return;
    const cause = async () =>
      (await warnOfUnmatched(step, 'only', 'purchases'))
        ? 'a product of apple.only matches no purchase'
        : 'no customer bought all the products of apple.only and nothing else';
    await warnOfEmpty(step, 'onlyAirpodsAndIphone', 'purchases', cause, 'only');
  },
  summary: ({ rows, settings }) =>
    `${plural(rows, 'customer')} bought ${settings.apple.only.join(' and ')}, and nothing else.`,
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
