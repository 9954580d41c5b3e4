import type { Step } from '../../dag/api.ts';

export async function hasTextIds(step: Step, view: string): Promise<boolean> {
  const [column] = await step.rows<{ column_type: string }>(`DESCRIBE SELECT customer_id FROM ${view}`);
  return column?.column_type === 'VARCHAR';
}

/**
 * Defines `known_customers` (customer_id, customer_name, join_date, location): the source `customers` or, without it,
 * everyone in `order_lines`, under their latest name and location that are not null.
 */
export async function defineKnownCustomers(step: Step): Promise<void> {
  const id = (await hasTextIds(step, 'order_lines')) ? 'customer_id::VARCHAR' : 'customer_id';
  await step.view(
    'known_customers',
    step.has('customers')
      ? `SELECT ${id} AS customer_id, customer_name, join_date, location FROM customers`
      : `SELECT customer_id, arg_max(customer_name, _position) AS customer_name, NULL::DATE AS join_date,
                arg_max(location, _position) AS location
         FROM order_lines WHERE customer_id IS NOT NULL GROUP BY customer_id`,
  );
}
