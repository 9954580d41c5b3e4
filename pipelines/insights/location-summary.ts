import { grouped } from '../../core/text.ts';
import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { perCustomer } from '../apple/buyers.ts';
import { explainEmpty } from '../apple/diagnoses.ts';
import { asOf, inShopCurrency } from '../shop/views.ts';
import { purchaseSequences } from './purchase-sequences.ts';

export const locationSummary = defineTable({
  name: 'location_summary',
  inputs: [...perCustomer.inputs, purchaseSequences],
  views: { ...perCustomer.views, ...asOf },
  sql: sqlFile('./location-summary.sql', import.meta.url),
  skipUnchanged: true,
  orderBy: 'customers DESC, location',
  money: inShopCurrency('revenue'),
  summary: ({ first }) =>
    first.location ? `${first.location} has the most customers: ${grouped(Number(first.customers))}.` : undefined,
  checks: [unique('location')],
  diagnose: explainEmpty('location_summary', () => 'there are no customers'),
});
