import { expect, test } from 'vitest';
import { filesWithKeys } from '../../lake/delta/index.ts';
import { ids, openTable, upTo } from '../lake/delta/support.ts';
import { lines } from '../pipelines/support.ts';
import { eventShop, HEADER, SILVER, sale } from './support.ts';

// A process that does many runs keeps what it has learnt of large files.

const GOLD = ['gold_daily_product_performance', 'customer_purchase_summary', 'reporting_currency'];

test('the index of keys never hides a file that has one, and spares the others', async () => {
  const table = await openTable();
  for (const start of [0, 20_000, 40_000]) await table.write(ids(start, start + 20_000));
  await table.write(ids(70_000));
  const placesOf = async (query) => {
    const snapshot = await table.open();
    const files = await filesWithKeys(table.work, snapshot, 'id', { query, count: 1 });
    return files.map((file) => snapshot.files.indexOf(file));
  };
  expect(await placesOf(ids(0))).toEqual([0, 1, 2, 3]);
  for (const id of upTo(30).map((step) => step * 1999))
    expect(await placesOf(ids(id))).toEqual([Math.floor(id / 20_000), 3]);
  expect(await placesOf(ids(100_000, 110_000))).toEqual([3]);
  await table.write(ids(100_000, 120_000), { mode: 'overwrite' });
  expect([await placesOf(ids(5)), await placesOf(ids(119_999))]).toEqual([[], [0]]);
});

test('small batches on a large lake leave what a full refresh makes', async () => {
  const shop = eventShop('medallion', { zenith: { lateEvents: 'accept' }, shop: { rates: { EUR: 2, USD: 0.5 } } });
  const many = upTo(25_000).map((n) => sale(`old-${n}`, `03-0${1 + (n % 3)}`, n % 7, n % 50, 1 + (n % 3)));
  await shop.sell('0.csv', ...many);
  const inCurrency = (name, ...sales) =>
    shop.write(`events/${name}`, lines(`${HEADER},currency`, sales)) && shop.refresh();
  const steps = [
    () => shop.sell('1.csv', sale('a', '03-03', 5, 7)),
    () => shop.sell('2.csv', sale('old-7', '04-01', 999, 7), sale('b', '03-01', 1, 99), sale('guest', '03-04', 3, '')),
    () => inCurrency('3.csv', `${sale('c', '03-02', 10, 7)},EUR`),
    // The commonest currency changes, and with it every amount in euros.
    () => inCurrency('4.csv', `${sale('d', '03-05', 10, 8)},USD`, `${sale('e', '03-05', 10, 9)},USD`),
    () => shop.sell('5.csv', sale('f', '03-02', 1, 7)),
    () => shop.retract('events/1.csv').then(() => shop.remove('events/1.csv')),
    () => shop.erase('7'),
  ];
  const gold = () => Promise.all(GOLD.map((table) => shop.rows(table)));
  for (const step of steps) {
    await step();
    const incremental = await gold();
    await shop.refresh({ select: GOLD.slice(0, 2), fullRefresh: true });
    expect(incremental).toEqual(await gold());
  }
  expect(await shop.values(`SELECT event_id, _reason FROM ${SILVER}_rejects`)).toEqual([['old-7', 'duplicate']]);
  expect(await shop.values('FROM reporting_currency')).toEqual(['USD']);

  await shop.sell('6.csv', sale('g', '03-02', 1, 8));
  const values = await shop.values('SELECT total_purchase_value::DOUBLE FROM customer_purchase_summary');
  expect(values).toEqual(values.toSorted((a, b) => b - a));
  const kept = await shop.inLake(({ work }) =>
    work.session.count("FROM duckdb_tables() WHERE table_name LIKE '_kept%'"),
  );
  const [files] = await shop.values(`SELECT count(DISTINCT _source_file) FROM bronze_user_events`);
  expect(kept).toBeGreaterThan(files);
  expect(kept).toBeLessThanOrEqual(3 * files);
});
