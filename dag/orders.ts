import { ident } from '../core/sql.ts';
import type { Step } from '../engine/step.ts';
import { type History, mapHistories } from './histories.ts';

/** A customer's lines with the same `order_key`. */
export interface Order {
  /** Its earliest time, in microseconds since the epoch. */
  orderedAt: number;
  products: string[];
}

export interface OrderFunction<Result> {
  /** Sets of product names. A customer who has no product of one of these sets is skipped. */
  required?: Set<string>[];
  /** More products that the function needs to recognise. If any set is given, all other products have the empty name. */
  optional?: Set<string>[];
  /** The columns that each result has beside `customer_id`. */
  results: Record<keyof Result, 'number' | 'text'>;
  /** The results for one customer, whose orders come earliest first. */
  apply(orders: Order[]): Result[];
}

/** Like `mapHistories`, for a function that takes each order as an object. That is easier to write, and takes longer. */
export async function mapOrders<Result>(
  step: Step,
  view: string,
  lines: string,
  { required = [], optional = [], results, apply }: OrderFunction<Result>,
): Promise<void> {
  const named = [...required, ...optional].flatMap((set) => [...set]);
  const names = required.length + optional.length > 0 ? [...new Set(named)] : await productsOf(step, lines);
  await mapHistories(step, view, lines, {
    names,
    sets: required,
    required: required.length,
    results,
    apply: (history) => apply(ordersOf(history, names)),
  });
}

/** The names of all products among `lines`. */
export async function productsOf(step: Step, lines: string): Promise<string[]> {
  const rows = await step.rows<{ name: string }>(
    `SELECT DISTINCT product_name AS name FROM ${ident(lines)} WHERE name <> ''`,
  );
  return rows.map(({ name }) => name);
}

function ordersOf({ lines, times, orderOf, productOf }: History, names: string[]): Order[] {
  const orders: Order[] = [];
  for (let line = 0; line < lines; line++) {
    const place = orderOf[line] as number;
    const product = names[(productOf[line] as number) - 1] ?? '';
    if (place < orders.length) orders[place]?.products.push(product);
    else orders.push({ orderedAt: times[place] as number, products: [product] });
  }
  // The lines of one order come in any order, and a result must not depend on that.
  for (const { products } of orders) if (products.length > 1) products.sort();
  return orders;
}
