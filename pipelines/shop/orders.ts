import { isAscii } from 'node:buffer';
import { DataType, makeVector, type RecordBatch, Table, type Vector, vectorFromArray } from 'apache-arrow';
import { DataError, type Step } from '../api.ts';

// Loading Arrow takes a while, so tables import this file only when they run.

/** A customer's purchases with the same order id or, without one, the same time. */
export interface Order {
  /** Its earliest time, in microseconds since the epoch. */
  orderedAt: number;
  products: string[];
}

export interface OrderRule<Column extends string> {
  /** The numbers that each result has beside `customer_id`. */
  columns: Column[];
  /** The results for one customer, whose orders come earliest first. */
  apply(orders: Order[]): Record<Column, number>[];
}

type CustomerId = bigint | string;

const ROWS_PER_BATCH = 65_536;
const LONG_HISTORY = 16;

/**
 * Defines `view` with a rule's results for every customer. `purchases` are rows of `order_lines` in their stored order,
 * so this is one pass over Arrow batches, which holds one customer's orders at a time.
 */
export async function walkOrders<Column extends string>(
  step: Step,
  view: string,
  purchases: string,
  rule: OrderRule<Column>,
) {
  // Making a string of each line's product and order id would take most of the time, so they come as numbers.
  await step.run('CREATE OR REPLACE TEMP TYPE product_code AS ENUM (SELECT DISTINCT product_name FROM order_lines)');
  const [dictionary] = await step.rows<{ names: string[] }>('SELECT enum_range(NULL::product_code) AS names');
  const lines = `
    SELECT customer_id, (hash(order_id, if(order_id IS NULL, ordered_at, NULL)) >> 11)::DOUBLE AS order_key,
           epoch_us(ordered_at)::DOUBLE AS ordered_at, enum_code(product_name::product_code)::INTEGER AS product
    FROM ${purchases}`;
  await step.mapInArrow(view, lines, async function* (batches) {
    let ids: CustomerId[] = [];
    let results: Record<Column, number>[] = [];
    const histories = new Histories(dictionary?.names ?? [], (customer, orders) => {
      for (const result of rule.apply(orders)) {
        ids.push(customer);
        results.push(result);
      }
    });
    const takeResults = () => {
      const columns = rule.columns.map((name) => [name, makeVector(Float64Array.from(results, (row) => row[name]))]);
      const table = new Table({ customer_id: idVector(ids, histories.idType), ...Object.fromEntries(columns) });
      [ids, results] = [[], []];
      return table;
    };
    for await (const batch of batches) {
      histories.add(batch);
      if (ids.length >= ROWS_PER_BATCH) yield takeResults();
    }
    histories.endCustomer();
    yield takeResults();
  });
}

const idVector = (ids: CustomerId[], type: DataType | undefined): Vector =>
  DataType.isUtf8(type) ? vectorFromArray(ids, type) : makeVector(BigInt64Array.from(ids as bigint[]));

/** Gathers lines into orders, and hands over a customer's when the next customer begins. */
class Histories {
  idType: DataType | undefined;
  private customer: CustomerId | undefined;
  private time = 0;
  private orders: Order[] = [];
  /** Each order's key. An index of them is made only for a long history. */
  private keys: number[] = [];
  private places: Map<number, number> | undefined;

  constructor(
    private readonly productNames: string[],
    private readonly onCustomer: (customer: CustomerId, orders: Order[]) => void,
  ) {}

  add(batch: RecordBatch): void {
    const column = (name: string) => batch.getChild(name) as Vector;
    this.idType = column('customer_id').type;
    const customers = customerIds(column('customer_id'));
    const keys: Float64Array = column('order_key').toArray();
    const times: Float64Array = column('ordered_at').toArray();
    const products: Int32Array = column('product').toArray();
    for (let row = 0; row < batch.numRows; row++) {
      const customer = customers[row] as CustomerId;
      const time = times[row] as number;
      if (customer !== this.customer) {
        if (this.customer !== undefined && precedes(customer, this.customer)) throw outOfOrder();
        this.endCustomer();
        this.customer = customer;
      } else if (time < this.time) throw outOfOrder();
      this.time = time;
      this.addLine(keys[row] as number, time, this.productNames[products[row] as number] as string);
    }
  }

  endCustomer(): void {
    if (this.customer !== undefined) this.onCustomer(this.customer, this.orders);
    this.orders = [];
    this.keys = [];
    this.places = undefined;
  }

  private addLine(key: number, time: number, product: string): void {
    const { keys, orders } = this;
    const place = this.places ? (this.places.get(key) ?? -1) : keys.indexOf(key);
    if (place >= 0) {
      orders[place]?.products.push(product);
      return;
    }
    this.places?.set(key, keys.length);
    orders.push({ orderedAt: time, products: [product] });
    if (keys.push(key) === LONG_HISTORY) this.places = new Map(keys.map((one, index) => [one, index]));
  }
}

/** Text is stored in the order of its UTF-8 bytes, which is not quite JavaScript's. */
const precedes = (a: CustomerId, b: CustomerId) =>
  a < b && (typeof a !== 'string' || Buffer.compare(Buffer.from(a), Buffer.from(String(b))) < 0);

const outOfOrder = () =>
  new DataError(
    'order_lines is no longer in customer and time order, so another engine has rewritten it.',
    'Run "cartlake run shop --full-refresh".',
  );

/** One batch's ids. Decoding ASCII text in one piece is several times faster than value by value. */
function customerIds(vector: Vector): ArrayLike<CustomerId> {
  const [data] = vector.data;
  if (!data || !DataType.isUtf8(vector.type)) return vector.toArray();
  const { values, valueOffsets, length } = data;
  const bytes = Buffer.from(values.buffer, values.byteOffset, valueOffsets[length]);
  if (!isAscii(bytes)) return vector.toArray();
  const text = bytes.toString('latin1');
  const ids: string[] = [];
  for (let row = 0; row < length; row++) ids.push(text.slice(valueOffsets[row], valueOffsets[row + 1]));
  return ids;
}
