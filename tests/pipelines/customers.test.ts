import { expect, test } from 'vitest';
import { backtest } from '../../project/backtest.ts';
import { distinct, HISTORIES, sum } from '../dashboard/expected.ts';
import { dateOf, LINES, PRODUCTS, seededShop } from '../dashboard/shop.ts';
import { filesIn, lines, quickShop } from './support.ts';

function shopOf(rows, settings = {}) {
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' } }, ...settings });
  shop.write('orders.csv', lines('customer_id,product_name,transaction_date,quantity,amount', rows));
  return shop;
}

const range = (count, from = 0) => Array.from({ length: count }, (_, index) => from + index);

test('a shop with no repeat buyer gets cohorts and segments, and is told why it has no forecast', async () => {
  const shop = shopOf([
    '1,Tea,2025-01-31,2,10',
    '1,Tea,2025-03-01,-1,5',
    '2,Mug,2025-02-01,1,7',
    ',Mug,2025-02-01,1,99',
  ]);
  const { warnings } = await shop.run('shop');
  expect(warnings).toEqual([
    expect.stringMatching(/^customer_value has no forecasts: that needs 10 .* there are 0/),
    expect.stringMatching(/^sales_forecast is empty/),
  ]);
  expect(await shop.values('FROM cohorts')).toEqual([
    ['2025-01-01', 0, 1, 10],
    ['2025-01-01', 2, 0, -5],
    ['2025-02-01', 0, 1, 7],
  ]);
  expect(
    await shop.values('SELECT customer_id, orders, net, segment, p_alive, expected_value FROM customer_value'),
  ).toEqual([
    [1, 1, 5, 'Hibernating', null, null],
    [2, 1, 7, 'New customers', null, null],
  ]);
  expect(await shop.values('FROM value_model')).toEqual([Array(7).fill(null)]);
});

test('recommendations follow taste and season, and have nothing that was ordered or is barred', async () => {
  const bought = (ids, day, ...products) =>
    ids.flatMap((id) => products.map((product) => `${id},${product},${day},1,5`));
  const shop = shopOf(
    [
      ...bought(range(30, 100), '2025-01-10', 'Kettle', 'Mittens', 'Postage'),
      ...bought(range(8, 200), '2025-07-01', 'Kettle', 'Iced tea', 'Postage'),
      ...bought(range(20, 300), '2025-07-02', 'Parasol'),
      ...bought([1], '2025-07-02', 'kettle'),
      ...bought([2], '2025-07-02', 'Oddity'),
      ...bought([3], '2025-07-02', 'Kettle', 'Iced tea'),
      '3,Iced tea,2025-07-03,-1,5',
    ],
    { shop: { notRecommended: ['post*'] } },
  );
  const offers = (id) =>
    shop.values(`SELECT product_name, score > 0 FROM recommendations WHERE customer_id = ${id} ORDER BY rank`);
  await shop.run('shop');
  expect(await offers(1)).toEqual([
    ['Iced tea', true],
    ['Mittens', true],
    ['Parasol', false],
    ['Oddity', false],
  ]);
  expect(await offers(2)).toEqual(['Parasol', 'Kettle', 'Iced tea', 'Mittens'].map((name) => [name, false]));
  expect((await offers(3)).map(([name]) => name)).toEqual(['Mittens', 'Parasol', 'Oddity']);
  await shop.run('shop', { insights: { asOf: '2025-06-30' } });
  expect(await shop.values('FROM recommendations')).toEqual([]);
});

test('segments follow the manual’s rule, and the backtest scores the tables of its cutoff', async () => {
  const shop = seededShop();
  await shop.run('shop');
  const before = filesIn(shop.lake);
  const cutoff = 69;
  const result = await shop.inLake((context) => backtest(context, { cutoff: dateOf(cutoff), days: 20 }));
  expect(filesIn(shop.lake)).toEqual(before);
  await expect(shop.inLake((context) => backtest(context, { cutoff: dateOf(90), days: 20 }))).rejects.toThrow(
    'no 20 days after the cutoff',
  );

  await shop.run('shop', { insights: { asOf: dateOf(cutoff) }, shop: { horizon: '20 days' } });
  const values = await shop.query('FROM customer_value');
  const ordersOf = (id, from, to) =>
    HISTORIES.flat().filter(({ customer, day }) => customer === id && day >= from && day <= to);
  const facts = values.map(({ customer_id: id }) => ({
    recency: ordersOf(id, 0, cutoff).at(-1).day,
    frequency: ordersOf(id, 0, cutoff).length,
    monetary: sum(
      LINES.filter(({ customer, day }) => customer === id && day <= cutoff),
      ({ cents, refunded }) => cents - refunded,
    ),
  }));
  const fifth = (own, name) => {
    const [below, upTo] = [0, 1].map((more) => facts.filter((other) => other[name] < own[name] + more).length);
    return Math.ceil(2.5 * (below / (facts.length - 1) + upTo / facts.length));
  };
  const segments = facts.map((own) => {
    const [r, fm] = [fifth(own, 'recency'), fifth(own, 'frequency') + fifth(own, 'monetary')];
    if (own.frequency === 1) return ['Lost', 'Hibernating', 'About to sleep', 'Promising', 'New customers'][r - 1];
    if (r >= 3)
      return (r > 3 ? ['Potential loyalists', 'Champions'] : ['Need attention', 'Loyal customers'])[Number(fm >= 8)];
    return fm >= 9 ? "Can't lose them" : fm >= 6 ? 'At risk' : ['Lost', 'Hibernating'][r - 1];
  });
  expect(values.map(({ segment }) => segment)).toEqual(segments);

  const days = (id, from) => distinct(ordersOf(id, from, from + 19), ({ day }) => day).length;
  const score = (forecastOf) => ({
    forecast: expect.closeTo(sum(values, forecastOf), 6),
    actual: sum(values, (row) => days(row.customer_id, cutoff + 1)),
    meanAbsoluteError: expect.closeTo(
      sum(values, (row) => Math.abs(forecastOf(row) - days(row.customer_id, cutoff + 1))) / values.length,
      6,
    ),
  });
  expect(result).toMatchObject({
    customers: values.length,
    until: dateOf(cutoff + 20),
    orders: [score((row) => row.expected_orders), score((row) => days(row.customer_id, cutoff - 19))],
  });

  const isHit = (id, product) =>
    ordersOf(id, cutoff + 1, cutoff + 20).some(({ products }) => products.includes(product));
  const offers = await shop.values('SELECT customer_id, product_name FROM recommendations');
  const bestSellerHits = (from) => {
    const buyers = (product) =>
      values.filter((row) => ordersOf(row.customer_id, from, cutoff).some(({ products }) => products.includes(product)))
        .length;
    const name = (product) => PRODUCTS[product].toLowerCase();
    const ranking = [...PRODUCTS.keys()]
      .filter(buyers)
      .sort((a, b) => buyers(b) - buyers(a) || name(a).localeCompare(name(b)));
    return sum(values, ({ customer_id: id }) => {
      const isNew = (product) =>
        !LINES.some((line) => line.customer === id && line.day <= cutoff && line.product === product);
      return ranking
        .filter(isNew)
        .slice(0, 10)
        .filter((product) => isHit(id, product)).length;
    });
  };
  expect(result.recommendations.map(({ hits }) => hits)).toEqual([
    offers.filter(([id, name]) => isHit(id, PRODUCTS.indexOf(name))).length,
    bestSellerHits(cutoff - 27),
    bestSellerHits(0),
  ]);
});
