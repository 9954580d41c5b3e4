import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { salesView } from './sales.ts';
import { customers } from './sources.ts';
import { customerTotals, inShopCurrency, knownCustomers } from './views.ts';

export const customerSales = defineTable({
  name: 'shop.gold.customer_sales',
  inputs: [orderLines, customers],
  skipUnchanged: true,
  views: { ...salesView, ...knownCustomers, customer_totals: customerTotals('sales') },
  sql: sqlFile('./customer-sales.sql', import.meta.url),
  orderBy: 'net DESC, orders DESC, customer_id',
  money: inShopCurrency('net'),
  answers: [
    {
      name: 'top_customers_by_net',
      title: 'Top 10 customers by net sales',
      sql: `
        SELECT customer_id, customer_name, location, orders, net
        FROM customer_sales ORDER BY net DESC, orders DESC, customer_id LIMIT 10`,
    },
  ],
});
