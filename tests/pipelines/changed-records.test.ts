import { expect, test } from 'vitest';
import { tableLocation } from '../../lake/catalog.ts';
import { withFiles } from '../change/support.ts';
import { expectFresh, recordsRead } from './changed-records.ts';
import { lines, quickShop } from './support.ts';

const HEADER = 'id,order_id,product_name,transaction_date,amount,status';
const row = (id, amount, more = {}) =>
  Object.values({ id, order: id, product: 'Mug', day: '2025-03-01', amount, status: 'paid', ...more }).join();
const net = (shop) => shop.values('SELECT net::DOUBLE FROM daily_sales ORDER BY day');

/** Its channel is a merged model. `land` adds a file of rows, runs, and gives the number of records that the channel read. */
function modelShop() {
  const shop = withFiles(quickShop({ sources: { raw: { path: 'raw' }, transactions: { table: 'merged' } } }));
  shop.model('merged', 'incremental: { input: raw, key: id }', 'FROM raw');
  let files = 0;
  const land = async (...rows) => {
    shop.write(`raw/${++files}.csv`, lines(HEADER, rows));
    const read = await recordsRead(shop);
    const path = await shop.inLake(async ({ work }) => tableLocation(work.lake, await work.catalog.find('merged')));
    await expectFresh(shop, { sources: { transactions: { path } } });
    return read;
  };
  return { ...shop, land };
}

test('of a Delta table, only the appended rows are read', async () => {
  const shop = quickShop({ sources: { transactions: { table: 'orders' } } });
  const append = (ids) =>
    shop.appendTo(
      'orders',
      `SELECT range AS order_id, 'Mug' AS product_name, DATE '2025-03-01' AS transaction_date, 2 AS amount FROM range(${ids})`,
    );
  await append('10');
  expect(await recordsRead(shop)).toBe(10);
  // The rows of a table never supersede each other.
  await append('9, 12');
  expect([await recordsRead(shop), await net(shop)]).toEqual([3, [26]]);
  expect(await recordsRead(shop)).toBe(0);
});

test('a source with a query is read whole, since its rows may depend on each other', async () => {
  const shop = quickShop({
    sources: { transactions: { table: 'orders', query: 'SELECT *, count(*) OVER () AS amount FROM records' } },
  });
  for (const id of [1, 2]) {
    await shop.appendTo('orders', `SELECT ${id} AS order_id, 'Mug' AS product_name, '2025-03-01' AS transaction_date`);
    expect([await recordsRead(shop), await net(shop)]).toEqual([id, [id * id]]);
  }
});

test('dates that may have the day or the month first are read as all rows decide', async () => {
  const shop = quickShop({ sources: { transactions: { table: 'orders' } } });
  const append = (day) =>
    shop.appendTo('orders', `SELECT 'Mug' AS product_name, '${day}' AS transaction_date, 1 AS amount`);
  for (const day of ['13/02/2025', '01/03/2025', '02/03/2025']) {
    await append(day);
    await shop.run('daily_sales');
  }
  expect(await shop.values('SELECT day::TEXT FROM daily_sales')).toEqual(['2025-02-13', '2025-03-01', '2025-03-02']);
  await append('02/14/2025');
  await expect(shop.run('daily_sales')).rejects.toThrow(/have the day first.*and the month first/);
});

test('a rate of zero that is appended to a table fails the run', async () => {
  const sources = { transactions: { path: 'orders.csv' }, rates: { table: 'daily_rates' } };
  const shop = quickShop({ sources, shop: { currency: 'USD', rates: 'rates' } });
  shop.write('orders.csv', lines('product_name,transaction_date,amount,currency', 'Mug,2025-03-05,10,EUR'));
  const append = (day, rate) =>
    shop.appendTo('daily_rates', `SELECT DATE '2025-03-0${day}' AS day, 'EUR' AS currency, ${rate} AS rate`);
  await append(1, 2);
  await shop.run('daily_sales');
  await append(2, 3);
  expect([await recordsRead(shop, 'rates'), await net(shop)]).toEqual([1, [30]]);
  await append(3, 0);
  await expect(shop.run('daily_sales')).rejects.toThrow(/1 record of rates cannot be used.*day 2025-03-03/);
});

test('of a merged model, only the changed rows are read', async () => {
  const shop = modelShop();
  expect(await shop.land(row(1, 5), row(2, 10), row(3, 20), row(4, 40, { order: '' }))).toBe(4);
  expect(await shop.land(row(2, 11), row(3, 20, { status: 'cancelled' }), row(4, 41, { order: '' }))).toBe(3);
  expect(await net(shop)).toEqual([57]);
  expect(await shop.land(row(3, 21))).toBe(1);
  expect(await net(shop)).toEqual([78]);
});
