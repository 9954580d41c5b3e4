import type { Step } from '../../dag/api.ts';
import { hasRows } from '../has-rows.ts';

/** Customers' sales that were neither wholly refunded nor wholly returned, in customer and time order. */
export const PURCHASES = '(FROM order_lines WHERE is_purchase)';

/** Why a part of `PURCHASES` has no rows, to follow "because"; undefined if it has some. */
export async function whyNoPurchases(step: Step, purchases: string): Promise<string | undefined> {
  const isEmpty = async (lines: string) => !(await hasRows(step, lines));
  if (await hasRows(step, purchases)) return undefined;
  if (await isEmpty('order_lines')) return 'order_lines has no rows';
  if (await isEmpty('order_lines WHERE customer_id IS NOT NULL')) return 'no line of order_lines has a customer';
  if (await isEmpty(PURCHASES)) return "every customer's sale was refunded or returned";
  return 'every purchase is after insights.asOf';
}
