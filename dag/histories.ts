import { ident } from '../core/sql.ts';
import type { Group } from '../engine/groups.ts';
import type { Step } from '../engine/step.ts';
import { buyersOfEach, isAmong, mapCustomers, productPlace, SHORT_LIST } from './customers.ts';

/** One customer's orders as numbers, earliest first. All customers share its arrays, which may be longer than their orders and lines. */
export class History {
  orders = 0;
  /** For each order: its earliest time in microseconds since the epoch, and with `withDay`, that line's `day` in days since then. */
  times = new Float64Array(SHORT_LIST);
  days = new Int32Array(SHORT_LIST);

  lines = 0;
  /** For each line: its order, and the place of its product in `names`, from 1. Any other product has 0. */
  orderOf = new Int32Array(SHORT_LIST);
  productOf = new Int32Array(SHORT_LIST);

  private keys = new Float64Array(SHORT_LIST);

  /** For each product and each order: so many `words` with a bit for each of its sets. */
  private readonly setsOfProduct: Int32Array;
  private setsIn: Int32Array;
  private readonly words: number;

  constructor(
    names: string[],
    sets: Set<string>[],
    private readonly breaksTies: boolean,
  ) {
    this.words = Math.ceil(sets.length / 32);
    this.setsIn = new Int32Array(SHORT_LIST * this.words);
    this.setsOfProduct = new Int32Array((names.length + 1) * this.words);
    for (const [at, name] of names.entries())
      for (const [bit, set] of sets.entries())
        if (set.has(name)) (this.setsOfProduct[(at + 1) * this.words + (bit >> 5)] as number) |= 1 << bit;
  }

  /** Whether an order has a product of one of the function's `sets`, both by their places. */
  has(order: number, set: number): boolean {
    return (((this.setsIn[order * this.words + (set >> 5)] as number) >> set) & 1) === 1;
  }

  /** Whether any of these lines has a product of each of the first so many sets. It looks at 30 at most. */
  hasEach({ columns: { product }, start, end }: Group<Line>, sets: number): boolean {
    if (sets === 0) return true;
    const needed = (1 << Math.min(sets, 30)) - 1;
    let found = 0;
    for (let row = start; row < end; row++)
      found |= this.setsOfProduct[(product[row] as number) * this.words] as number;
    return (found & needed) === needed;
  }

  /** `rows` are the group's rows in the order in which to read them, if that is not their own. */
  read(group: Group<Line>, rows?: number[]): this {
    const { columns, start, end } = group;
    this.lines = end - start;
    if (this.lines > this.times.length) this.grow(2 * this.lines);
    const { times, days, setsIn, orderOf, productOf, keys, words } = this;
    const places = this.lines > SHORT_LIST ? new Map<number, number>() : undefined;
    let orders = 0;
    for (let line = 0; line < this.lines; line++) {
      const row = rows ? (rows[line] as number) : start + line;
      const key = columns.order_key[row] as number;
      const product = columns.product[row] as number;
      let order = places ? (places.get(key) ?? -1) : orders - 1;
      while (!places && order >= 0 && keys[order] !== key) order--;
      if (order < 0) {
        const isTie = orders > 0 && times[orders - 1] === columns.micros[row];
        if (isTie && !rows && this.breaksTies) return this.read(group, byTimeAndId(group));
        order = orders++;
        places?.set(key, order);
        keys[order] = key;
        times[order] = columns.micros[row] as number;
        days[order] = columns.epoch_day?.[row] ?? 0;
        for (let word = 0; word < words; word++) setsIn[order * words + word] = 0;
      }
      for (let word = 0; word < words; word++)
        (setsIn[order * words + word] as number) |= this.setsOfProduct[product * words + word] as number;
      orderOf[line] = order;
      productOf[line] = product;
    }
    this.orders = orders;
    return this;
  }

  private grow(size: number): void {
    for (const name of ['times', 'keys'] as const) this[name] = new Float64Array(size);
    for (const name of ['days', 'orderOf', 'productOf'] as const) this[name] = new Int32Array(size);
    this.setsIn = new Int32Array(size * this.words);
  }
}

function byTimeAndId({ columns: { micros, id_number: ids, order_key: keys }, start, end }: Group<Line>): number[] {
  return Array.from({ length: end - start }, (_, line) => start + line).sort(
    (a, b) =>
      (micros[a] as number) - (micros[b] as number) ||
      (ids && Number((ids[a] as bigint) - (ids[b] as bigint))) ||
      (keys[a] as number) - (keys[b] as number),
  );
}

