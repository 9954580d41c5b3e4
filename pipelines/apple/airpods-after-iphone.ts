import { plural } from '../../core/text.ts';
import { defineTable } from '../../dag/api.ts';
import { perCustomer } from './buyers.ts';
import { explainNoSequence } from './diagnoses.ts';
import { findSequences } from './sequence.ts';

/** The customers who bought the products of `apple.sequence`, one order after another. */
export const airpodsAfterIphone = defineTable({
  name: 'airpodsAfterIphone',
  ...perCustomer,
  inlinesInputs: true,
  transform: async (step) => `
    SELECT customer_id, customer_name, location
    FROM (SELECT DISTINCT customer_id FROM (${await findSequences(step, 'purchases')})) LEFT JOIN known_customers USING (customer_id)`,
  async diagnose(step, rows) {
    if (rows === 0) await explainNoSequence(step, 'airpodsAfterIphone', 'purchases');
  },
  summary: ({ rows, settings: { apple } }) =>
    `${plural(rows, 'customer')} bought ${apple.sequence.join(', then ')} in ${apple.match === 'next' ? 'their next' : 'a later'} order.`,
  sinks: ({ apple }) => [{ kind: 'files', path: 'apple_analysis/output/airpodsAfterIphone', format: apple.fileFormat }],
});
