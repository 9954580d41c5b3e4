import { expect, test } from 'vitest';
import { forecastWeeks, weeklySums } from '../../pipelines/shop/models/weekly-sales.ts';
import { backtest } from '../../project/backtest.ts';
import { diceOf } from '../support/dice.ts';
import { lines, quickShop } from './support.ts';

const range = (count) => Array.from({ length: count }, (_, index) => index);
const sum = (values) => values.reduce((all, value) => all + value, 0);
const dayOf = (day) => new Date(Date.UTC(2021, 0, 1 + day)).toISOString().slice(0, 10);

const SHOPS = {
  steady: () => 1,
  growing: (day) => 1 + day / 300,
  seasonal: (day) => (day % 365 > 290 ? 2.5 : 1) * (1 + day / 2000),
  'past its launch': (day) => 1 + 6 * Math.exp(-day / 40),
};

test.each(Object.keys(SHOPS))(
  'a %s shop is forecast nearly as well as by its last quarter or better, and 7 to 9 weeks in 10 are within',
  (name) => {
    const { below } = diceOf(3);
    const days = range(4 * 365).map((day) => SHOPS[name](day) * (below(1000) + below(1000)));
    const [ours, naive, within] = [[], [], []];
    for (let cutoff = 2 * 365; cutoff + 91 <= days.length; cutoff += 35) {
      const [weeks, actual] = [forecastWeeks(days.slice(0, cutoff), 13), weeklySums(days.slice(cutoff, cutoff + 91))];
      ours.push(Math.abs(sum(weeks.map(({ net }) => net)) / sum(actual) - 1));
      naive.push(Math.abs(sum(days.slice(cutoff - 91, cutoff)) / sum(actual) - 1));
      within.push(...weeks.map(({ low, high }, at) => Number(low <= actual[at] && actual[at] <= high)));
    }
    expect(sum(ours) / sum(naive)).toBeLessThan(name === 'seasonal' ? 0.5 : 1.25);
    expect(sum(within) / within.length).toBeGreaterThan(0.7);
    expect(sum(within) / within.length).toBeLessThan(0.9);
  },
);

test.each([
  ['sold nothing for a year', [...Array(200).fill(5), ...Array(500).fill(0)]],
  ['sold on one day', [9, ...Array(500).fill(0)]],
  ['paid back more than it sold', range(500).map((day) => (day % 3 ? -5 : 1))],
  ['opens only in summer', range(1200).map((day) => (day % 365 < 90 ? 100 : 0))],
])('a shop that %s gets finite weeks within their intervals', (_, days) => {
  for (const { net, low, high } of forecastWeeks(days, 60))
    expect([low <= net, net <= high, Number.isFinite(high)]).toEqual([true, true, true]);
});

function shopOf(rows, settings = {}) {
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' } }, ...settings });
  shop.write('orders.csv', lines('customer_id,product_name,transaction_date,amount', rows));
  return shop;
}

test("the table has the guests' sales too, starts after insights.asOf, and is empty for a young shop", async () => {
  const shop = shopOf(
    range(200).map((day) => `,Mug,${dayOf(day)},${day < 150 ? 10 : 900}`),
    { shop: { horizon: '20 days' } },
  );
  await shop.run('sales_forecast', { insights: { asOf: dayOf(149) } });
  expect(await shop.values('SELECT week, net FROM sales_forecast')).toEqual([
    [dayOf(150), 70],
    [dayOf(157), 70],
  ]);
  const { warnings } = await shop.run('sales_forecast', { insights: { asOf: dayOf(60) } });
  expect(warnings).toContain('sales_forecast is empty: it needs 13 weeks of sales, and the shop has 8 weeks.');
  expect(await shop.values('FROM sales_forecast')).toEqual([]);

  const { cutoffs } = await shop.inLake((context) => backtest(context, { cutoff: dayOf(140), days: 14, cutoffs: 2 }));
  expect(cutoffs.map(({ cutoff, sales }) => [cutoff, sales])).toEqual([
    [dayOf(126), { forecast: 140, baseline: 140, actual: 140, weeks: 2, weeksWithin: 2 }],
    [dayOf(140), { forecast: 140, baseline: 140, actual: 4590, weeks: 2, weeksWithin: 1 }],
  ]);
});

test('p_order falls with the time since the last order, a customer who never paid is worth little, and the thresholds can be seen', async () => {
  const { below } = diceOf(5);
  const paying = range(200).flatMap((who) =>
    range(1 + below(8)).map(() => `${who + 10},Mug,${dayOf(below(300))},${20 + (who % 50) + below(9)}`),
  );
  const orders = (who, first, amount) => range(8).map((week) => `${who},Mug,${dayOf(first + 7 * week)},${amount}`);
  const shop = shopOf([...paying, ...orders(1, 0, 40), ...orders(2, 250, 40), ...orders(3, 250, 0)], {
    shop: { horizon: '30 days' },
  });
  await shop.run('shop');
  const [lapsed, active, free] = await shop.query('FROM customer_value WHERE customer_id <= 3');
  expect(lapsed.p_order).toBeLessThan(active.p_order);
  expect(active.p_order).toBeLessThan(Math.min(1, active.expected_orders));
  expect(free.expected_value).toBeLessThan(active.expected_value / 10);
  const thresholds = await shop.query('FROM rfm_thresholds');
  expect(thresholds.map(({ score }) => score)).toEqual([5, 4, 3, 2, 1]);
  expect([thresholds[0].orders_to, thresholds[0].last_order_to, thresholds[4].net_from]).toEqual([8, dayOf(299), 0]);
});

test.each([
  [
    'everybody likes the same',
    (_who, { below }) => Math.floor(60 * (below(1000) / 1000) ** 3),
    (ratio) => ratio >= 0.97,
  ],
  ['there are six tastes', (who, { below }) => 10 * (who % 6) + below(10), (ratio) => ratio > 2],
])('where %s, recommendations do as well as they can against best sellers', async (_, productOf, isGood) => {
  const dice = diceOf(8);
  const shop = shopOf(
    range(3000)
      .map(() => dice.below(400) + 1)
      .map((who) => `${who},No. ${productOf(who, dice)},${dayOf(dice.below(400))},5`),
  );
  await shop.run('order_lines');
  const { recommendations } = await shop.inLake((context) => backtest(context, { cutoffs: 1 }));
  const [ours, , allTime] = recommendations.map(({ hits }) => hits);
  expect(ours / allTime).toSatisfy(isGood);
});
