import { setImmediate } from 'node:timers/promises';
import { total } from '../../core/numbers.ts';
import type { History } from '../../dag/api.ts';

// Two orders of 25 products make 625 pairs. So the pairs are never listed: they are counted for one earlier product at a time.

/** Stands for the days to the next order after a customer's last. */
const NO_NEXT = -1;
const PAIRS_BETWEEN_PAUSES = 1_000_000;

type Items = { size: number } & Record<'followers' | 'gaps', Int32Array>;
type Column = 'product' | 'following' | 'times' | 'share' | 'median_days';

/** The distinct products of all orders, end to end, each customer's orders in turn. */
export class SuccessiveOrders {
  private readonly products: Int32Array;
  /** For each order: where its products begin, and the days until the same customer's next order. */
  private readonly starts: Int32Array;
  private readonly gaps: Int32Array;
  private orders = 0;
  /** By the place of a spelling from 1, its product. */
  private readonly productOf: Int32Array;
  /** By product, the number of the last order that had it, plus one. */
  private readonly lastOrder: Int32Array;
  /** A customer's lines as a linked list for each order. */
  private links = { first: new Int32Array(0), next: new Int32Array(0) };
  private after = { followers: new Int32Array(0), gaps: new Int32Array(0) };

  /** Products are numbered from 1. `lines` is how many lines a spelling's product has. */
  constructor(spellings: { product: number; lines: number }[]) {
    const byProduct = new Map(spellings.map(({ product, lines }) => [product, lines]));
    const lines = total([...byProduct.values()]);
    this.productOf = Int32Array.from([0, ...spellings.map(({ product }) => product)]);
    this.lastOrder = new Int32Array(byProduct.size + 1);
    [this.products, this.starts, this.gaps] = [new Int32Array(lines), new Int32Array(lines + 1), new Int32Array(lines)];
  }

  add({ orders, lines, days, orderOf, productOf }: History): never[] {
    if (orders < 2) return [];
    if (this.links.next.length < lines)
      this.links = { first: new Int32Array(2 * lines), next: new Int32Array(2 * lines) };
    const { first, next } = this.links;
    for (let order = 0; order < orders; order++) first[order] = -1;
    for (let line = 0; line < lines; line++) {
      next[line] = first[orderOf[line] as number] as number;
      first[orderOf[line] as number] = line;
    }
    let end = this.starts[this.orders] as number;
    for (let order = 0; order < orders; order++) {
      this.gaps[this.orders++] =
        order + 1 < orders ? Math.max(0, (days[order + 1] as number) - (days[order] as number)) : NO_NEXT;
      for (let line = first[order] as number; line >= 0; line = next[line] as number) {
        const product = this.productOf[productOf[line] as number] as number;
        if (this.lastOrder[product] !== this.orders) this.products[end++] = product;
        this.lastOrder[product] = this.orders;
      }
      this.starts[this.orders] = end;
    }
    return [];
  }

  /** For each product, the `most` products that follow it most often, as columns. Of equally common ones, the lower number wins. */
  async commonestPairs(most: number) {
    const rows = { product: [], following: [], times: [], share: [], median_days: [] } as Record<Column, number[]>;
    const count = followerCounter(this.lastOrder.length, most);
    let sincePause = 0;
    for (const [product, orders] of this.ordersByProduct().entries()) {
      const items = this.itemsAfter(orders);
      for (const { following, gaps } of count(items)) {
        rows.product.push(product);
        rows.following.push(following);
        rows.times.push(gaps.length);
        rows.share.push(gaps.length / items.size);
        rows.median_days.push(median(gaps));
      }
      // Yields to the event loop, so that the worker can send its heartbeats.
      sincePause += items.size;
      if (sincePause > PAIRS_BETWEEN_PAUSES) sincePause = await setImmediate(0);
    }
    return Object.fromEntries(Object.entries(rows).map(([name, values]) => [name, Float64Array.from(values)]));
  }

  /** For each product, the orders that have it and are followed by another. */
  private ordersByProduct(): Int32Array[] {
    const { products, starts, gaps } = this;
    const counts = new Int32Array(this.lastOrder.length);
    for (let at = 0; at < (starts[this.orders] as number); at++) (counts[products[at] as number] as number)++;
    const lists = Array.from(counts, (count) => new Int32Array(count));
    counts.fill(0);
    for (let order = 0; order < this.orders; order++)
      for (let at = starts[order] as number; gaps[order] !== NO_NEXT && at < (starts[order + 1] as number); at++)
        (lists[products[at] as number] as Int32Array)[(counts[products[at] as number] as number)++] = order;
    return lists.map((list, product) => list.subarray(0, counts[product]));
  }

  /** The products of the orders that follow these, each with the days between. The arrays hold until the next call. */
  private itemsAfter(orders: Int32Array): Items {
    const { products, starts } = this;
    let size = 0;
    for (const order of orders) size += (starts[order + 2] as number) - (starts[order + 1] as number);
    if (this.after.gaps.length < size) this.after = { followers: new Int32Array(size), gaps: new Int32Array(size) };
    const { followers, gaps } = this.after;
    let next = 0;
    for (const order of orders)
      for (let at = starts[order + 1] as number; at < (starts[order + 2] as number); at++, next++) {
        followers[next] = products[at] as number;
        gaps[next] = this.gaps[order] as number;
      }
    return { size, followers, gaps };
  }
}

/** A function for the `most` commonest products among some items, each with the gaps of its items. */
function followerCounter(products: number, most: number) {
  const [times, ranks] = [new Int32Array(products), new Float64Array(products)];
  const gapsOf: (Int32Array | undefined)[] = Array.from(times, () => undefined);
  return ({ size, followers, gaps }: Items) => {
    let distinct = 0;
    for (let at = 0; at < size; at++)
      if ((times[followers[at] as number] as number)++ === 0) ranks[distinct++] = followers[at] as number;
    // A typed array sorts numbers many times as fast as a function that compares them, so a rank is one number.
    for (let at = 0; at < distinct; at++) {
      const product = ranks[at] as number;
      ranks[at] = (size - (times[product] as number)) * products + product;
    }
    const best = ranks.subarray(0, distinct).sort().subarray(0, most);
    const commonest = Array.from(best, (rank) => rank % products).map((following) => {
      gapsOf[following] = new Int32Array(times[following] as number);
      return { following, gaps: gapsOf[following] };
    });
    // Counting down to zero leaves `times` ready for the next call.
    for (let at = 0; at < size; at++) {
      const following = followers[at] as number;
      const left = --(times[following] as number);
      const found = gapsOf[following];
      if (found) found[left] = gaps[at] as number;
    }
    for (const { following } of commonest) gapsOf[following] = undefined;
    return commonest;
  };
}

function median(values: Int32Array): number {
  values.sort();
  return ((values[(values.length - 1) >> 1] as number) + (values[values.length >> 1] as number)) / 2;
}
