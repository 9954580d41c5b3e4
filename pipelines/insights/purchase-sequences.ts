import { plural } from '../../core/text.ts';
import { check, defineTable } from '../../dag/api.ts';
import { explainNoSequence } from '../apple/diagnoses.ts';
import { soldProducts } from '../apple/products.ts';
import { findSequences } from '../apple/sequence.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { asOf } from '../shop/views.ts';

/** How long the accessory takes: a row for each order that starts `apple.sequence` and sees it completed. */
export const purchaseSequences = defineTable({
  name: 'purchase_sequences',
  inputs: [orderLines],
  views: { ...asOf, ...soldProducts },
  shardBy: { order_lines: 'customer_id' },
  transform: async (step) => `
    SELECT customer_id, day_of(first_time) AS first_date, day_of(last_time) AS last_date,
           last_date - first_date AS days_between
    FROM (${await findSequences(step, 'purchases_as_of')})`,
  skipUnchanged: true,
  orderBy: 'customer_id, first_date, last_date',
  summary: ({ rows, settings }) => `${settings.apple.sequence.join(', then ')}: this happened ${plural(rows, 'time')}.`,
  checks: [check('ends_after_it_starts', 'days_between >= 0')],
  async diagnose(step, rows) {
    if (rows === 0) await explainNoSequence(step, 'purchase_sequences', 'purchases_as_of');
  },
});
