import { expect, test } from 'vitest';
import { reportOnLake } from '../../report/queries/index.ts';
import { appleShop, lines } from './support.ts';

// Odd customers live in Ohio and even ones in Utah; 77 is not among the customers. 2 has one order of three lines.
const PURCHASES = [
  ...['1,iPhone,2022-01-01', '1,AirPods,2022-01-04', '1,iPhone,2022-02-01'],
  ...['2,iPhone,2022-01-10', '2,AirPods,2022-01-10', '2,Case,2022-01-10'],
  ...['3,IPHONE,2022-01-05', '3,airpods,2022-01-15'],
  ...['4,iPhone,2022-01-27', '4,Case,2022-02-10'],
  '5,iPhone,2022-01-26',
  '77,iPhone,2022-02-09',
];

test('the five tables', async () => {
  const shop = appleShop(PURCHASES, { sources: { products: { path: 'products.csv' } }, insights: { minSupport: 0.2 } });
  shop.write('products.csv', lines('product_name,price', 'iphone,1', 'AirPods,100.10', 'iphone,700.05'));
  const { warnings } = await shop.run('insights');

  expect(await shop.values('FROM purchase_sequences')).toEqual([
    [1, '2022-01-01', '2022-01-04', 3],
    [3, '2022-01-05', '2022-01-15', 10],
  ]);
  // The latest purchase is on 10 February: 4 bought 14 days before it, and 5 bought 15.
  expect(await shop.values('FROM promo_candidates')).toEqual([
    [1, 'Name 1', 'Ohio', '2022-02-01', '2022-02-15'],
    [4, 'Name 4', 'Utah', '2022-01-27', '2022-02-10'],
    [77, null, null, '2022-02-09', '2022-02-23'],
  ]);
  expect(await shop.query('FROM location_summary')).toEqual([
    {
      location: 'Ohio',
      customers: 5,
      bought_first: 3,
      completed: 2,
      attach_rate: 2 / 3,
      median_days: 6.5,
      revenue: 3000.4,
    },
    {
      location: 'Utah',
      customers: 4,
      bought_first: 2,
      completed: 0,
      attach_rate: 0,
      median_days: null,
      revenue: 1500.2,
    },
    { location: null, customers: 1, bought_first: 1, completed: 0, attach_rate: 0, median_days: null, revenue: 700.05 },
  ]);
  expect(await shop.values('FROM next_purchase')).toEqual([
    ['iPhone', 'AirPods', 2, 2 / 3, 6.5],
    ['AirPods', 'iPhone', 1, 1, 28],
    ['iPhone', 'Case', 1, 1 / 3, 14],
  ]);
  // Six baskets: an iPhone is in all, AirPods in three, a case in two, and the last two together in only one.
  expect(await shop.values('FROM basket_rules')).toEqual([
    ['AirPods', 'iPhone', 3, 0.5, 1, 1],
    ['iPhone', 'AirPods', 3, 0.5, 0.5, 1],
    ['Case', 'iPhone', 2, 2 / 6, 1, 1],
    ['iPhone', 'Case', 2, 2 / 6, 2 / 6, 1],
  ]);
  expect(warnings).toEqual([expect.stringContaining('1 product name without a price, such as "Case"')]);
});

test('one mistyped year does not become the day of the offers and segments', async () => {
  const shop = appleShop([...PURCHASES, '6,Case,2202-02-10']);
  const { warnings } = await shop.run('all', { select: ['promo_candidates', '+customer_value'] });
  expect(await shop.values('SELECT customer_id FROM promo_candidates')).toEqual([1, 4, 77]);
  expect(await shop.values('SELECT customer_id FROM customer_value')).toEqual([1, 2, 3, 4, 5, 77]);
  const report = await shop.inLake((context) => reportOnLake(context, {}));
  expect(report.value).toMatchObject({ asOf: '2022-02-10', stale: false });
  expect(warnings).toContainEqual(expect.stringContaining('leave out 1 line dated in the future, up to 2202-02-10'));
});

test('asOf, promoWindow and baskets of a day', async () => {
  const insights = { asOf: '2022-01-10', promoWindow: '5 days', basket: 'day', minSupport: 0.25 };
  const shop = appleShop(PURCHASES, { insights });
  const { warnings } = await shop.run('insights');
  expect(await shop.values('SELECT customer_id FROM purchase_sequences')).toEqual([1]);
  expect(await shop.values('SELECT customer_id, offer_ends FROM promo_candidates')).toEqual([[3, '2022-01-10']]);
  expect(await shop.values('SELECT location, bought_first, completed, revenue FROM location_summary')).toEqual([
    ['Ohio', 2, 1, 0],
    ['Utah', 1, 0, 0],
    [null, 0, 0, 0],
  ]);
  expect(await shop.values('SELECT sum(times) FROM next_purchase')).toEqual([1]);
  // Four baskets; only customer 2's holds a pair, which is exactly the least support.
  expect(await shop.values(`FROM basket_rules WHERE antecedent = 'Case'`)).toEqual([
    ['Case', 'AirPods', 1, 0.25, 1, 2],
    ['Case', 'iPhone', 1, 0.25, 1, 4 / 3],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/3 product names without a price.*set sources.products/)]);

  const early = await shop.run('insights', { insights: { asOf: '2020-01-01' } });
  expect(Object.values(early.tables).map(({ rows }) => rows)).toEqual([PURCHASES.length, 0, 0, 3, 0, 0]);
  expect(early.warnings.filter((text) => text.endsWith('because every purchase is after insights.asOf.'))).toHaveLength(
    4,
  );
});

