import { defineTable, sqlFile } from '../../dag/api.ts';
import { diagnoseAmounts } from './diagnoses.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { currencyTotals } from './views.ts';

/** It is a table, so that all days, shards and batches use the same currency. */
export const reportingCurrency = defineTable({
  name: 'zenith_online.02_silver.reporting_currency',
  inputs: [silverSessionizedActivity],
  views: currencyTotals,
  sql: sqlFile('./reporting-currency.sql', import.meta.url),
  skipUnchanged: true,
  alwaysFresh: true,
  diagnose: diagnoseAmounts,
  answers: [],
});
