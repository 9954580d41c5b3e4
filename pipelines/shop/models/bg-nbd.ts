import digamma from '@stdlib/math-base-special-digamma';
import gammaln from '@stdlib/math-base-special-gammaln';
import { groupsOf } from './groups.ts';
import { maximize } from './maximize.ts';

// Fader, Hardie and Lee (2005). A customer buys at a rate from Gamma(r, alpha), in weeks, and after each repeat
// purchase leaves with a chance from Beta(a, b). All powers are taken as logarithms, since they overflow for a
// customer with a few hundred orders.

export type BgNbd = Record<'r' | 'alpha' | 'a' | 'b', number>;

export interface Purchasing {
  /** Days with a purchase, after the first. */
  repeats: number;
  /** Days from the first purchase to the last, and to the end of the data. */
  recency: number;
  age: number;
}

const WEEK = 7;

export function fitBgNbd(buyers: Purchasing[]): Promise<BgNbd> {
  const groups = groupsOf(buyers, 'repeats', ['recency', 'age']);
  return maximize(['r', 'alpha', 'a', 'b'], ({ r, alpha, a, b }) => {
    let [value, byR, byAlpha, byA, byB] = [0, 0, 0, 0, 0];
    for (const { key: x, size, recency, age } of groups) {
      const staying = gammaln(a + b) + gammaln(b + x) - gammaln(b) - gammaln(a + b + x);
      value += size * (gammaln(r + x) - gammaln(r) + r * Math.log(alpha) + staying);
      byR += size * (digamma(r + x) - digamma(r) + Math.log(alpha));
      byAlpha += (size * r) / alpha;
      byA += size * (digamma(a + b) - digamma(a + b + x));
      byB += size * (digamma(a + b) + digamma(b + x) - digamma(b) - digamma(a + b + x));
      const odds = x > 0 ? Math.log(a / (b + x - 1)) : Number.NEGATIVE_INFINITY;
      let allGone = 0;
      for (let buyer = 0; buyer < size; buyer++) {
        const end = alpha + (age[buyer] as number) / WEEK;
        const last = alpha + (recency[buyer] as number) / WEEK;
        const [logEnd, silence] = [Math.log(end), Math.log(end / last)];
        const logOdds = odds + (r + x) * silence;
        const lesser = Math.exp(-Math.abs(logOdds));
        const gone = (logOdds > 0 ? 1 : lesser) / (1 + lesser);
        value += Math.max(logOdds, 0) + Math.log1p(lesser) - (r + x) * logEnd;
        byR += gone * silence - logEnd;
        byAlpha -= (r + x) * ((1 - gone) / end + gone / last);
        allGone += gone;
      }
      byA += allGone / a;
      if (x > 0) byB -= allGone / (b + x - 1);
    }
    const n = buyers.length;
    return { value: value / n, r: byR / n, alpha: byAlpha / n, a: byA / n, b: byB / n };
  });
}

/** In this model nobody leaves before a repeat purchase. */
export function aliveChance({ r, alpha, a, b }: BgNbd, { repeats: x, recency, age }: Purchasing): number {
  if (x === 0) return 1;
  const silence = Math.log((alpha + age / WEEK) / (alpha + recency / WEEK));
  return 1 / (1 + Math.exp(Math.log(a / (b + x - 1)) + (r + x) * silence));
}

/** The purchases to expect in the next `days` of a customer who has not left. */
export function purchasesIfAlive(model: BgNbd, days: number): (buyer: Purchasing) => number {
  const known: number[][] = [];
  return ({ repeats, age }) => {
    known[repeats] ??= [];
    known[repeats][age] ??= expectedPurchases(model, repeats, age / WEEK, days / WEEK);
    return known[repeats][age];
  };
}

/**
 * The paper's closed form has a pole at a = 1, and its hypergeometric function overflows. This sum of positive terms has
 * the same value: over the negative binomial number of occasions, those that the customer stays for.
 */
function expectedPurchases({ r, alpha, a, b }: BgNbd, x: number, age: number, weeks: number): number {
  const [shape, z] = [r + x, weeks / (alpha + age + weeks)];
  const mean = (shape * z) / (1 - z);
  let [sum, taken, staying, logChance] = [0, 0, 1, shape * Math.log1p(-z)];
  for (let occasions = 1; ; occasions++) {
    logChance += Math.log((z * (shape + occasions - 1)) / occasions);
    taken += staying;
    staying *= (b + x + occasions - 1) / (a + b + x + occasions - 1);
    const term = Math.exp(logChance) * taken;
    sum += term;
    if (occasions > mean && !(term > 1e-12 * sum * (1 - z))) return sum;
  }
}
