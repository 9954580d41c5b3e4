import { expect, onTestFinished, test, vi } from 'vitest';
import { changed, definingShop, lines, quickShop } from './support.ts';

const HEADER = 'shop,id,at,item';

test("a model's header drops duplicates, holds rows, and admits them when the cause is gone", async () => {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2024-03-10T00:00Z'), shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  const shop = quickShop({
    sources: { scans: { path: 'scans' }, items: { path: 'items.csv' } },
    shards: { rows: 2, max: 3 },
  });
  const define = (lateRows) =>
    shop.write(
      'models/clean.sql',
      `/*
incremental: { input: scans }
dropDuplicates: [shop, id]
watermark: { column: at, delay: 1 day, lateRows: ${lateRows} }
hold: { "it's unlisted": item NOT IN (SELECT item FROM items) }
shardBy: { scans: id }
ledger: true
*/
SELECT * EXCLUDE ("at") FROM scans JOIN items USING (item)`,
    );
  const rows = () => shop.values('FROM clean ORDER BY ALL');
  const held = () => shop.values('SELECT id, _reason FROM clean_rejects ORDER BY ALL');
  define('hold');
  shop.write('items.csv', lines('item,size', 'mug,1', 'cup,2'));
  shop.write(
    'scans/1.csv',
    lines(
      HEADER,
      'A,1,2024-03-05,cup',
      'A,1,2024-03-04,mug',
      'B,1,2024-03-05,cup',
      'A,2,2024-03-12,mug',
      'A,3,2024-03-05,pot',
    ),
  );
  await shop.run('clean');
  shop.write(
    'scans/2.csv',
    lines(
      HEADER,
      'A,1,2024-03-06,mug',
      'A,3,2024-03-06,mug',
      'A,4,2024-03-04,pot',
      'A,5,,mug',
      ',,2024-03-06,mug',
      ',,2024-03-06,mug',
    ),
  );
  const { warnings } = await shop.run('clean');
  const first = [
    ['A', 1, 'mug', 1],
    ['A', 5, 'mug', 1],
    ['B', 1, 'cup', 2],
  ];
  expect(await rows()).toEqual(first);
  expect(String(await held())).toBe(
    "1,duplicate,1,duplicate,2,future,3,duplicate,3,it's unlisted,4,late,,null_key,,null_key",
  );
  expect(warnings).toEqual([
    expect.stringMatching(/^Duplicates in clean_rejects differ .* cartlake retract scans\/1.csv$/),
    'clean put 2 rows in clean_rejects as null_key. They have no shop and no id.',
    'clean put 1 row in clean_rejects as late. To admit them, set lateRows: accept in its watermark.',
  ]);

  define('accept');
  await shop.run('clean');
  expect(await rows()).toEqual(first);
  expect(await held()).toContainEqual([4, "it's unlisted"]);

  vi.setSystemTime(new Date('2024-03-11T00:00:01Z'));
  shop.write('items.csv', lines('item,size', 'mug,1', 'cup,2', 'pot,3'));
  const { tables } = await shop.run('clean');
  expect(await shop.values("SELECT id, size FROM clean WHERE shop = 'A' ORDER BY id").then(String)).toBe(
    '1,1,2,1,3,3,4,3,5,1',
  );
  expect(tables.clean.ledger).toEqual({ landed: 11, kept: 6, held: { duplicate: 3, null_key: 2 } });
  expect(changed(await shop.run('clean'))).toEqual([]);
});

const table = (options) => `defineTable({ name: 't', inputs: ['scans'], incremental: { input: 'scans' }, ${options} })`;

test("a query and a batch function see no _position, and the logic's own rejects count as seen", async () => {
  const shop = definingShop(table(`dropDuplicates: 'ID', sql: "FROM scans UNION ALL SELECT 0, '' WHERE false"`), [
    'scans',
  ]);
  shop.add('scans', 'id,item', '1,mug', '1,cup', '2,pot');
  await shop.run('t');
  expect(await shop.rows('t').then(String)).toBe('1,mug,2,pot');

  shop.define(
    table(
      `dropDuplicates: 'id', batches(batch) { if (batch.numCols !== 2) throw new TypeError('columns'); return batch; }`,
    ),
  );
  await shop.run('t', { fullRefresh: true });
  shop.define(
    table(`dropDuplicates: 'id', transform: () => ({
      rows: "FROM scans WHERE item <> 'bad'", rejects: "SELECT *, 'bad' AS _reason FROM scans WHERE item = 'bad'" })`),
  );
  shop.add('scans', 'id,item', '3,bad');
  await shop.run('t');
  shop.add('scans', 'id,item', '3,mug', '4,mug');
  await shop.run('t');
  expect(await shop.rows('t').then(String)).toBe('1,mug,2,pot,4,mug');
  expect(await shop.rows('t_rejects').then(String)).toBe('1,cup,duplicate,3,bad,bad,3,mug,duplicate');
});

test('options that cannot work are refused with their cause, and nothing is written', async () => {
  const shop = definingShop(table(''), ['scans']);
  shop.add('scans', HEADER, 'A,1,2024-03-05,cup');
  const watermark = `watermark: { column: 'at', delay: '1 day' }`;
  const refusals = {
    "dropDuplicates: 'idd'": /dropDuplicates on idd, which is no column of scans. Did you mean "id"/,
    "dropDuplicates: 'id', sql: 'SELECT item FROM scans'": /dropDuplicates on id, which is no column of its rows/,
    "dropDuplicates: 'id', shardBy: { scans: 'item' }": /duplicates in different shards/,
    "watermark: { column: 'item', delay: '1 day' }": /on item, which is VARCHAR and not a time/,
    "watermark: { column: 'at', delay: 'soon' }": /wrong watermark.delay: expected a duration/,
    "watermark: () => ({ column: 'at', delay: 3 })": /wrong watermark.delay: expected a duration/,
    "watermark: { column: 'at', delay: '1 day', late: 'accept' }": /no option "watermark.late"/,
    [`${watermark}, remember: async () => 1`]: /both a watermark and remember/,
    [`${watermark}, retry: () => 'true'`]: /Use hold in its place/,
    "hold: { late: 'true' }": /other reasons than null_key, duplicate, future, late/,
    "hold: { odd: 'size > 1' }": /A query of t failed.*size/,
    "dropDuplicates: 'id', incremental: undefined": /dropDuplicates, which is for appended tables/,
  };
  for (const [options, message] of Object.entries(refusals)) {
    shop.define(table(options));
    await expect(shop.run('t'), options).rejects.toThrow(message);
  }
  await expect(shop.query('FROM t')).rejects.toThrow('There is no table "t"');
});

test('a source that needs a wider type rebuilds an appended table', async () => {
  const table = `defineTable({ name: 'a', inputs: ['pay'], incremental: { input: 'pay' }, dropDuplicates: 'id' })`;
  const shop = definingShop([table], ['pay']);
  shop.add('pay', 'id,total', '1,10');
  await shop.run('a');
  shop.add('pay', 'id,total', '2,20.5', '1,11');
  await shop.run('a');
  expect(await shop.rows('a')).toEqual([
    [1, 10],
    [2, 20.5],
  ]);
});