test('days are calendar days in the time zone, each start has its earliest completion, and quantities count', async () => {
  const shop = appleShop([], {
    timeZone: 'Asia/Tokyo',
    apple: { match: 'eventually' },
    sources: { products: { path: 'products.csv' } },
  });
  shop.write('products.csv', lines('product_name,price', 'iPhone,100', 'AirPods,0.1'));
  shop.write('customers.csv', lines('customer_id,location', '1,'));
  const purchases = [
    'iPhone,2022-01-01T14:00Z,2',
    'iPhone,2022-01-01T15:00Z,1',
    'AirPods,2022-01-01T16:00Z,3',
    'AirPods,2022-01-09T00:00Z,',
  ];
  shop.write(
    'transactions.csv',
    lines(
      'customer_id,product_name,transaction_date,quantity',
      purchases.map((line) => `1,${line}`),
    ),
  );
  await shop.run('insights');
  expect(await shop.values('FROM purchase_sequences')).toEqual([
    [1, '2022-01-01', '2022-01-02', 1],
    [1, '2022-01-02', '2022-01-02', 0],
  ]);
  expect(await shop.values('FROM location_summary')).toEqual([[null, 1, 1, 1, 1, 0.5, 300.4]]);
});

test('a finished run can be queried as it left the lake', async () => {
  const shop = appleShop(PURCHASES);
  const first = await shop.run('insights');
  await shop.run('insights', { insights: { asOf: '2022-01-04' }, select: ['purchase_sequences'] });
  const counts = 'SELECT (SELECT count(*) FROM purchase_sequences) AS a, (SELECT count(*) FROM next_purchase) AS b';
  expect(await shop.values(counts, { run: first.workflowId })).toEqual([[2, 3]]);
  expect(await shop.values(counts, { run: 'latest' })).toEqual([[1, 3]]);

  // This run writes purchase_sequences again, and then fails.
  shop.write(
    'fails.ts',
    `import { defineTable } from 'cartlake';
    export const fails = defineTable({ name: 'fails', inputs: ['purchase_sequences'], sql: "SELECT error('no more')" });`,
  );
  await expect(shop.run('all', { pipelines: ['fails.ts'], select: ['+fails'] })).rejects.toThrow('no more');
  expect(await shop.values(counts)).toEqual([[2, 3]]);
  expect(await shop.values(counts, { run: 'latest' })).toEqual([[1, 3]]);
  await expect(shop.query(counts, { run: 'yesterday' })).rejects.toThrow('yesterday');
});

test('baskets of an order, what follows an order of several lines, and revenue net of refunds and returns', async () => {
  const shop = appleShop([], { insights: { basket: 'order', minSupport: 0 } });
  const orders = [
    ...['a,1,iPhone,2022-01-01,1,700,', 'a,1,Case,2022-01-01,1,20,5', 'a,1,Case,2022-01-01,1,20,'],
    ...['b,1,AirPods,2022-01-01 12:00,2,200,', 'b,1,Cable,2022-01-01 12:00,1,10,', 'r,1,AirPods,2022-01-02,-1,-100,'],
    ...['c,3,iPhone,2022-01-02,1,700,', 'c,3,AirPods,2022-01-02,1,100,'],
    ...['d,5,iPhone,2022-01-02,1,700,', 'd,5,AirPods,2022-01-02,1,100,100'],
  ];
  shop.write(
    'transactions.csv',
    lines('order_id,customer_id,product_name,transaction_date,quantity,amount,refunded', orders),
  );
  await shop.run('insights');
  expect(
    await shop.values(
      'SELECT antecedent, consequent, support FROM basket_rules WHERE antecedent < consequent ORDER BY ALL',
    ),
  ).toEqual([
    ['AirPods', 'Cable', 0.25],
    ['AirPods', 'iPhone', 0.25],
    ['Case', 'iPhone', 0.25],
  ]);
  expect(await shop.values('SELECT product_name, next_product, times, share FROM next_purchase')).toEqual([
    ['Case', 'AirPods', 1, 0.5],
    ['Case', 'Cable', 1, 0.5],
    ['iPhone', 'AirPods', 1, 0.5],
    ['iPhone', 'Cable', 1, 0.5],
  ]);
  // 3 has AirPods from the same order; those of 5 were refunded.
  expect(await shop.values('SELECT customer_id FROM promo_candidates')).toEqual([5]);
  expect(await shop.values(`SELECT revenue FROM location_summary WHERE location = 'Ohio'`)).toEqual([845 + 800 + 700]);
});
