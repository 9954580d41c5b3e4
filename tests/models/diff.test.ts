import { rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Comparison } from '../../project/diff/compare.ts';
import { event, filesIn, lines, zenithShop } from '../pipelines/support.ts';
import { analyst, BY_SHOP, paymentsShop } from './support.ts';

test('rows are compared as a multiset, whatever their types', async () => {
  const values = (rows, names = 'a') => `FROM (VALUES ${rows}) AS t(${names})`;
  const cases = [
    [values('(1), (1), (NULL)'), values('(NULL), (1), (1), (1)'), [1, 0]],
    [values("('a'), (''), (NULL)"), values("('A'), (NULL), (NULL)"), [2, 2]],
    [
      values("(0.1::DOUBLE + 0.2), ('nan'), ('inf'), (NULL)"),
      values("(0.3::DOUBLE), ('nan'), ('inf'), (NULL)"),
      [0, 0],
    ],
    [values("(1e15::DOUBLE), (1000000.01), ('inf')"), values('(1e15::DOUBLE + 1), (1000000.02), (1)'), [3, 3]],
    [values('(30), (100)'), values('(30.00), (100.10)'), [1, 1]],
    [values('(1)'), values("(DATE '2024-01-01')"), [1, 1]],
    [values('(1, 2)', 'a, side'), values('(2, 1)', 'SIDE, a'), [0, 0]],
    [values('(1), (2)'), values('(1, NULL), (2, 5)', 'a, b'), [1, 1]],
    [values("([1], MAP {'k': 1})", 'a, b'), values("([1], MAP {'k': 2})", 'a, b'), [1, 1]],
  ];
  await paymentsShop().inLake(async ({ work }) => {
    for (const [before, after, counts] of cases) {
      const comparison = await Comparison.of(work.session, before, after);
      expect([comparison.added, comparison.removed], after).toEqual(counts);
      expect((await comparison.examples([])).rows).toHaveLength(counts[0] + counts[1]);
    }
  });
});

test('a diff follows edits and new files upstream, names the changed columns, and writes nothing', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, doubled: 'SELECT shop, 1 AS one, total * 2 AS twice FROM by_shop' });
  expect((await shop.diff('doubled')).counts).toEqual([2, 0]);
  await shop.run('doubled');
  shop.model('by_shop', BY_SHOP.replace('$least', '6'));
  shop.pay('5,north,7');
  const before = filesIn(shop.folder);
  expect(await shop.diff('doubled')).toMatchObject({
    counts: [1, 2],
    key: ['shop'],
    changedBy: { twice: 1 },
    rows: [
      { added: false, values: ['north', 60, 1] },
      { added: true, values: ['north', 74, 1] },
      { added: false, values: ['south', 10, 1] },
    ],
  });
  expect(filesIn(shop.folder)).toEqual(before);
});

test('a diff foretells what a run does to tables of every kind', async () => {
  const models = {
    log: '/* incremental: { input: payments } */ FROM payments',
    batches: '/* incremental: { input: log } */ SELECT count(*) AS n FROM log',
    sizes: 'FROM batches',
    parts: `/* incremental: { input: log, by: shop } */ ${BY_SHOP.replace('payments', 'log')}`,
    merged: '/* incremental: { input: payments, key: shop } */ FROM payments',
    versions: '/* history: { key: shop } */ FROM parts',
  };
  const shop = paymentsShop(models);
  await shop.run('all');
  rmSync(path.join(shop.folder, 'payments/1.csv'));
  shop.pay('5,north,7', '6,north,8', '7,west,3');
  const counts = async () => {
    const all = {};
    for (const name of ['sizes', 'parts', 'merged', 'versions']) all[name] = (await shop.diff(name)).counts;
    return all;
  };
  expect(await counts()).toEqual({ sizes: [1, 0], parts: [2, 1], merged: [2, 1], versions: [3, 1] });
  await shop.run('all');
  expect(Object.values(await counts()).flat()).toEqual(Array(8).fill(0));
  // An appended table is compared with its full refresh, which no longer finds the first file.
  expect((await shop.diff('log')).counts).toEqual([0, 4]);
});

test('a diff of a built-in table sees new events, and not the time of reading', async () => {
  const shop = analyst(zenithShop({ zenith: { lateEvents: 'hold' } }));
  shop.land(event('a', '1 10:00'));
  await shop.run('medallion');
  shop.land(event('b', '2 10:00'), event('late', '1 08:00'));
  expect((await shop.diff('bronze_user_events')).counts).toEqual([2, 0]);
  expect((await shop.diff('gold_daily_product_performance')).counts).toEqual([1, 0]);
});

test('a diff reaches a built-in table through a model that is its source', async () => {
  const sources = { sales: { path: 'sales.csv' }, transactions: { table: 'lines' } };
  const shop = paymentsShop({ lines: 'FROM sales' }, { sources });
  shop.write('sales.csv', lines('customer_id,product_name,transaction_date', '1,Mug,2024-01-01', '2,Pen,2024-01-02'));
  expect((await shop.diff('daily_sales')).counts).toEqual([2, 0]);
  await shop.run('daily_sales');
  shop.model('lines', 'FROM sales WHERE customer_id = 1');
  expect((await shop.diff('daily_sales')).counts).toEqual([0, 1]);
});
