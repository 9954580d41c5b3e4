import gammaln from '@stdlib/math-base-special-gammaln';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { aliveChance, fitBgNbd, purchasesIfAlive } from '../../pipelines/shop/models/bg-nbd.ts';
import { fitGammaGamma, spendForecast } from '../../pipelines/shop/models/gamma-gamma.ts';

/** Seeded draws from the distributions of the two models. */
function dice(seed) {
  const numbers = fc.sample(fc.noBias(fc.integer({ min: 1, max: 2 ** 30 })), { seed, numRuns: 200_000 });
  const uniform = () => numbers.pop() / (2 ** 30 + 1);
  const gamma = (shape, rate) => -Array.from({ length: shape }).reduce((sum) => sum + Math.log(uniform()), 0) / rate;
  const beta = (a, b) => 1 / (1 + gamma(b, 1) / gamma(a, 1));
  return { uniform, gamma, beta };
}

const TRUE = { r: 1, alpha: 8, a: 1, b: 4, p: 3, q: 4, v: 30 };

/** Customers who behave as the models say, with their purchases in the 200 days after. */
function simulated(count) {
  const { uniform, gamma, beta } = dice(5);
  return Array.from({ length: count }, () => {
    const [rate, leaving, thrift] = [gamma(TRUE.r, TRUE.alpha) / 7, beta(TRUE.a, TRUE.b), gamma(TRUE.q, TRUE.v)];
    const [age, days] = [200 + Math.floor(200 * uniform()), []];
    for (let day = gamma(1, rate); day < age + 200; day += gamma(1, rate)) {
      days.push(day);
      if (uniform() < leaving) break;
    }
    const past = days.filter((day) => day < age);
    const [repeats, recency] = [past.length, Math.round(past.at(-1) ?? 0)];
    const spend = repeats && gamma(TRUE.p * repeats, thrift) / repeats;
    return { repeats, recency, age, pricedRepeats: repeats, spend, later: days.length - repeats };
  });
}

const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);
const betaln = (a, b) => gammaln(a) + gammaln(b) - gammaln(a + b);

/** As the papers write them. */
const LIKELIHOODS = {
  purchasing: ({ r, alpha, a, b }, { repeats: x, recency, age }) => {
    const term = (shape, weeks) =>
      Math.exp(shape - betaln(a, b) + gammaln(r + x) - gammaln(r)) * (alpha ** r / (alpha + weeks) ** (r + x));
    return Math.log(term(betaln(a, b + x), age / 7) + (x > 0 ? term(betaln(a + 1, b + x - 1), recency / 7) : 0));
  },
  spending: ({ p, q, v }, { pricedRepeats: x, spend }) =>
    -betaln(p * x, q) + q * Math.log(v) + p * x * Math.log(x * spend) - (p * x + q) * Math.log(v + x * spend),
};

test('the fits are maxima of the published likelihoods, near the truth, and forecast what follows', async () => {
  const buyers = simulated(4000);
  const spenders = buyers.filter(({ repeats }) => repeats > 0);
  const [purchasing, spending] = [await fitBgNbd(buyers), await fitGammaGamma(spenders)];
  for (const [fit, some, likelihood] of [
    [purchasing, buyers, LIKELIHOODS.purchasing],
    [spending, spenders, LIKELIHOODS.spending],
  ]) {
    const at = (parameters) => sum(some, (buyer) => likelihood(parameters, buyer));
    for (const [name, value] of Object.entries(fit)) {
      expect(Math.abs(Math.log(value / TRUE[name])), name).toBeLessThan(0.3);
      for (const factor of [0.998, 1.002]) expect(at({ ...fit, [name]: value * factor }), name).toBeLessThan(at(fit));
    }
  }
  const ahead = purchasesIfAlive(purchasing, 200);
  const forecast = sum(buyers, (buyer) => aliveChance(purchasing, buyer) * ahead(buyer));
  expect(forecast / sum(buyers, ({ later }) => later)).toBeCloseTo(1, 1);
});

test('the first customer of the published worked example is expected to buy 1.226 times in 39 weeks', () => {
  const [model, buyer] = [
    { r: 0.2426, alpha: 4.4136, a: 0.7929, b: 2.4259 },
    { repeats: 2, recency: 213, age: 272 },
  ];
  expect(aliveChance(model, buyer) * purchasesIfAlive(model, 273)(buyer)).toBeCloseTo(1.226, 3);
});

const regular = (repeats, recency, age, spend) => ({ repeats, recency, age, pricedRepeats: repeats, spend });

test.each([
  ['thousands of orders', [...simulated(200), regular(3600, 3649, 3650, 9), regular(3000, 3000, 3650, 1e7)]],
  ['customers who are all alike', Array(50).fill(regular(4, 28, 28, 10))],
  ['customers who all left', Array.from({ length: 50 }, (_, index) => regular(1, 1, 3000, 0.01 * 1.5 ** index))],
])('forecasts stay finite with %s', async (_, buyers) => {
  const spenders = buyers.filter(({ repeats }) => repeats > 0);
  const purchasing = await fitBgNbd(buyers);
  const spendOf = spendForecast(await fitGammaGamma(spenders), sum(spenders, ({ spend }) => spend) / spenders.length);
  const ahead = purchasesIfAlive(purchasing, 365);
  for (const buyer of buyers) {
    expect(aliveChance(purchasing, buyer)).toSatisfy((chance) => chance >= 0 && chance <= 1);
    expect(ahead(buyer)).toSatisfy((orders) => orders >= 0 && orders < 400);
    expect(spendOf(buyer)).toSatisfy(
      (amount) => amount > 0 && amount <= 1.01 * Math.max(...spenders.map(({ spend }) => spend)),
    );
  }
});