export interface HistoryFunction<Result> {
  /** The product names that it tells apart. Default: those of `sets`. */
  names?: string[];
  /** Sets of product names. A customer who has no product of one of the first `required` may be skipped. */
  sets?: Set<string>[];
  required?: number;
  /** The lines must then have a column `day`. */
  withDay?: boolean;
  /** The columns that each result has beside `customer_id`. */
  results: Record<keyof Result, 'number' | 'text'>;
  apply(history: History): Result[];
}

type Line = Record<'order_key' | 'micros' | 'product' | 'epoch_day', number> & { id_number: bigint };

/** An optional column with `order_id` as a number, for the lines of one channel. With it, no id is turned into text and hashed. */
export const NUMERIC_ORDER_ID = '_numeric_order_id';
/** A product is rare if it has less than this share of so many first lines. */
const RARE = { share: 0.05, lines: 100_000 };

/**
 * Defines `view` with a function's results for each customer's history, in one pass over Arrow record batches. `all` is a view
 * of rows of `order_lines`. An order is a customer's lines with the same channel and `order_key`.
 */
export async function mapHistories<Result>(step: Step, view: string, all: string, how: HistoryFunction<Result>) {
  const {
    sets = [],
    required = 0,
    names = [...new Set(sets.flatMap((set) => [...set]))],
    withDay,
    results,
    apply,
  } = how;
  const none: Result[] = [];
  const lines = await linesOfLikelyBuyers(step, all, sets.slice(0, required), withDay);
  const { columns, sortBy } = await orderKeys(step, lines);
  const history = new History(names, sets, sortBy === 'micros');
  await mapCustomers<Line, Result>(step, view, lines, {
    // Making a string of each line's product and order id would take most of the time, so they come as numbers.
    columns: {
      micros: 'epoch_us(ordered_at)::DOUBLE',
      ...columns,
      product: `coalesce(${await productPlace(step, names)}, 0)`,
      ...(withDay && { epoch_day: "(day - DATE '1970-01-01')::INTEGER" }),
    } as Record<keyof Line, string>,
    sortBy,
    results,
    apply: (group) => (history.hasEach(group, required) ? apply(history.read(group)) : none),
  });
}

/**
 * Orders of one time follow each other by id, with 9 before 10. A third key would double the time of DuckDB's sort, so where
 * the ids are numbers, `History` sorts those few orders itself. This gives its columns, and what DuckDB sorts by.
 */
async function orderKeys(
  step: Step,
  lines: string,
): Promise<{ columns: Partial<Record<keyof Line, string>>; sortBy: string }> {
  const names = (await step.columns(lines)).map(({ name }) => name);
  const any = (condition: string) => step.exists(`FROM ${ident(lines)} WHERE ${condition}`);
  if (names.includes(NUMERIC_ORDER_ID) && !(await any(`${NUMERIC_ORDER_ID} NOT BETWEEN -${2 ** 53} AND ${2 ** 53}`))) {
    // An order without an id gets a key above all ids, from its time.
    const key = `coalesce(${NUMERIC_ORDER_ID}::DOUBLE, (hash(epoch_us(ordered_at)) >> 12)::DOUBLE * 256 + ${2 ** 60})`;
    return { columns: { order_key: key }, sortBy: 'micros' };
  }
  const parts = `${names.includes('channel') ? 'channel, ' : ''}order_id, if(order_id IS NULL, epoch_us(ordered_at), 0)`;
  const columns = { order_key: `(hash(${parts}) >> 11)::DOUBLE` };
  const number = 'TRY_CAST(order_id AS BIGINT)';
  if (await any(`order_id IS NOT NULL AND ${number} IS NULL`))
    return { columns, sortBy: `micros, ${number}, order_id, order_key` };
  return { columns: { ...columns, id_number: `coalesce(${number}, ${2n ** 63n - 1n})` }, sortBy: 'micros' };
}

/** The name of a view or table that has all the lines of the customers with a product of each set. If one is rare, it has only theirs. */
async function linesOfLikelyBuyers(
  step: Step,
  lines: string,
  required: Set<string>[],
  withDay?: boolean,
): Promise<string> {
  if (required.length === 0) return lines;
  const shares = required.map((names) => `avg((${isAmong(names)})::INTEGER)`);
  const sample = `SELECT product_name FROM ${ident(lines)} LIMIT ${RARE.lines}`;
  if (!(await step.exists(`SELECT 1 FROM (${sample}) HAVING least(${shares}) < ${RARE.share}`))) return lines;
  const buyers = await buyersOfEach(step, lines, required);
  await step.run(`
    CREATE OR REPLACE TEMP TABLE _likely_lines AS
    SELECT COLUMNS('^(customer_id|order_id|ordered_at|${withDay ? 'day|' : ''}channel|product_name|${NUMERIC_ORDER_ID})$')
    FROM ${ident(lines)} SEMI JOIN (${buyers}) USING (customer_id)`);
  return '_likely_lines';
}
