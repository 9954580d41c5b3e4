import type { Baskets } from './baskets.ts';
import { recentBuyersOf, tasteOf } from './neighbours.ts';

// A customer's offers are a blend: the first follow their taste, and best sellers fill the rest. Taste is noise in a small
// shop, and in one where everybody buys the same, so the shop's own last weeks choose the blend.

export interface Blend {
  /** How many of the offers follow the customer's taste. */
  byTaste: number;
  /** In days, for the purchases that make a best seller. */
  halfLife: number;
}

/** Some customers as they were at a cutoff, and the products that each purchased in the period after it. */
export interface Holdout {
  baskets: Baskets;
  later: Set<number>[];
}

const [LATELY, EVER] = [14, Number.POSITIVE_INFINITY];
const HALF_LIVES = [EVER, 90, LATELY];
const SHARES_BY_TASTE = [0, 0.3, 0.6, 1];
/** A blend must beat the best sellers of all time by so many standard errors. */
const CLEAR_LEAD = 2;

/**
 * A function that fills a customer's `offers`, of which so many are `filled`, with best sellers that they have not ordered.
 * It returns how many there are then.
 */
function fillerOf(baskets: Baskets, isOffered: boolean[], halfLife: number) {
  const { products, starts } = baskets;
  const buyers = recentBuyersOf(baskets, isOffered.length, halfLife);
  const best = [...isOffered.keys()]
    .filter((product) => isOffered[product])
    .sort((a, b) => (buyers[b] as number) - (buyers[a] as number));
  // Each call writes its own number at the products to skip, so nothing has to be cleared. A set for each customer would take seconds in all.
  const takenIn = new Int32Array(isOffered.length);
  let call = 0;
  return (customer: number, offers: Int32Array, filled: number): number => {
    call++;
    for (let at = starts[customer] as number; at < (starts[customer + 1] as number); at++)
      takenIn[products[at] as number] = call;
    for (let at = 0; at < filled; at++) takenIn[offers[at] as number] = call;
    let next = filled;
    for (let place = 0; place < best.length && next < offers.length; place++)
      if (takenIn[best[place] as number] !== call) offers[next++] = best[place] as number;
    return next;
  };
}

/** The blend that would have had the most hits. Where the holdouts cannot tell any apart, taste comes first. */
export async function bestBlend(holdouts: Holdout[], isOffered: boolean[], count: number): Promise<Blend> {
  const blends = SHARES_BY_TASTE.flatMap((share) =>
    HALF_LIVES.map((halfLife) => ({ byTaste: Math.round(share * count), halfLife, lead: 0, variance: 0 })),
  );
  const offers = new Int32Array(count);
  for (const { baskets, later } of holdouts) {
    const taste = await tasteOf(baskets, isOffered, count);
    const fillers = new Map(HALF_LIVES.map((halfLife) => [halfLife, fillerOf(baskets, isOffered, halfLife)]));
    for (const [customer, bought] of later.entries()) {
      if (bought.size === 0) continue;
      const { products, found } = taste(customer);
      let baseline: number | undefined;
      for (const blend of blends) {
        const own = Math.min(found, blend.byTaste);
        offers.set(products.subarray(0, own));
        const end = fillers.get(blend.halfLife)?.(customer, offers, own);
        const hits = offers.subarray(0, end).filter((product) => bought.has(product)).length;
        baseline ??= hits;
        blend.lead += hits - baseline;
        blend.variance += (hits - baseline) ** 2;
      }
    }
  }
  if (blends.every(({ variance }) => variance === 0)) return { byTaste: count, halfLife: LATELY };
  const clear = blends.filter(({ lead, variance }) => lead >= CLEAR_LEAD * Math.sqrt(variance));
  return clear.reduce((best, blend) => (blend.lead > best.lead ? blend : best));
}

/** A function for some customers' offers. A best seller has the score 0. `isOffered` says of each product whether it may be one. */
export async function recommender(baskets: Baskets, isOffered: boolean[], count: number, { byTaste, halfLife }: Blend) {
  const taste = byTaste > 0 ? await tasteOf(baskets, isOffered, byTaste) : undefined;
  const [fill, offers] = [fillerOf(baskets, isOffered, halfLife), new Int32Array(count)];
  return (customers: Iterable<number> & ArrayLike<number>) => {
    const most = customers.length * count;
    const [basket, rank, product] = [new Int32Array(most), new Int32Array(most), new Int32Array(most)];
    const score = new Float64Array(most);
    let rows = 0;
    for (const customer of customers) {
      const own = taste?.(customer);
      const found = own?.found ?? 0;
      if (own) offers.set(own.products);
      const filled = fill(customer, offers, found);
      for (let place = 0; place < filled; place++, rows++) {
        basket[rows] = customer;
        rank[rows] = place + 1;
        product[rows] = offers[place] as number;
        score[rows] = place < found ? (own?.scores[place] as number) : 0;
      }
    }
    const columns = Object.entries({ basket, rank, product, score });
    return Object.fromEntries(columns.map(([name, values]) => [name, values.subarray(0, rows)]));
  };
}
