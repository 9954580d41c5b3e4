import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lines, quickShop } from './support.ts';

// Random shops, against the rules written out as plainly as possible.

const line = fc.record({
  customer: fc.integer({ min: 0, max: 150 }),
  order: fc.option(fc.integer({ min: 5, max: 30 })),
  product: fc.constantFrom('A', 'A', 'a', 'B', 'B', 'C'),
  day: fc.integer({ min: 10, max: 25 }),
  quantity: fc.constantFrom(1, 1, 1, 2, 3, -1, -2),
  refunded: fc.constantFrom(0, 0, 0, 0, 1, 100),
});

const groupBy = (items, keyOf) => {
  const groups = new Map();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return groups;
};
const sum = (items, valueIn) => items.reduce((total, item) => total + valueIn(item), 0);
const orderKey = ({ customer, order, day }) => `${customer} ${order ?? `day ${day}`}`;

function purchasesOf(all) {
  const returned = new Map();
  for (const back of all.filter(({ quantity }) => quantity < 0)) {
    const sale = all
      .filter((one) => one.quantity > 0 && one.customer === back.customer && one.day <= back.day)
      .filter((one) => one.product.toUpperCase() === back.product.toUpperCase())
      .sort(
        (a, b) =>
          a.day - b.day || (a.order ?? 0) - (b.order ?? 0) || b.quantity - a.quantity || a.refunded - b.refunded,
      )
      .at(-1);
    returned.set(sale, (returned.get(sale) ?? 0) - back.quantity);
  }
  return all.filter(
    (one) => one.customer && (returned.get(one) ?? 0) < one.quantity && one.refunded < 10 * one.quantity,
  );
}

function historiesOf(all) {
  const orders = [...groupBy(purchasesOf(all), orderKey).values()].map((own) => ({
    ...own[0],
    day: Math.min(...own.map(({ day }) => day)),
    products: own.map(({ product }) => product.toUpperCase()),
  }));
  orders.sort((a, b) => a.customer - b.customer || a.day - b.day || (a.order ?? 99) - (b.order ?? 99));
  return [...groupBy(orders, ({ customer }) => customer)];
}

function matchesOf(orders, [first, ...later], match) {
  return orders.flatMap((start, from) => {
    let at = start.products.includes(first) ? from : -1;
    for (const product of later) {
      const next = at < 0 ? -1 : orders.findIndex((order, index) => index > at && order.products.includes(product));
      at = match === 'next' && next !== at + 1 ? -1 : next;
    }
    return at < 0 ? [] : [[start.customer, start.day, orders[at].day]];
  });
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

test.each([
  { seed: 1, sequence: ['A', 'B'], match: 'next', id: (n) => n },
  {
    seed: 2,
    sequence: ['A', 'A', 'C'],
    match: 'eventually',
    id: (n) => `é${String(n).padStart(3, '0')}@shop.example.com`,
  },
  {
    seed: 3,
    sequence: ['B', 'A', 'B'],
    match: 'next',
    id: (n) => `c${String(n).padStart(3, '0')}`,
    shards: { rows: 1000 },
  },
  // Orders of one day go by these ids as text, and few lines have the product R.
  {
    seed: 4,
    sequence: ['R', 'A'],
    match: 'eventually',
    id: (n) => n,
    orderId: (n) => `#${String(n).padStart(2, '0')}`,
  },
  { seed: 5, sequence: ['A', 'B'], match: 'next', id: (n) => n, orderId: (n) => 2n ** 60n + BigInt(n) },
])('$sequence, $match, seed $seed', async ({ seed, sequence, match, id, orderId = String, shards }) => {
  const all = fc
    .sample(line, { seed, numRuns: 3000 })
    .map((one, at) => (sequence[0] === 'R' && at % 25 === 0 ? { ...one, product: 'R' } : one));
  const shop = quickShop({
    sources: { transactions: { path: 't.csv' } },
    apple: { sequence, match, only: ['A', 'B'] },
    insights: { nextProducts: 2 },
    shards,
  });
  const rows = all.map((one) =>
    [
      one.customer ? id(one.customer) : '',
      one.order && orderId(one.order),
      one.product,
      `2025-03-${one.day}`,
      one.quantity,
      10,
      one.refunded,
    ].join(),
  );
  shop.write('t.csv', lines('customer_id,order_id,product_name,transaction_date,quantity,unit_price,refunded', rows));
  const answers = async () => [
    await shop.values('FROM airpodsAfterIphone'),
    await shop.values('FROM onlyAirpodsAndIphone'),
  ];
  for (const question of ['firstWorkFlow', 'secondWorkFlow']) await shop.run(question);
  const withoutStoredLines = await answers();
  await shop.run('all');
  expect(await answers()).toEqual(withoutStoredLines);

  const histories = historiesOf(all);
  const matches = histories.flatMap(([, orders]) => matchesOf(orders, sequence, match));
  expect(matches.length).toBeGreaterThan(20);
  expect(await shop.values('SELECT customer_id, day(first_date), day(last_date) FROM purchase_sequences')).toEqual(
    matches
      .sort((a, b) => a[0] - b[0] || a[1] - b[1] || a[2] - b[2])
      .map(([customer, ...days]) => [id(customer), ...days]),
  );
  expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual([
    ...new Set(matches.map(([n]) => id(n))),
  ]);

  const only = histories.filter(
    ([, orders]) => String([...new Set(orders.flatMap(({ products }) => products))].sort()) === 'A,B',
  );
  expect(only).not.toEqual([]);
  expect(await shop.values('SELECT customer_id FROM onlyAirpodsAndIphone')).toEqual(
    only.map(([customer]) => id(customer)),
  );

  const pairs = histories.flatMap(([, orders]) =>
    orders
      .slice(1)
      .flatMap((next, index) =>
        [...new Set(orders[index].products)].flatMap((a) =>
          [...new Set(next.products)].map((b) => ({ a, b, days: next.day - orders[index].day })),
        ),
      ),
  );
  const commonest = [...groupBy(pairs, ({ a }) => a)].flatMap(([a, all]) =>
    [...groupBy(all, ({ b }) => b)]
      .sort(([one, some], [other, more]) => more.length - some.length || one.localeCompare(other))
      .slice(0, 2)
      .map(([b, some]) => [a + b, some.length, some.length / all.length, median(some.map(({ days }) => days))]),
  );
  expect(
    await shop.values(
      'SELECT upper(product_name || next_product), times, share, median_days FROM next_purchase ORDER BY 1',
    ),
  ).toEqual(commonest.sort());

  const days = [...groupBy(all, ({ day }) => day)]
    .sort(([a], [b]) => a - b)
    .map(([day, own]) => {
      const sales = own.filter(({ quantity }) => quantity > 0);
      const units = sum(sales, ({ quantity }) => quantity);
      const returns = sum(own, ({ quantity, refunded }) =>
        quantity < 0 ? -10 * quantity : Math.min(refunded, 10 * quantity),
      );
      return [`2025-03-${day}`, groupBy(sales, orderKey).size, units, 10 * units, returns, 10 * units - returns];
    });
  expect(await shop.values('SELECT day, orders, units, gross, returns, net FROM daily_sales')).toEqual(days);
});
