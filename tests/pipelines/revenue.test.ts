import { expect, test } from 'vitest';
import { reportOnLake } from '../../report/queries/index.ts';
import { changed, event, lines, zenithShop } from './support.ts';

const DAILY = 'gold_daily_product_performance';
const NO_LIST = { sources: { product_details: undefined } };
const refund = { event_type: 'refund' };

const revenueByDay = (shop) =>
  shop.values(`SELECT sum(total_revenue) FROM ${DAILY} GROUP BY event_date ORDER BY event_date`);
const valueByUser = (shop) =>
  shop.values('SELECT total_purchase_value FROM customer_purchase_summary ORDER BY user_id');

test('revenue is price times quantity, less refunds however they are signed', async () => {
  const shop = zenithShop();
  const other = { user_id: 2, session_id: 's2', product_id: 2 };
  shop.land(
    event('three', '1 10:00', { quantity: 3 }),
    event('weighed', '1 10:01', { quantity: 0.3, price: 0.1 }),
    event('cart', '1 10:02', { event_type: 'add_to_cart', quantity: -2 }),
    event('back', '1 10:03', { quantity: -1 }),
    event('r1', '1 11:00', { ...other, ...refund }),
    event('r2', '1 11:00', { ...other, ...refund, price: 1, quantity: -2 }),
    event('r3', '1 11:00', { ...other, ...refund, price: -4 }),
    event('r4', '1 11:00', { ...other, price: -8, quantity: -1 }),
    event('unreadable', '1 12:00', { quantity: 'two' }),
    event('barcode', '1 12:00', { user_id: 3, product_id: 3, price: 40, quantity: 8_000_000_000_000 }),
  );
  const { warnings, sources } = await shop.run('medallion');
  expect(sources.user_events.reasons).toEqual({ invalid_quantity: 1 });
  expect(warnings).toEqual([expect.stringContaining('over 14 digits in 1 event')]);
  expect(await shop.values(`SELECT total_purchases, total_revenue FROM ${DAILY} ORDER BY product_id`)).toEqual([
    [2, 20.23],
    [0, -34.2],
    [1, 0],
  ]);
  expect(
    await shop.values(
      'SELECT * REPLACE (minute(last_purchase_timestamp) AS last_purchase_timestamp) FROM customer_purchase_summary',
    ),
  ).toEqual([
    [1, 'East Coast', 20.23, 2, 1, 1],
    [3, 'Central', 0, 1, 1, 0],
    [2, 'West Coast', -34.2, 0, 0, null],
  ]);
  expect(await shop.values(`SELECT visits_purchased FROM gold_daily_funnel WHERE category = 'Home'`)).toEqual([1]);
});

test('a user and a product each have one row, under the latest values that are not null', async () => {
  const shop = zenithShop(NO_LIST);
  const view = { event_type: 'view_product' };
  shop.land(event('a', '1 10:00', { price: 5, product_name: 'Zinc Pot', category: 'Yard' }));
  await shop.run('medallion');
  shop.write('profiles.csv', lines('customer_id,location', '1,Seattle'));
  shop.land(
    event('b', '1 11:00', { ...view, product_name: 'Tin Pot', category: 'Home' }),
    event('c', '1 11:00', { ...view, product_name: 'Pot' }),
  );
  await shop.run('medallion');
  shop.write('profiles.csv', lines('customer_id,location', '2,Boston'));
  shop.land(event('d', '1 12:00', { price: 7, product_name: ' ' }));
  expect((await shop.run('medallion')).warnings).toEqual([]);
  expect(await shop.values(`FROM ${DAILY}`)).toEqual([['2024-03-01', 1, 'Tin Pot', 'Home', 2, 0, 2, 12, 1]]);
  expect(await shop.values('FROM gold_daily_funnel')).toEqual([['2024-03-01', 'Home', 1, 0, 1]]);
  expect(await shop.values('SELECT region, total_purchase_value FROM customer_purchase_summary')).toEqual([
    ['West Coast', 12],
  ]);
});

test("the product list's name wins, an event's fills a gap, and a listed price is in the shop's currency", async () => {
  const shop = zenithShop({ shop: { currency: 'USD' } });
  shop.write('products.csv', lines('product_id,product_name,category,price', '1,Kettle,,10'));
  shop.land(event('a', '1 10:00', { product_name: 'Kessel', category: 'Küche', currency: 'EUR' }));
  await shop.run('medallion');
  expect(await shop.values(`SELECT product_name, category, total_revenue FROM ${DAILY}`)).toEqual([
    ['Kettle', 'Küche', 10],
  ]);
});

