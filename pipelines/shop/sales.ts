import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { customers } from './sources.ts';

export const sales = defineTable({
  name: 'shop.gold.sales',
  materialized: 'ephemeral',
  inputs: [orderLines, customers],
  skipUnchanged: true,
  sql: sqlFile('./sales.sql', import.meta.url),
});

/** The columns of `sales` that are amounts. */
export const AMOUNTS = ['gross', 'discounts', 'returns', 'net', 'shipping', 'tax', 'total', 'cost', 'profit'];
