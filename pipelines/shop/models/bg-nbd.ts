import digamma from '@stdlib/math-base-special-digamma';
import gammaln from '@stdlib/math-base-special-gammaln';
import { groupsOf } from './groups.ts';
import { type Likelihood, maximize } from './maximize.ts';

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

type Group = Record<'recency' | 'age', Float64Array>;

const WEEK = 7;

/**
 * Where customers are much alike, r and alpha grow together, or a and b. An optimiser crawls along such a ridge, so it
 * is given their ratios: the mean rate of purchases, and the odds of leaving.
 */
export async function fitBgNbd(buyers: Purchasing[]): Promise<BgNbd> {
  const { r, rate, b, odds } = await maximize(['r', 'rate', 'b', 'odds'], buyers, likelihoodOf);
  return { r, alpha: r / rate, a: odds * b, b };
}

function likelihoodOf(buyers: Purchasing[]): Likelihood<'r' | 'rate' | 'b' | 'odds'> {
  const groups = groupsOf(buyers, 'repeats', ['recency', 'age']);
  const days = new Float64Array(1 + buyers.reduce((most, { age }) => Math.max(most, age), 0));
  return ({ r, rate, b, odds }) => {
    const [alpha, a] = [r / rate, odds * b];
    const logs = days.map((_, day) => Math.log(alpha + day / WEEK));
    let [value, byR, byAlpha, byA, byB] = [0, 0, 0, 0, 0];
    for (const group of groups) {
      const { key: x, size } = group;
      const staying = gammaln(a + b) + gammaln(b + x) - gammaln(b) - gammaln(a + b + x);
      value += size * (gammaln(r + x) - gammaln(r) + r * Math.log(alpha) + staying);
      byR += size * (digamma(r + x) - digamma(r) + Math.log(alpha));
      byAlpha += (size * r) / alpha;
      byA += size * (digamma(a + b) - digamma(a + b + x));
      byB += size * (digamma(a + b) + digamma(b + x) - digamma(b) - digamma(a + b + x));
      const leaving = x > 0 ? Math.log(a / (b + x - 1)) : Number.NEGATIVE_INFINITY;
      const sums = sumOverBuyers(group, logs, alpha, r + x, leaving);
      value += sums.value;
      byR += sums.byR;
      byAlpha += sums.byAlpha;
      byA += sums.gone / a;
      if (x > 0) byB -= sums.gone / (b + x - 1);
    }
    return { value, r: byR + byAlpha / rate, rate: (-byAlpha * alpha) / rate, b: byB + byA * odds, odds: byA * b };
  };
}

/** The terms that differ between buyers with the same number of purchases. `odds` is the log odds of having left at the last. */
function sumOverBuyers({ recency, age }: Group, logs: Float64Array, alpha: number, shape: number, odds: number) {
  const sums = { value: 0, byR: 0, byAlpha: 0, gone: 0 };
  for (let buyer = 0; buyer < age.length; buyer++) {
    const last = recency[buyer] as number;
    const end = age[buyer] as number;
    const logEnd = logs[end] as number;
    const silence = logEnd - (logs[last] as number);
    const logOdds = odds + shape * silence;
    const lesser = Math.exp(-Math.abs(logOdds));
    const gone = (logOdds > 0 ? 1 : lesser) / (1 + lesser);
    sums.value += Math.max(logOdds, 0) + Math.log1p(lesser) - shape * logEnd;
    sums.byR += gone * silence - logEnd;
    sums.byAlpha -= shape * ((1 - gone) / (alpha + end / WEEK) + gone / (alpha + last / WEEK));
    sums.gone += gone;
  }
  return sums;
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

/** The chance of a purchase in the next `days` by a customer who has not left. */
export const orderChanceIfAlive = ({ r, alpha }: BgNbd, { repeats, age }: Purchasing, days: number): number =>
  -Math.expm1(-(r + repeats) * Math.log1p(days / WEEK / (alpha + age / WEEK)));
