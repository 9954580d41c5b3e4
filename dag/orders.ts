import { ident, literal } from '../core/sql.ts';
import type { Group, GroupFunction } from '../engine/groups.ts';
import type { Step, StreamFunction } from '../engine/step.ts';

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

type Line = Record<'order_hash' | 'ordered_at' | 'product', number> & { rank: bigint };

/** Up to this many items, looking through a list is quicker than an index. */
const SHORT_LIST = 32;
const MASK_BITS = 30;

/**
 * Defines `view` with a function's results for each customer's orders, in one pass over Arrow record batches. `lines` is a view
 * of rows of `order_lines`.
 */
export async function mapOrders<Result>(
  step: Step,
  view: string,
  lines: string,
  { required = [], optional = [], results, apply }: OrderFunction<Result>,
): Promise<void> {
  const sets = [...required, ...optional];
  // Making a string of each line's product and order id would take most of the time, so they come as numbers.
  const listed = sets.length > 0 ? [...new Set(sets.flatMap((names) => [...names]))] : await productsOf(step, lines);
  const names = ['', ...listed];
  const recentHashes = new Float64Array(SHORT_LIST);
  const hasRequired = requirement(names, required);
  const hasChannel = (await step.columns(lines)).some(({ name }) => name === 'channel');
  // Orders of one time follow each other by id, with 9 before 10. Ids that are all numbers need no sort to be ranked.
  const hasTextIds = await step.exists(
    `FROM ${ident(lines)} WHERE order_id IS NOT NULL AND TRY_CAST(order_id AS BIGINT) IS NULL`,
  );
  await mapCustomers<Line, Result>(step, view, lines, {
    columns: {
      ordered_at: 'epoch_us(ordered_at)::DOUBLE',
      rank: hasTextIds
        ? 'dense_rank() OVER (ORDER BY TRY_CAST(order_id AS BIGINT), order_id)'
        : `coalesce(order_id::BIGINT, ${2n ** 63n - 1n})`,
      order_hash: `(hash(${hasChannel ? 'channel, ' : ''}order_id, if(order_id IS NULL, epoch_us(ordered_at), 0)) >> 11)::DOUBLE`,
      product: `coalesce(${await productPlace(step, listed)}, 0)`,
    },
    sortBy: 'ordered_at, rank, order_hash, product',
    orderedBy: 'ordered_at',
    results,
    apply: (group) => (hasRequired(group) ? apply(ordersOf(group, names, recentHashes)) : []),
  });
}

export interface CustomerFunction<Row, Result> extends Omit<GroupFunction<Row, Result>, 'key'> {
  /** By name, a SQL expression. A column of `INTEGER` or `DOUBLE` without nulls comes as a typed array. */
  columns: Record<keyof Row, string>;
  /** An `ORDER BY` list of those columns for each customer's rows. With it, the view may be in any order. */
  sortBy?: string;
}

/** Like `mapOrders`, for a function over each customer's rows as columns. `lines` is any view in the order of `customer_id`. */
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

async function productsOf(step: Step, lines: string): Promise<string[]> {
  const rows = await step.rows<{ name: string }>(
    `SELECT DISTINCT product_name AS name FROM ${ident(lines)} WHERE name <> ''`,
  );
  return rows.map(({ name }) => name);
}

/** SQL for the place of a line's product among `names`, from 1; else null. */
export async function productPlace(step: Step, names: string[]): Promise<string> {
  const list = `${literal(names)}::VARCHAR[]`;
  if (names.length <= SHORT_LIST) return `list_position(${list}, product_name)`;
  await step.run(`CREATE OR REPLACE TEMP TYPE product_code AS ENUM (SELECT unnest(${list}))`);
  return 'enum_code(TRY_CAST(product_name AS product_code))::INTEGER + 1';
}

/** A quick test of whether a customer has a product of each required set. Each set is one bit of a product's mask. */
function requirement(names: string[], required: Set<string>[]): (group: Group<Line>) => boolean {
  const sets = required.slice(0, MASK_BITS);
  const masks = Int32Array.from(names, (name) => sets.reduce((mask, set, bit) => mask | (+set.has(name) << bit), 0));
  const all = 2 ** sets.length - 1;
  return ({ columns: { product }, start, end }) => {
    let mask = 0;
    for (let row = start; row < end; row++) mask |= masks[product[row] as number] as number;
    return mask === all;
  };
}

/** A customer's orders, earliest first. `recentHashes` is scratch space, which saves an array for each customer. */
function ordersOf({ columns, start, end }: Group<Line>, names: string[], recentHashes: Float64Array): Order[] {
  const orders: Order[] = [];
  const places = end - start > SHORT_LIST ? new Map<number, number>() : undefined;
  for (let row = start; row < end; row++) {
    const hash = columns.order_hash[row] as number;
    const product = names[columns.product[row] as number] as string;
    let place = places ? (places.get(hash) ?? -1) : orders.length - 1;
    while (!places && place >= 0 && recentHashes[place] !== hash) place--;
    if (place >= 0) {
      orders[place]?.products.push(product);
      continue;
    }
    if (places) places.set(hash, orders.length);
    else recentHashes[orders.length] = hash;
    orders.push({ orderedAt: columns.ordered_at[row] as number, products: [product] });
  }
  return orders;
}
