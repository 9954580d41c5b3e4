import { defineTable } from '../../dag/api.ts';
import { knownBuyers, perCustomer } from './buyers.ts';
import { explainNoSequence } from './diagnoses.ts';
import { findSequences } from './sequence.ts';

/** The customers who bought the products of `apple.sequence`, one order after another. */
export const airpodsAfterIphone = defineTable({
  name: 'airpodsAfterIphone',
  ...perCustomer,
  transform: async (step) =>
    knownBuyers(step, {
      select: 'customer_id, customer_name, location',
      buyers: `SELECT DISTINCT customer_id FROM (${await findSequences(step, 'purchases')})`,
    }),
  async diagnose(step, rows) {
    if (rows === 0) await explainNoSequence(step, 'airpodsAfterIphone', 'purchases');
  },
  sinks: ({ apple }) => [{ kind: 'files', path: 'apple_analysis/output/airpodsAfterIphone', format: apple.fileFormat }],
});
