import type { TableDefinition } from '../../dag/api.ts';
import { orderLines } from '../shop/order-lines/index.ts';
import { customers } from '../shop/sources.ts';
import { knownCustomers, purchases } from '../shop/views.ts';
import { soldProducts } from './products.ts';

/** What the tables with one row for each buyer have in common. */
export const perCustomer = {
  inputs: [orderLines, customers],
  views: { ...knownCustomers, ...purchases, ...soldProducts },
  shardBy: { order_lines: 'customer_id' },
  skipUnchanged: true,
  orderBy: 'customer_id',
} satisfies Partial<TableDefinition>;
