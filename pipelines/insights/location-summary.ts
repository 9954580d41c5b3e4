import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { perCustomer, unknownBuyers } from '../apple/buyers.ts';
import { asOf, inShopCurrency } from '../shop/views.ts';
import { warnOfEmpty } from './diagnoses.ts';
import { purchaseSequences } from './purchase-sequences.ts';

const rows = sqlFile('./location-summary.sql', import.meta.url);

export const locationSummary = defineTable({
  name: 'location_summary',
  inputs: [...perCustomer.inputs, purchaseSequences],
  withPosition: perCustomer.withPosition,
  views: { ...perCustomer.views, ...asOf },
  transform: (step) => ({ rows, rejects: unknownBuyers(step, '(SELECT DISTINCT customer_id FROM purchases_as_of)') }),
  warnings: perCustomer.warnings,
  orderBy: 'customers DESC, location',
  money: inShopCurrency('revenue'),
  checks: [unique('location')],
  async diagnose(step, rows) {
    if (rows === 0) await warnOfEmpty(step, 'location_summary', 'there are no customers');
  },
});
