import fc from 'fast-check';
import { expect, test } from 'vitest';
import { optimizeTable, tableHistory, vacuumTable } from '../../runner/maintenance/tables.ts';
import { changed, definingShop } from '../pipelines/support.ts';

const HEADER = 'id,at,shop,total,op';
const orders = (more = '') => `defineTable({
  name: 'orders', inputs: ['updates'], sql: 'SELECT id, "at", shop, total, op FROM updates', ${more}
  incremental: { input: 'updates', key: 'id', latest: 'at', deleted: "op = 'delete'" } })`;
const SUM = 'SELECT shop, sum(total)::BIGINT AS total FROM orders GROUP BY shop';
const BY_KEY = `defineTable({ name: 'by_key', inputs: ['orders'], incremental: { input: 'orders', key: 'shop' }, sql: '${SUM}' })`;
const BY_PARTITION = `defineTable({ name: 'by_partition', inputs: ['orders'], incremental: { input: 'orders', by: 'shop' }, sql: '${SUM}' })`;
const run = (shop, input) => shop.run('all', input);

const update = fc.record({
  id: fc.integer({ min: 1, max: 5 }),
  at: fc.integer({ min: 1, max: 6 }),
  shop: fc.constantFrom('east', 'north', 'west'),
  total: fc.integer({ min: 1, max: 99 }),
  op: fc.constantFrom('put', 'put', 'delete'),
});

test('the latest row of a key counts in any order of arrival, and removals reach the tables downstream', async () => {
  const batches = fc.array(fc.array(update, { minLength: 1, maxLength: 5 }), { minLength: 4, maxLength: 4 });
  const property = fc.asyncProperty(batches, async (files) => {
    const shop = definingShop([orders(), BY_KEY, BY_PARTITION], ['updates']);
    const latest = new Map();
    for (const file of files) {
      shop.add(
        'updates',
        HEADER,
        file.map((row) => Object.values(row).join()),
      );
      await run(shop);
      for (const row of file) if (!(latest.get(row.id)?.at > row.at)) latest.set(row.id, row);
      const live = [...latest.values()].filter(({ op }) => op === 'put').sort((a, b) => a.id - b.id);
      const totals = {};
      for (const row of live) totals[row.shop] = (totals[row.shop] ?? 0) + row.total;
      expect(await shop.rows('orders')).toEqual(live.map(Object.values));
      for (const table of ['by_key', 'by_partition'])
        expect(await shop.values(`SELECT shop, total FROM ${table} ORDER BY ALL`)).toEqual(
          Object.entries(totals).sort(),
        );
    }
  });
  await fc.assert(property, { seed: 14, numRuns: 3, endOnFailure: true });
});

test('a merge rewrites only the files that hold its keys, and nothing when nothing is new', async () => {
  const shop = definingShop([orders()], ['updates']);
  shop.add('updates', HEADER, '1,1,east,10,put', '2,1,east,20,put');
  await run(shop);
  shop.add('updates', HEADER, '3,1,west,30,put');
  await run(shop);
  const files = () => shop.values(`SELECT count(*) FROM glob('${shop.lake}/workspace/default/orders/*.parquet')`);
  shop.add('updates', HEADER, '3,2,west,31,put');
  const { tables, sources } = await run(shop);
  expect([tables.orders.written, tables.orders.rows, sources.updates.read]).toEqual([1, 3, 1]);
  const [last] = await shop.inLake((context) => tableHistory(context, 'orders', 1));
  expect(last.operation).toBe('MERGE');
  const [[before], again] = [await files(), await run(shop)];
  expect([changed(again), await files()]).toEqual([[], [before]]);
});

test('a row without a key is a reject, and ties are named', async () => {
  const shop = definingShop([orders()], ['updates']);
  shop.add('updates', HEADER, ',x,east,10,put', '1,x,east,20,put', '1,x,east,21,put');
  const { warnings } = await run(shop);
  expect(warnings.filter((warning) => !warning.startsWith('Skipped'))).toEqual([
    '1 row of orders had no id, and went to orders_rejects.',
    '1 key of orders had different rows with the same at; the last to arrive counts.',
  ]);
  shop.add('updates', HEADER, ',y,east,11,put');
  await run(shop);
  expect(await shop.values('SELECT total FROM orders')).toEqual([21]);
  expect(await shop.values('SELECT total, _reason FROM orders_rejects ORDER BY ALL')).toEqual([
    [10, 'null_key'],
    [11, 'null_key'],
  ]);
});

