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

/**
 * Defines `view` with a rule's results for every customer. `purchases` are rows of `order_lines` in their stored order,
 * so this is one pass over Arrow batches, which holds one customer's orders at a time.
 */
export function walkOrders<Column extends string>(
  step: Step,
  view: string,
  purchases: string,
  rule: OrderRule<Column>,
) {
  const lines = `SELECT customer_id, order_id, epoch_us(ordered_at)::DOUBLE AS ordered_at, product_name FROM ${purchases}`;
  return step.mapInArrow(view, lines, async function* (batches) {
    let ids: CustomerId[] = [];
    let results: Record<Column, number>[] = [];
    const histories = new Histories((customer, orders) => {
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
  private byKey = new Map<string | number, Order>();

  constructor(private readonly onCustomer: (customer: CustomerId, orders: Order[]) => void) {}

  add(batch: RecordBatch): void {
    const column = (name: string) => batch.getChild(name) as Vector;
    this.idType = column('customer_id').type;
    const customers = valuesOf<CustomerId>(column('customer_id'));
    const orderIds = valuesOf<string | null>(column('order_id'));
    const times = valuesOf<number>(column('ordered_at'));
    const products = valuesOf<string>(column('product_name'));
    for (let row = 0; row < batch.numRows; row++) {
      const customer = customers[row] as CustomerId;
      const time = times[row] as number;
      if (customer !== this.customer) {
        if (this.customer !== undefined && precedes(customer, this.customer)) throw outOfOrder();
        this.endCustomer();
        this.customer = customer;
      } else if (time < this.time) throw outOfOrder();
      this.time = time;
      const key = orderIds[row] ?? time;
      const product = products[row] as string;
      const order = this.byKey.get(key);
      if (order) order.products.push(product);
      else {
        const next = { orderedAt: time, products: [product] };
        this.byKey.set(key, next);
        this.orders.push(next);
      }
    }
  }

  endCustomer(): void {
    if (this.customer !== undefined) this.onCustomer(this.customer, this.orders);
    this.orders = [];
    this.byKey = new Map();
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

/** A column of one batch. Decoding ASCII text in one piece is several times faster than value by value. */
function valuesOf<Value>(vector: Vector): ArrayLike<Value> {
  const [data] = vector.data;
  if (!data || !DataType.isUtf8(vector.type)) return vector.toArray();
  const { values, valueOffsets, length, nullCount } = data;
  const bytes = Buffer.from(values.buffer, values.byteOffset, valueOffsets[length]);
  const ascii = isAscii(bytes) ? bytes.toString('latin1') : undefined;
  const texts = new Array(length);
  for (let row = 0; row < length; row++) {
    const start = valueOffsets[row];
    const end = valueOffsets[row + 1];
    if (nullCount > 0 && !data.getValid(row)) texts[row] = null;
    else texts[row] = ascii === undefined ? bytes.toString('utf8', start, end) : ascii.slice(start, end);
  }
  return texts;
}
