import { defineTable, sqlFile, unique } from '../../dag/api.ts';
import { explainEmpty } from '../apple/diagnoses.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { asOf } from '../shop/views.ts';
import { productNames } from './views.ts';

export const nextPurchase = defineTable({
  name: 'next_purchase',
  inputs: [orderLines],
  views: { ...asOf, ...productNames },
  sql: sqlFile('./next-purchase.sql', import.meta.url),
  orderBy: 'times DESC, product_name, next_product',
  checks: [unique(['product_name', 'next_product'])],
  diagnose: explainEmpty('next_purchase', () => 'no customer has a second order'),
});
