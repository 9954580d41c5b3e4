import digamma from '@stdlib/math-base-special-digamma';
import gammaln from '@stdlib/math-base-special-gammaln';
import { groupsOf } from './groups.ts';
import { type Likelihood, maximize } from './maximize.ts';

// Fader and Hardie (2013). A purchase's amount is Gamma(p, rate), and customers' rates are Gamma(q, v).

export type GammaGamma = Record<'p' | 'q' | 'v', number>;

export interface Spending {
  /** The repeat purchases that have an amount, and their mean. */
  pricedRepeats: number;
  spend: number;
}

/** Each buyer must have spent something on a repeat purchase. */
export async function fitGammaGamma(buyers: Spending[]): Promise<GammaGamma> {
  // Amounts are divided by a typical one, so that the same starting point and bounds suit any currency.
  const unit = Math.exp(buyers.reduce((sum, { spend }) => sum + Math.log(spend), 0) / buyers.length);
  const { p, q, typical } = await maximize(['p', 'q', 'typical'], buyers, (some) => likelihoodOf(some, unit));
  return { p, q, v: (unit * typical * q) / p };
}

/** It leaves out the term that no parameter changes. Unlike v, `typical` stays put where p or q grows without bound. */
function likelihoodOf(buyers: Spending[], unit: number): Likelihood<'p' | 'q' | 'typical'> {
  const groups = groupsOf(buyers, 'pricedRepeats', ['spend']);
  return ({ p, q, typical }) => {
    const v = (typical * q) / p;
    let [value, byP, byQ, byV] = [0, 0, 0, 0];
    for (const { key: x, size, spend } of groups) {
      let logOwn = 0;
      let logPrior = 0;
      let inverse = 0;
      for (let buyer = 0; buyer < size; buyer++) {
        const paid = (x * (spend[buyer] as number)) / unit;
        logOwn -= Math.log1p(v / paid);
        logPrior -= Math.log1p(paid / v);
        inverse += 1 / (v + paid);
      }
      value += size * (gammaln(p * x + q) - gammaln(p * x) - gammaln(q)) + p * x * logOwn + q * logPrior;
      byP += x * (size * (digamma(p * x + q) - digamma(p * x)) + logOwn);
      byQ += size * (digamma(p * x + q) - digamma(q)) + logPrior;
      byV += (size * q) / v - (p * x + q) * inverse;
    }
    return { value, p: byP - (byV * v) / p, q: byQ + (byV * v) / q, typical: (byV * v) / typical };
  };
}

/**
 * The amount to expect of a purchase: between the customer's own mean and all customers'. The model's mean of all grows
 * without bound as q falls to 1, so past twice `observedMean` that takes its place.
 */
export function spendForecast({ p, q, v }: GammaGamma, observedMean: number): (buyer: Spending) => number {
  const isSound = q > 1 && (p * v) / (q - 1) <= 2 * observedMean;
  return ({ pricedRepeats: x, spend }) => {
    if (isSound || p * x >= 1) return (p * (v + x * spend)) / (p * x + q - 1);
    return x > 0 ? spend : observedMean;
  };
}
