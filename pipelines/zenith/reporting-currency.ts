import { defineTable, literal } from '../../dag/api.ts';
import { currencyCode } from '../shop/currency.ts';
import { currencySettings, IS_SALE_OR_REFUND, SILVER } from './amounts.ts';
import { diagnoseAmounts } from './diagnoses.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';

/** One row: the currency of gold's totals. It is a table, so that all days, shards and batches use the same one. */
export const reportingCurrency = defineTable({
  name: 'zenith_online.02_silver.reporting_currency',
  inputs: [silverSessionizedActivity],
  skipUnchanged: true,
  alwaysFresh: true,
  uses: currencySettings,
  sql: ({ settings: { shop } }) => `
    SELECT coalesce(${literal(shop.currency ?? null)}::TEXT, (
      SELECT ${currencyCode('currency', shop)} AS code
      FROM ${SILVER} WHERE currency IS NOT NULL AND ${IS_SALE_OR_REFUND}
      GROUP BY code HAVING code IS NOT NULL ORDER BY count(*) DESC, code LIMIT 1)) AS currency`,
  diagnose: diagnoseAmounts,
  answers: [],
});
