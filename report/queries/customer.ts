import { literal, sql } from '../../core/sql.ts';
import type { Day, Name } from '../data.ts';
import { VALUED_CUSTOMER, type ValuedCustomer } from './customers.ts';
import { AMOUNTS } from './facts/source.ts';
import type { Selection } from './selection.ts';

// Queries about one customer. The filter does not apply to them.

/** Someone who is not in `customer_value` has no segment, and none of its other figures. */
export type CustomerProfile = Omit<ValuedCustomer, 'segment'> & {
  customer: number;
  segment: Name;
  firstDay: Day | null;
};

const customersWhere = (selection: Selection, condition: string, most: number) =>
  selection.lake.rows<CustomerProfile>(`
    SELECT ${VALUED_CUSTOMER}, customer, first_day
    FROM ${selection.table('customers')} WHERE ${condition} ORDER BY customer LIMIT ${most}`);

export const customerWithId = async (selection: Selection, id: string): Promise<CustomerProfile | undefined> =>
  (await customersWhere(selection, sql`id = ${id}`, 1))[0];

/** The customers with exactly this id or name, or else those whose id or name holds the text. An id may be as pages show it. */
export async function findCustomers(selection: Selection, text: string, most: number) {
  const bare = text.trim().replace(/^(?:no\.?|#)\s*(?=\d)|^customer\s+/i, '');
  const folded = sql`lower(${text.trim()})`;
  for (const condition of [sql`id = ${text}`, `lower(trim(name)) = ${folded}`, sql`lower(id) = lower(${bare})`]) {
    const found = await customersWhere(selection, condition, most);
    if (found.length > 0) return { found, isExact: true };
  }
  const holding = `contains(lower(id), ${sql`lower(${bare})`}) OR contains(lower(name), ${folded})`;
  return { found: await customersWhere(selection, holding, most), isExact: false };
}

/** A query for the customer's sales and returns, the latest first. */
export function history(selection: Selection, { customer }: CustomerProfile): string {
  return `
    SELECT day, name AS product, quantity AS units, ${AMOUNTS}
    FROM ${selection.table('lines')} JOIN ${selection.table('products')} USING (product)
    WHERE customer = ${customer} ORDER BY day DESC, order_number DESC, name, net`;
}

/** A query for the customer's recommendations. Undefined if they have none. */
export async function offersFor({ lake }: Selection, { customerId, offer }: CustomerProfile) {
  if (offer === null || !(await lake.has('recommendations'))) return undefined;
  return `SELECT rank, product_name AS product, score FROM recommendations WHERE customer_id = ${literal(customerId)} ORDER BY rank`;
}