test('a latest that is text is compared as the numbers or times that it spells', async () => {
  const shop = definingShop([orders()], [], { sources: { updates: { path: 'updates', types: { at: 'string' } } } });
  const pairs = [
    ['10', '9.5'],
    ['v10', 'v9'],
    ['2025-03-01T09:00:00-08:00', '2025-03-01T10:00:00+00:00'],
    ['1e10', '0a99'],
  ];
  const rows = pairs.flatMap(([later, earlier], id) => [`${id},${later},east,1,put`, `${id},${earlier},east,0,put`]);
  shop.add('updates', HEADER, rows);
  await run(shop);
  expect(await shop.values('SELECT total FROM orders')).toEqual([1, 1, 1, 1]);
  shop.add('updates', HEADER, '7,12/31/2024,east,1,put');
  await expect(run(shop)).rejects.toThrow('text with dates that do not start with the year');
});

test('a check is held against the keys that stay, and a failure leaves the batch for the next run', async () => {
  const shop = definingShop([orders(`checks: [unique('total')],`)], ['updates']);
  shop.add('updates', HEADER, '1,1,east,10,put', '2,1,east,20,put');
  await run(shop);
  shop.add('updates', HEADER, '2,2,east,10,put');
  await expect(run(shop)).rejects.toThrow('failed the check unique(total)');
  shop.add('updates', HEADER, '1,2,east,11,put');
  await run(shop);
  expect(await shop.values('SELECT total FROM orders ORDER BY id')).toEqual([11, 10]);
});

test('logic that changes the key cannot give a wrong table', async () => {
  const table = (sql) =>
    `defineTable({ name: 'a', inputs: ['updates'], incremental: { input: 'updates', key: 'shop' }, sql: "${sql}" })`;
  const shop = definingShop(
    [table('SELECT upper(shop) AS shop, sum(total)::INT AS total FROM updates GROUP BY ALL')],
    ['updates'],
  );
  shop.add('updates', HEADER, '1,1,east,10,put');
  await run(shop);
  shop.add('updates', HEADER, '2,1,East,5,put');
  await run(shop);
  expect(await shop.rows('a')).toEqual([['EAST', 15]]);

  shop.define([table('SELECT left(shop, 1) AS shop, total FROM updates')]);
  await run(shop);
  shop.add('updates', HEADER, '3,1,exmouth,5,put');
  await expect(run(shop)).rejects.toThrow('gave rows whose shop did not change in updates');
});

test('an edit, a changed lookup table and upkeep of the input all leave what a first run would make', async () => {
  const priced = (
    factor,
  ) => `defineTable({ name: 'priced', inputs: ['orders', 'rates'], incremental: { input: 'orders', key: 'id' },
    sql: 'SELECT id, total * rate * ${factor} AS total FROM orders, rates' })`;
  const shop = definingShop([orders(), priced(1)], ['updates'], { sources: { rates: { path: 'rates.csv' } } });
  const totals = async () => (await run(shop)) && shop.values('SELECT total FROM priced ORDER BY id');
  shop.write('rates.csv', 'rate\n2\n');
  shop.add('updates', HEADER, '1,1,east,10,put', '2,1,east,20,put');
  expect(await totals()).toEqual([20, 40]);
  shop.write('rates.csv', 'rate\n3\n');
  expect(await totals()).toEqual([30, 60]);
  shop.define([orders(), priced(10)]);
  expect(await totals()).toEqual([300, 600]);

  shop.add('updates', HEADER, '1,2,east,10,delete');
  await run(shop, { select: ['orders'] });
  await shop.inLake((context) => optimizeTable(context, 'orders'));
  await shop.inLake((context) => vacuumTable(context, 'orders', { retainMs: 0, force: true }));
  expect(await totals()).toEqual([600]);
});

test('files that were archived still count, and later files may add columns or widen their types', async () => {
  const all = `defineTable({ name: 'a', inputs: ['updates'], incremental: { input: 'updates', key: 'id' } })`;
  const shop = definingShop([all], ['updates']);
  shop.add('updates', 'id,total,tip', '1,10,', '2,20,');
  await run(shop);
  shop.remove('updates/001.csv');
  shop.add('updates', 'id,total,tip,note', '2,20.5,3,late');
  await run(shop);
  expect(await shop.rows('a')).toEqual([
    [1, 10, null, null],
    [2, 20.5, 3, 'late'],
  ]);
  shop.add('updates', 'id,total,tip,note', 'A3,7,,');
  await run(shop);
  expect(await shop.rows('a')).toEqual([
    ['1', 10, null, null],
    ['2', 20.5, 3, 'late'],
    ['A3', 7, null, null],
  ]);
});