test.each([{}, { rows: 1, max: 3 }])(
  'all days have one currency, and follow its changes (shards: %o)',
  async (shards) => {
    const shop = zenithShop({ shards });
    shop.land(event('a', '1 10:00', { user_id: 1, price: 6000, currency: 'jpy' }));
    await shop.run('medallion');
    expect(await revenueByDay(shop)).toEqual([6000]);

    shop.land(
      event('b', '2 10:00', { user_id: 2, price: '$40' }),
      event('c', '3 10:00', { user_id: 3, price: 5, currency: 'USD' }),
    );
    await expect(shop.run('medallion')).rejects.toThrow(
      /amounts in JPY.*shop.rates.JPY to what one JPY is worth in USD/s,
    );
    expect(await shop.silver()).toEqual(['a', 'b', 'c']);
    expect(await shop.values('SELECT sum(visits_purchased)::INTEGER FROM gold_daily_funnel')).toEqual([3]);
    expect([await revenueByDay(shop), await valueByUser(shop)]).toEqual(Array(2).fill([6000]));

    const rated = { shop: { rates: { JPY: 0.007 } } };
    expect((await shop.run('medallion', rated)).warnings).toEqual([]);
    expect([await revenueByDay(shop), await valueByUser(shop)]).toEqual(Array(2).fill([42, 40, 5]));
    expect(changed(await shop.run('medallion', rated))).toEqual([]);

    await shop.run('medallion', { shop: { currency: 'CAD', rates: { USD: 1.4, JPY: 0.01 } } });
    expect([await revenueByDay(shop), await valueByUser(shop)]).toEqual(Array(2).fill([60, 40, 7]));
  },
);

test.each([{}, { rows: 1, max: 3 }])(
  'an event takes the latest daily rate on or before its day (shards: %o)',
  async (shards) => {
    const shop = zenithShop({
      shards,
      shop: { currency: 'USD', rates: 'rates' },
      sources: { rates: { path: 'rates.csv' } },
    });
    const rate = (...rows) =>
      shop.write('rates.csv', lines('day,currency,rate', '2024-03-02,eur,1.1', '2024-03-09,EUR,9', rows));
    const figures = async () => [await revenueByDay(shop), await valueByUser(shop)];
    rate();
    shop.land(
      event('view', '1 09:00', { event_type: 'view_product', price: '£1' }),
      event('a', '1 10:00', { user_id: 1, price: '€100' }),
      event('b', '3 10:00', { user_id: 2, price: '€100' }),
      event('c', '4 10:00', { user_id: 3, price: 5 }),
    );
    await expect(shop.run('medallion')).rejects.toThrow(/EUR on 2024-03-01.*shop.rates.*worth in USD to rates/s);

    rate('2024-02-20,EUR,1.05');
    await shop.run('medallion');
    expect(await figures()).toEqual(Array(2).fill([105, 110, 5]));
    expect(changed(await shop.run('medallion'))).toEqual([]);

    rate('2024-02-20,EUR,1.01', '2024-03-03,EUR,1.2');
    await shop.run('medallion');
    expect(await figures()).toEqual(Array(2).fill([101, 120, 5]));

    shop.land(event('d', '4 11:00', { user_id: 3, price: '€10', event_type: 'refund' }));
    await shop.run('medallion');
    expect(await figures()).toEqual(Array(2).fill([101, 120, -7]));
    const report = await shop.inLake((context) => reportOnLake(context, {}));
    expect(Number(report.online.net)).toBe(214);

    expect(await shop.values("SELECT convert_amount(2, 'USD', 'USD')")).toEqual([2]);
    for (const call of ["exchange_rate('EUR', 'USD')", "convert_amount(2, 'EUR', 'USD')"])
      await expect(shop.values(`SELECT ${call}`)).rejects.toThrow('The rate of EUR depends on the day');
  },
);

test('a currency that few events name is not taken for the shop’s in silence', async () => {
  const shop = zenithShop();
  shop.land(event('a', '1 10:00'), event('b', '1 10:00'), event('c', '1 10:00', { price: '¥600' }));
  expect((await shop.run('medallion')).warnings).toEqual([expect.stringMatching(/JPY.*2 events.*shop.currency/)]);
});
