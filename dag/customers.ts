import { ident, literal } from '../core/sql.ts';
import type { GroupFunction } from '../engine/groups.ts';
import type { Step, StreamFunction } from '../engine/step.ts';

/** Up to this many items, looking through a list is quicker than an index. */
export const SHORT_LIST = 32;

export interface CustomerFunction<Row, Result> extends Omit<GroupFunction<Row, Result>, 'key'> {
  /** By name, a SQL expression. A column of `INTEGER` or `DOUBLE` without nulls comes as a typed array. */
  columns: Record<keyof Row, string>;
  /** An `ORDER BY` list for each customer's rows, over those columns and the view's own. With it, the view may be in any order. */
  sortBy?: string;
}

/** Defines `view` with a function's results for each customer's rows, as columns. `lines` is any view in the order of `customer_id`. */
export async function mapCustomers<Row, Result>(
  step: Step,
  view: string,
  lines: string,
  { columns, sortBy, ...perCustomer }: CustomerFunction<Row, Result>,
): Promise<void> {
  const selected = Object.entries(columns).map(([name, value]) => `${value} AS ${ident(name)}`);
  const query = `SELECT customer_id, ${selected.join(', ')} FROM ${ident(lines)} WHERE customer_id IS NOT NULL`;
  const { groupResults } = await import('../engine/groups.ts');
  const map: StreamFunction = (batches) => groupResults(batches, { key: 'customer_id', ...perCustomer });
  await step.mapInArrow(view, query, map, sortBy && `customer_id, ${sortBy}`);
}

/** SQL for the place of a line's product among `names`, from 1; else null. */
export async function productPlace(step: Step, names: string[]): Promise<string> {
  const list = `${literal(names)}::VARCHAR[]`;
  if (names.length <= SHORT_LIST) return `list_position(${list}, product_name)`;
  await step.run(`CREATE OR REPLACE TEMP TYPE product_code AS ENUM (SELECT unnest(${list}))`);
  return 'enum_code(TRY_CAST(product_name AS product_code))::INTEGER + 1';
}

/** A query for the `customer_id` of those who have a product of each set among `lines`, and with `only`, no other product. */
export async function buyersOfEach(
  step: Step,
  lines: string,
  sets: Set<string>[],
  { only = false } = {},
): Promise<string> {
  const isListed = isAmong(sets.flatMap((names) => [...names]));
  const tests = [...sets.map((names) => `bool_or(${isAmong(names)})`), ...(only ? [`bool_and(${isListed})`] : [])];
  // With this setting, ids that span up to two million values are grouped in an array, twice as fast as in a hash table.
  await step.run(`
    SET perfect_ht_threshold = 21;
    CREATE OR REPLACE TEMP TABLE _buyers AS
    SELECT customer_id FROM ${ident(lines)} WHERE ${only || isListed} GROUP BY customer_id HAVING ${tests.join(' AND ')};
    RESET perfect_ht_threshold`);
  return 'FROM _buyers';
}

/** SQL for whether a line's product has one of these names. */
export function isAmong(names: Iterable<string>): string {
  const listed = [...names].map(literal);
  return listed.length > 0 ? `product_name IN (${listed.join(', ')})` : 'false';
}
