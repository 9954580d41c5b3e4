import { packagedSql } from '../../core/package.ts';
import { defineTable } from '../../dag/api.ts';
import { orderLines } from './order-lines.ts';

export const productSales = defineTable({
  name: 'shop.gold.product_sales',
  inputs: [orderLines],
  skipUnchanged: true,
  sql: packagedSql('pipelines/shop/product-sales.sql'),
  orderBy: 'net DESC, units DESC, product_name',
  answers: [
    {
      name: 'top_products_by_net',
      title: 'Top 10 products by net sales',
      sql: 'FROM product_sales ORDER BY net DESC, units DESC, product_name LIMIT 10',
    },
  ],
});
