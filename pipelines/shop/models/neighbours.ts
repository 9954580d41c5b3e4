import { setImmediate } from 'node:timers/promises';
import type { Baskets } from './baskets.ts';
import { Sums } from './sums.ts';

// Item-to-item collaborative filtering. Two products are neighbours by the cosine of their buyers, in which a recent
// purchase of the second counts more, and a customer's products share one vote.

/** Only a customer's latest products count, so that the pairs grow with the lines and not with their square. */
const LATEST = 100;
const NEIGHBOURS = 25;
const HALF_LIFE_DAYS = { sales: 14, pairs: 56, taste: 90 };
/** The weight of recent sales in a neighbour's score, as an exponent. */
const SEASON = 0.25;
/** Older purchases fade no further, so that no weight becomes zero. */
const OLDEST_DAYS = 1460;
const BUYERS_BETWEEN_PAUSES = 100_000;

function fading(halfLife: number): (age: number) => number {
  const weights = Float64Array.from({ length: OLDEST_DAYS + 1 }, (_, age) => 0.5 ** (age / halfLife));
  return (age) => weights[Math.min(age, OLDEST_DAYS)] as number;
}

const endOfLatest = ({ starts, purchasesEnd }: Baskets, customer: number) =>
  Math.min(purchasesEnd[customer] as number, (starts[customer] as number) + LATEST);

/**
 * A function for the `count` products nearest to those of a customer, the best first. Its arrays hold until the next call.
 * `isOffered` says of each product, by its number, whether it may be among them.
 */
export async function tasteOf(baskets: Baskets, isOffered: boolean[], count: number) {
  const { products, ages, starts } = baskets;
  const { neighbours, similarities, found } = await findNeighbours(
    baskets,
    productTotals(baskets, isOffered.length),
    isOffered,
  );
  const [sums, tasteWeight] = [new Sums(isOffered.length, count), fading(HALF_LIFE_DAYS.taste)];
  return (customer: number) => {
    const [start, latest] = [starts[customer] as number, endOfLatest(baskets, customer)];
    for (let at = start; at < latest; at++) {
      const product = products[at] as number;
      const first = product * NEIGHBOURS;
      const weight = tasteWeight((ages[at] as number) - (ages[start] as number));
      sums.add(neighbours, similarities, first, first + (found[product] as number), weight);
    }
    for (let at = start; at < (starts[customer + 1] as number); at++) sums.omit(products[at] as number);
    return { found: sums.takeBest(), products: sums.products, scores: sums.scores };
  };
}

/** For each of so many products, its buyers. One who purchased it `halfLife` days ago counts half. */
export function recentBuyersOf(
  { products, ages, starts, purchasesEnd, customers }: Baskets,
  count: number,
  halfLife: number,
) {
  const [buyers, weightOf] = [new Float64Array(count), fading(halfLife)];
  for (let customer = 0; customer < customers; customer++) {
    for (let at = starts[customer] as number; at < (purchasesEnd[customer] as number); at++) {
      const product = products[at] as number;
      buyers[product] = (buyers[product] as number) + weightOf(ages[at] as number);
    }
  }
  return buyers;
}

/** For each product: its buyers, weighted by how lately they bought; their votes; and where its list of buyers begins. */
function productTotals(baskets: Baskets, count: number) {
  const { products, starts } = baskets;
  const [votes, firstBuyer] = [new Float64Array(count), new Int32Array(count + 1)];
  for (let customer = 0; customer < baskets.customers; customer++) {
    const [start, latest] = [starts[customer] as number, endOfLatest(baskets, customer)];
    for (let at = start; at < latest; at++) {
      const product = products[at] as number;
      votes[product] = (votes[product] as number) + 1 / (latest - start);
      firstBuyer[product + 1] = (firstBuyer[product + 1] as number) + 1;
    }
  }
  for (let product = 1; product <= count; product++)
    firstBuyer[product] = (firstBuyer[product] as number) + (firstBuyer[product - 1] as number);
  return { recentBuyers: recentBuyersOf(baskets, count, HALF_LIFE_DAYS.sales), votes, firstBuyer };
}

/** Only the pairs of one product are in memory at a time. */
async function findNeighbours(baskets: Baskets, totals: ReturnType<typeof productTotals>, isOffered: boolean[]) {
  const { recentBuyers, votes, firstBuyer } = totals;
  const { products, ages, starts } = baskets;
  const count = isOffered.length;
  const appeal = votes.map((own, product) =>
    isOffered[product] ? (recentBuyers[product] as number) ** SEASON / Math.sqrt(own) : -1,
  );
  const [weights, pairWeight] = [new Float32Array(starts.at(-1) as number), fading(HALF_LIFE_DAYS.pairs)];
  // Each product's buyers, as the two ends of their baskets.
  const [ranges, nextBuyer] = [new Int32Array(2 * (firstBuyer[count] as number)), firstBuyer.slice()];
  for (let customer = 0; customer < baskets.customers; customer++) {
    const [start, end] = [starts[customer] as number, endOfLatest(baskets, customer)];
    for (let at = start; at < end; at++) {
      const product = products[at] as number;
      weights[at] = (pairWeight(ages[at] as number) * (appeal[product] as number)) / (end - start);
      const buyer = (nextBuyer[product] as number)++;
      ranges[2 * buyer] = start;
      ranges[2 * buyer + 1] = end;
    }
  }

  const [neighbours, similarities] = [new Int32Array(count * NEIGHBOURS), new Float32Array(count * NEIGHBOURS)];
  const [found, sums] = [new Uint8Array(count), new Sums(count, NEIGHBOURS)];
  for (let product = 0, buyer = 0; product < count; product++) {
    const scale = 1 / Math.sqrt(votes[product] as number);
    for (; buyer < (firstBuyer[product + 1] as number); buyer++) {
      sums.add(products, weights, ranges[2 * buyer] as number, ranges[2 * buyer + 1] as number, scale);
      // Yields to the event loop, so that the worker can send its heartbeats.
      if (buyer % BUYERS_BETWEEN_PAUSES === 0) await setImmediate();
    }
    sums.omit(product);
    found[product] = sums.takeBest();
    neighbours.set(sums.products, product * NEIGHBOURS);
    similarities.set(sums.scores, product * NEIGHBOURS);
  }
  return { neighbours, similarities, found };
}
