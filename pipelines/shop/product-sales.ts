import { plural } from '../../core/text.ts';
import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { AMOUNTS, salesView } from './sales.ts';
import { inShopCurrency } from './views.ts';

export const productSales = defineTable({
  name: 'shop.gold.product_sales',
  inputs: [orderLines],
  views: salesView,
  skipUnchanged: true,
  sql: sqlFile('./product-sales.sql', import.meta.url),
  orderBy: 'net DESC, units DESC, product_name',
  money: inShopCurrency(...AMOUNTS),
  answers: [
    {
      name: 'top_products_by_net',
      title: 'Top 10 products by net sales',
      summary: ({ first, amount }) =>
        `${first.product_name} sells best: ${first.net === null ? `${first.units} units` : `${amount(first.net)} net`} in ${plural(Number(first.orders), 'order')}.`,
      sql: 'SELECT product_name, orders, units, gross, discounts, returns, net FROM product_sales ORDER BY net DESC, units DESC, product_name LIMIT 10',
    },
  ],
});
