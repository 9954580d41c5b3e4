import { check, defineTable } from '../../dag/api.ts';
import { explainNoSequence } from '../apple/empty-results.ts';
import { findSequences } from '../apple/sequence.ts';
import { orderLines } from '../shop/order-lines.ts';
import { purchases } from './purchases.ts';

/** How long the accessory takes: a row for each order that starts `apple.sequence` and sees it completed. */
export const purchaseSequences = defineTable({
  name: 'purchase_sequences',
  inputs: [orderLines],
  shardBy: { order_lines: 'customer_id' },
  transform: async (step) => `
    SELECT customer_id, ${step.dayOf('first_time')} AS first_date, ${step.dayOf('last_time')} AS last_date,
           last_date - first_date AS days_between
    FROM (${await findSequences(step, purchases(step))})`,
  orderBy: 'customer_id, first_date, last_date',
  checks: [check('ends_after_it_starts', 'days_between >= 0')],
  async diagnose(step, rows) {
    if (rows === 0) await explainNoSequence(step, 'purchase_sequences', purchases(step));
  },
});
