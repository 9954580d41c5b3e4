import { packagedSql } from '../../core/package.ts';
import { defineTable } from '../../dag/api.ts';
import { defineKnownCustomers } from './customers.ts';
import { orderLines } from './order-lines.ts';
import { customers } from './sources.ts';

const rule = () => packagedSql('pipelines/shop/customer-sales.sql');

export const customerSales = defineTable({
  name: 'shop.gold.customer_sales',
  inputs: [orderLines, customers],
  withPosition: ['order_lines'],
  skipUnchanged: true,
  uses: rule,
  async transform(step) {
    await defineKnownCustomers(step);
    return rule();
  },
  orderBy: 'net DESC, orders DESC, customer_id',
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
