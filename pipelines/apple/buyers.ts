import { type Output, plural, type Step, type TableDefinition } from '../../dag/api.ts';
import { orderLines } from '../shop/order-lines.ts';
import { customers } from '../shop/sources.ts';
import { knownCustomers, purchases } from '../shop/views.ts';

/** What the tables with one row for each known customer have in common. */
export const perCustomer = {
  inputs: [orderLines, customers],
  withPosition: ['order_lines'],
  views: { ...knownCustomers, ...purchases },
  shardBy: { order_lines: 'customer_id' },
  orderBy: 'customer_id',
  warnings: {
    unknown_customer: (rows) => `left out ${plural(rows, 'buyer')} missing from the customers.`,
  },
} satisfies Partial<TableDefinition>;

/** Joins a query of distinct buyers to the customers; those who are not there go to the rejects. */
export async function knownBuyers(step: Step, { select, buyers }: { select: string; buyers: string }): Promise<Output> {
  await step.run(`CREATE TEMP TABLE buyers AS ${buyers}`);
  return {
    rows: `SELECT ${select} FROM known_customers JOIN buyers USING (customer_id)`,
    rejects: unknownBuyers(step, 'buyers'),
  };
}

/** Without the source `customers`, every buyer is known. */
export const unknownBuyers = (step: Step, buyers: string): string | undefined =>
  step.has('customers')
    ? `SELECT customer_id, 'unknown_customer' AS _reason FROM ${buyers} ANTI JOIN known_customers USING (customer_id)`
    : undefined;
