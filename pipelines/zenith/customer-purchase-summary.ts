import { defineTable, sqlFile } from '../../dag/api.ts';
import { diagnoseSummary } from './diagnoses.ts';
import { reportingCurrency } from './reporting-currency.ts';
import { silverSessionizedActivity } from './silver-sessionized-activity.ts';
import { inReportingCurrency, userTotals } from './views.ts';

export const customerPurchaseSummary = defineTable({
  name: 'zenith_online.03_gold.customer_purchase_summary',
  inputs: [silverSessionizedActivity, reportingCurrency],
  views: userTotals,
  sql: sqlFile('./customer-purchase-summary.sql', import.meta.url),
  incremental: { input: 'silver_sessionized_activity', key: 'user_id' },
  shardBy: { silver_sessionized_activity: 'user_id' },
  orderBy: 'total_purchase_value DESC, user_id',
  diagnose: diagnoseSummary,
  money: inReportingCurrency('total_purchase_value'),
  answers: [
    {
      name: 'top_customers',
      title: 'Top 10 customers by value',
      summary: ({ first, amount }) =>
        first.total_purchase_value
          ? `Online, user ${first.user_id} spent the most: ${amount(first.total_purchase_value)}.`
          : undefined,
      sql: 'FROM customer_purchase_summary ORDER BY total_purchase_value DESC, user_id LIMIT 10',
    },
  ],
});
