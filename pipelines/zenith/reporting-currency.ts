import { defineTable, sqlFile } from '../../dag/api.ts';
import { diagnoseAmounts } from './diagnoses.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { overSilver, partialOfSilver } from './views.ts';

/** It is a table, so that all days, shards and batches use the same currency. */
export const reportingCurrency = defineTable({
  name: 'zenith_online.02_silver.reporting_currency',
  inputs: [silverSessionizedActivity],
  views: { ...overSilver, currency_totals: partialOfSilver(sqlFile('./currency-totals.sql', import.meta.url)) },
  sql: sqlFile('./reporting-currency.sql', import.meta.url),
  skipUnchanged: true,
  alwaysFresh: true,
  diagnose: diagnoseAmounts,
  answers: [],
});
