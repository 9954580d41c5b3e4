import { literal, type Step } from '../../dag/api.ts';
import { whyNoPurchases } from '../shop/purchases.ts';

/** The order lines up to `insights.asOf`, each with its calendar `day` and the `order_key` that a customer's order has. */
export function lines(step: Step): string {
  const { asOf } = step.settings.insights;
  return `(
    SELECT *, ${step.dayOf('ordered_at')} AS day, coalesce('#' || order_id, epoch_us(ordered_at)::VARCHAR) AS order_key
    FROM order_lines ${asOf ? `WHERE day <= DATE ${literal(asOf)}` : ''})`;
}

export const purchases = (step: Step): string => `(FROM ${lines(step)} WHERE is_purchase)`;

/** Says why a table is empty: for want of purchases, or else for `cause`. */
export async function warnOfEmpty(step: Step, table: string, cause: string): Promise<void> {
  step.warn(`${table} is empty, because ${(await whyNoPurchases(step, purchases(step))) ?? cause}.`);
}

/** A number for each product, whatever its letter case (`folded`), with the data's commonest spelling as `name`. */
export function productNames(step: Step): string {
  return `(
    SELECT row_number() OVER (ORDER BY folded)::INTEGER AS product, folded, first(product_name ORDER BY times DESC, product_name) AS name
    FROM (SELECT product_name, lower(product_name) AS folded, count(*) AS times FROM ${purchases(step)} GROUP BY product_name)
    GROUP BY folded)`;
}
