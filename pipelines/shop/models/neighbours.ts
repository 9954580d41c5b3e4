import { setImmediate } from 'node:timers/promises';
import { Best, Sums } from './best.ts';

// Item-to-item collaborative filtering. Two products are neighbours by the cosine of their buyers, in which a recent
// purchase of the second counts more, and a customer's products share one vote. docs/customers.md has the rule.

/** A customer's products, latest first, and the days since each was last purchased. */
export interface Taste {
  products: number[];
  ages: number[];
}

/** Only a customer's latest products count, so that the pairs grow with the lines and not with their square. */
export const TASTE_SIZE = 100;
const NEIGHBOURS = 25;
const HALF_LIFE_DAYS = { sales: 14, pairs: 56, taste: 90 };
/** The weight of recent sales in a neighbour's score, as an exponent. */
const SEASON = 0.25;
/** Older purchases fade no further, so that no weight becomes zero. */
const OLDEST_DAYS = 1460;
const PAIRS_BETWEEN_PAUSES = 5_000_000;

function fading(halfLife: number): (age: number) => number {
  const weights = Float64Array.from({ length: OLDEST_DAYS + 1 }, (_, age) => 0.5 ** (age / halfLife));
  return (age) => weights[Math.min(age, OLDEST_DAYS)] as number;
}

const [salesWeight, pairWeight, tasteWeight] = [
  fading(HALF_LIFE_DAYS.sales),
  fading(HALF_LIFE_DAYS.pairs),
  fading(HALF_LIFE_DAYS.taste),
];

export class Recommender {
  /** All tastes, end to end, and where each begins. */
  private readonly products: number[] = [];
  private readonly ages: number[] = [];
  private readonly starts = [0];
  private readonly recentBuyers: Float64Array;
  private readonly votes: Float64Array;
  private readonly neighbours: Int32Array;
  private readonly similarities: Float64Array;
  private readonly sums: Sums;
  private bestSellers: number[] = [];

  /** `isOffered` says of each product, by its number, whether it may be recommended. */
  constructor(private readonly isOffered: boolean[]) {
    const count = isOffered.length;
    [this.recentBuyers, this.votes, this.sums] = [new Float64Array(count), new Float64Array(count), new Sums(count)];
    [this.neighbours, this.similarities] = [new Int32Array(count * NEIGHBOURS), new Float64Array(count * NEIGHBOURS)];
  }

  add({ products, ages }: Taste): void {
    const size = Math.min(products.length, TASTE_SIZE);
    for (const [place, product] of products.entries()) {
      const age = ages[place] as number;
      this.recentBuyers[product] = (this.recentBuyers[product] as number) + salesWeight(age);
      if (place >= size) continue;
      this.votes[product] = (this.votes[product] as number) + 1 / size;
      this.products.push(product);
      this.ages.push(age);
    }
    this.starts.push(this.products.length);
  }

  /** Once all tastes are added. It holds the pairs of one product at a time. */
  async fit(): Promise<void> {
    const { products, ages, starts, sums, votes, recentBuyers, isOffered } = this;
    const appeal = votes.map((own, product) =>
      isOffered[product] && own > 0 ? (recentBuyers[product] as number) ** SEASON / Math.sqrt(own) : 0,
    );
    const best = new Best(NEIGHBOURS);
    let pairs = 0;
    for (const [product, buyers] of this.buyersByProduct().entries()) {
      for (const buyer of buyers) {
        const [start, end] = [starts[buyer] as number, starts[buyer + 1] as number];
        for (let at = start; at < end; at++)
          sums.add(products[at] as number, pairWeight(ages[at] as number) / (end - start));
        pairs += end - start;
      }
      const own = Math.sqrt(votes[product] as number);
      sums.drain(best, (other, shared) => (other === product ? 0 : (shared * (appeal[other] as number)) / own));
      this.neighbours.set(best.products.subarray(0, best.size), product * NEIGHBOURS);
      this.similarities.set(best.scores.subarray(0, best.size), product * NEIGHBOURS);
      if (pairs < PAIRS_BETWEEN_PAUSES) continue;
      // A worker has heartbeats to send.
      await setImmediate();
      pairs = 0;
    }
    this.bestSellers = [...isOffered.keys()]
      .filter((product) => isOffered[product] && (recentBuyers[product] as number) > 0)
      .sort((a, b) => (recentBuyers[b] as number) - (recentBuyers[a] as number));
  }

  /** The neighbours of a customer's products, and then recent best sellers, which have the score 0. */
  recommender(
    count: number,
  ): (taste: Taste, has: (product: number) => boolean) => { rank: number; product: number; score: number }[] {
    const { neighbours, similarities, sums, bestSellers } = this;
    const best = new Best(count);
    return ({ products, ages }, has) => {
      for (let place = 0; place < Math.min(products.length, TASTE_SIZE); place++) {
        const weight = tasteWeight((ages[place] as number) - (ages[0] as number));
        const first = (products[place] as number) * NEIGHBOURS;
        for (let at = first; at < first + NEIGHBOURS && similarities[at]; at++)
          sums.add(neighbours[at] as number, weight * (similarities[at] as number));
      }
      sums.drain(best, (product, sum) => (has(product) ? 0 : sum));
      const offers = [];
      for (let place = 0; place < best.size; place++)
        offers.push({ rank: place + 1, product: best.products[place] as number, score: best.scores[place] as number });
      for (const product of bestSellers) {
        if (offers.length === count) break;
        if (!has(product) && !offers.some((offer) => offer.product === product))
          offers.push({ rank: offers.length + 1, product, score: 0 });
      }
      return offers;
    };
  }

  private buyersByProduct(): number[][] {
    const buyers = this.isOffered.map((): number[] => []);
    for (let buyer = 0; buyer < this.starts.length - 1; buyer++)
      for (let at = this.starts[buyer] as number; at < (this.starts[buyer + 1] as number); at++)
        buyers[this.products[at] as number]?.push(buyer);
    return buyers;
  }
}
