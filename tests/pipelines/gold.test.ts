import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { changed, event, filesIn, lines, PRODUCTS, zenithShop } from './support.ts';

const view = { event_type: 'view_product' };

test('the gold tables, the answers and their views', async () => {
  const shop = zenithShop();
  shop.land(
    event('a', '1 09:00', view),
    event('b', '1 09:01', { ...view, product_id: 2 }),
    event('c', '1 09:02', { event_type: 'add_to_cart' }),
    event('d', '1 09:03'),
    event('e', '1 09:04'),
    event('f', '1 10:00', { product_id: 2, user_id: 2, session_id: 's2' }),
    event('g', '1 11:00', { product_id: 3, event_type: 'wish', session_id: 's3' }),
    event('h', '2 09:00', { product_id: 3, user_id: null, session_id: null }),
    event('i', '2 09:00', { product_id: 2, user_id: 8, session_id: 's4', price: 0.1 }),
    event('j', '2 09:30', { ...view, session_id: 's4', user_id: 8 }),
  );
  const { answers } = await shop.run('medallion');
  expect(await shop.values('FROM gold_daily_product_performance ORDER BY event_date, product_id')).toEqual([
    ['2024-03-01', 1, 'Kettle', 'Home', 1, 1, 2, 20.2, 1],
    ['2024-03-01', 2, 'Lamp', 'Home', 1, 0, 1, 20.2, 1],
    ['2024-03-01', 3, 'Atlas', 'Books', 0, 0, 0, 0, 1],
    ['2024-03-02', 1, 'Kettle', 'Home', 1, 0, 0, 0, 2],
    ['2024-03-02', 2, 'Lamp', 'Home', 0, 0, 1, 0.1, 1],
    ['2024-03-02', 3, 'Atlas', 'Books', 0, 0, 1, 5, 1],
  ]);
  expect(
    await shop.values(
      `SELECT * REPLACE (strftime(last_purchase_timestamp, '%d %H:%M') AS last_purchase_timestamp) FROM customer_purchase_summary`,
    ),
  ).toEqual([
    [1, 'East Coast', 20.2, 2, 1, '01 09:04'],
    [2, 'West Coast', 20.2, 1, 1, '01 10:00'],
    [8, null, 0.1, 1, 1, '02 09:00'],
  ]);
  expect(await shop.values('FROM gold_daily_funnel ORDER BY ALL')).toEqual([
    ['2024-03-01', 'Books', 0, 0, 0],
    ['2024-03-01', 'Home', 1, 1, 2],
    ['2024-03-02', 'Books', 0, 0, 0],
    ['2024-03-02', 'Home', 1, 0, 1],
  ]);
  expect(answers.top_products.rows.map((row) => row.product_id)).toEqual([2, 3, 1]);
  expect(answers.top_customers.rows.map((row) => row.user_id)).toEqual([1, 2, 8]);
  expect(answers.daily_revenue_by_category.rows.map(Object.values)).toEqual([
    ['2024-03-02', 'Books', 5],
    ['2024-03-02', 'Home', 0.1],
    ['2024-03-01', 'Home', 40.4],
    ['2024-03-01', 'Books', 0],
  ]);
  for (const [name, { rows }] of Object.entries(answers)) expect(await shop.query(`FROM ${name}`)).toEqual(rows);
});

test('only the days with new events are replaced, and the result shows only the latest days', async () => {
  const shop = zenithShop({ zenith: { lateEvents: 'accept' } });
  shop.land(...[1, 2, 3, 4].map((day) => event(`e${day}`, `${day} 10:00`)));
  await shop.run('medallion');
  const folder = path.join(shop.lake, 'zenith_online/03_gold/gold_daily_product_performance');
  const before = filesIn(folder);
  shop.land(event('more', '2 11:00'));
  const { answers, tables } = await shop.run('medallion');
  const added = Object.keys(filesIn(folder)).filter((name) => !before[name] && name.startsWith('event_date'));
  expect(added.map(path.dirname)).toEqual(['event_date=2024-03-02']);
  expect(tables.gold_daily_product_performance).toMatchObject({ rows: 4, written: 1 });
  expect(answers.daily_revenue_by_category.rows.map((row) => row.revenue)).toEqual([10.1, 10.1, 20.2]);
  expect(await shop.values('SELECT revenue FROM daily_revenue_by_category')).toEqual([10.1, 10.1, 20.2, 10.1]);

  // Repeats alone add nothing to silver, so gold stays as it is.
  shop.land(event('more', '2 11:00'), event('more', '2 11:00'));
  expect(changed(await shop.run('medallion'))).toEqual(['bronze_user_events']);
});

test('an empty landing zone, or one whose events are all held, gives empty tables that later fill', async () => {
  const shop = zenithShop();
  shop.write('events/.keep', '');
  expect((await shop.run('medallion')).tables.gold_daily_funnel.rows).toBe(0);
  shop.land(event('a', '1 10:00', { product_id: 9 }));
  await shop.run('medallion');
  shop.write('products.csv', lines(PRODUCTS, '9,Globe,,'));
  await shop.run('medallion');
  expect(await shop.values('FROM gold_daily_product_performance')).toEqual([
    ['2024-03-01', 9, 'Globe', null, 0, 0, 1, 0, 1],
  ]);
});

const events = fc.array(
  fc.record({
    day: fc.integer({ min: 1, max: 3 }),
    minute: fc.integer({ min: 10, max: 20 }),
    user_id: fc.constantFrom(1, 2, 3, 8, null),
    event_type: fc.constantFrom('purchase', 'purchase', 'view_product', 'add_to_cart', 'wish'),
    product_id: fc.constantFrom(1, 2, 3, 9),
    session_id: fc.constantFrom('s1', 's2', 's3', null),
    price: fc.constantFrom(undefined, 0.1, 19.99),
    // The run and the file of each copy of the event.
    places: fc.array(fc.tuple(fc.nat(2), fc.nat(1)), { minLength: 1, maxLength: 2 }),
  }),
  { minLength: 20, maxLength: 40 },
);

test('with late events accepted, any split into files and runs gives the gold tables of one run', async () => {
  const gold = (shop) =>
    Promise.all(
      ['gold_daily_product_performance', 'customer_purchase_summary', 'gold_daily_funnel'].map((table) =>
        shop.query(`FROM ${table} ORDER BY ALL`),
      ),
    );
  const property = fc.asyncProperty(events, async (drawn) => {
    const copies = drawn.flatMap(({ day, minute, places, ...more }, id) =>
      places.map((place) => ({ place: String(place), record: event(`e${id}`, `${day} 10:${minute}`, more) })),
    );
    const [whole, split] = [zenithShop(), zenithShop({ zenith: { lateEvents: 'accept' } })];
    const stock = (shop) => shop.write('products.csv', lines(PRODUCTS, '9,Globe,Books,7'));
    stock(whole);
    whole.land(...copies.map(({ record }) => record));
    await whole.run('medallion');
    for (const run of [0, 1, 2]) {
      for (const file of [0, 1])
        split.land(...copies.filter(({ place }) => place === `${run},${file}`).map(({ record }) => record));
      if (run === 2) stock(split);
      await split.run('medallion');
    }
    expect(await split.silver()).toHaveLength(drawn.length);
    expect(await gold(split)).toEqual(await gold(whole));
  });
  await fc.assert(property, { seed: 4, numRuns: 3, endOnFailure: true });
});
