import type { RecordBatch, Vector } from 'apache-arrow';
import { DataError } from '../../dag/api.ts';
import { type CustomerId, compareIds, type IdColumn, idColumn } from './id-column.ts';

/** A customer's purchases with the same order id or, without one, the same time. */
export interface Order {
  /** Its earliest time, in microseconds since the epoch. */
  orderedAt: number;
  products: string[];
}

/** Up to this many lines, looking through the orders' keys is quicker than an index. */
const SHORT_HISTORY = 32;
const MASK_BITS = 30;

/** A batch's columns. A product is a place in the list of names. */
interface Lines {
  customers: IdColumn;
  keys: Float64Array;
  times: Float64Array;
  products: Int32Array;
}

/** Hands over the orders of each customer who bought all `required` products, when the next customer begins. */
export class Histories {
  /** For each product, a bit for each of the first required ones that it is. */
  private readonly masks: Int32Array;
  private readonly fullMask: number;
  private readonly orderKeys = new Float64Array(SHORT_HISTORY);
  /** The current customer's lines, which may span batches. */
  private slices: { lines: Lines; start: number; end: number }[] = [];
  private length = 0;
  private mask = 0;

  constructor(
    private readonly names: string[],
    required: Set<string>[],
    private readonly onCustomer: (customer: CustomerId, orders: Order[]) => void,
  ) {
    const bits = required.slice(0, MASK_BITS);
    this.masks = Int32Array.from(names, (name) =>
      bits.reduce((mask, set, bit) => mask | (Number(set.has(name)) << bit), 0),
    );
    this.fullMask = 2 ** bits.length - 1;
  }

  add(batch: RecordBatch): void {
    const column = (name: string) => batch.getChild(name) as Vector;
    const customers = idColumn(column('customer_id'));
    const [keys, times, products] = ['order_key', 'ordered_at', 'product'].map((name) => column(name).toArray());
    const lines: Lines = { customers, keys, times, products };
    if (batch.numRows > 0 && !this.continues(lines)) this.endCustomer();
    for (let start = 0; start < batch.numRows; ) {
      if (start > 0) this.endCustomer();
      start = this.addSlice(lines, start);
    }
  }

  endCustomer(): void {
    const [first] = this.slices;
    if (first && this.mask === this.fullMask) this.onCustomer(first.lines.customers.at(first.start), this.orders());
    this.slices = [];
    this.length = this.mask = 0;
  }

  /** Whether a batch starts with the customer that the one before it ended with. */
  private continues({ customers, times }: Lines): boolean {
    const last = this.slices.at(-1);
    if (!last) return false;
    const order = compareIds(customers.at(0), last.lines.customers.at(last.start));
    if (order < 0 || (order === 0 && (times[0] as number) < (last.lines.times[last.end - 1] as number)))
      throw outOfOrder();
    return order === 0;
  }

  /** Takes the lines of the customer at `start`, and returns where they end. */
  private addSlice(lines: Lines, start: number): number {
    const { customers, times, products } = lines;
    let end = start;
    let order = 0;
    while (order === 0) {
      this.mask |= this.masks[products[end] as number] as number;
      if (++end === times.length) break;
      order = customers.compareWithPrevious(end);
      if (order < 0 || (order === 0 && (times[end] as number) < (times[end - 1] as number))) throw outOfOrder();
    }
    this.slices.push({ lines, start, end });
    this.length += end - start;
    return end;
  }

  /** Earliest first, since the lines are in the order of their time and id. */
  private orders(): Order[] {
    const orders: Order[] = [];
    const places = this.length > SHORT_HISTORY ? new Map<number, number>() : undefined;
    for (const { lines, start, end } of this.slices) {
      for (let row = start; row < end; row++) {
        const key = lines.keys[row] as number;
        const product = this.names[lines.products[row] as number] as string;
        let place = places ? (places.get(key) ?? -1) : orders.length - 1;
        while (!places && place >= 0 && this.orderKeys[place] !== key) place--;
        if (place >= 0) {
          orders[place]?.products.push(product);
          continue;
        }
        if (places) places.set(key, orders.length);
        else this.orderKeys[orders.length] = key;
        orders.push({ orderedAt: lines.times[row] as number, products: [product] });
      }
    }
    return orders;
  }
}

const outOfOrder = () =>
  new DataError(
    'order_lines is no longer in customer and time order, so another engine has rewritten it.',
    'Run "cartlake run shop --full-refresh".',
  );
