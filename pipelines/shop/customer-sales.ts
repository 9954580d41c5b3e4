import { plural } from '../../core/text.ts';
import { defineTable, type Step, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { salesView } from './sales.ts';
import { customers } from './sources.ts';
import { customerTotals, inShopCurrency, knownCustomers } from './views.ts';

const rule = sqlFile('./customer-sales.sql', import.meta.url);

export const customerSales = defineTable({
  name: 'shop.gold.customer_sales',
  inputs: [orderLines, customers],
  recompute: {
    keys: touchedCustomers,
    isQuickToRebuild: true,
    rows: (rows) => `FROM (${rows}) WHERE customer_id IN (FROM touched)`,
  },
  uses: () => [],
  views: { ...salesView, ...knownCustomers, customer_totals: customerTotals('sales') },
  async sql(step) {
    if (step.has('touched'))
      await step.view('customer_totals', customerTotals('(FROM sales WHERE customer_id IN (FROM touched))'));
    return rule;
  },
  orderBy: 'net DESC, orders DESC, customer_id',
  money: inShopCurrency('net'),
  answers: [
    {
      name: 'top_customers_by_net',
      title: 'Top 10 customers by net sales',
      summary: ({ first, amount }) =>
        `${first.customer_name ?? `Customer ${first.customer_id}`} is the best customer: ${first.net === null ? '' : `${amount(first.net)} net in `}${plural(Number(first.orders), 'order')}.`,
      sql: `
        SELECT customer_id, customer_name, location, orders, net
        FROM customer_sales ORDER BY net DESC, orders DESC, customer_id LIMIT 10`,
    },
  ],
});

async function touchedCustomers(step: Step): Promise<string> {
  const changed = ['changed_order_lines', 'changed_customers'].filter(step.has);
  // The lines' ids come first, since those of `customers` may be numbers where theirs are text.
  const ids = ['order_lines WHERE false', ...changed].map((rows) => `SELECT customer_id FROM ${rows}`);
  return `FROM (${ids.join(' UNION ')}) WHERE customer_id IS NOT NULL`;
}
