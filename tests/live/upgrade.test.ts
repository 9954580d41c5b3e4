import { expect, test } from 'vitest';
import { cliOfCommit, SECOND_RELEASE } from '../../scripts/release.js';
import { withFiles } from '../change/support.ts';
import { quickShop } from '../pipelines/support.ts';
import { line, newDatabase, orderShop } from './support.ts';

const cli = cliOfCommit(SECOND_RELEASE);

async function runRelease(shop, table = 'daily_sales') {
  const { code, stderr } = await shop.start(['run', table], { cli }).ended;
  expect(code, stderr).toBe(0);
}

test("a table's replica drops the deleted rows that the last release has kept", async () => {
  const sql = await newDatabase();
  await sql('CREATE TABLE items (id int PRIMARY KEY); INSERT INTO items VALUES (1), (2)');
  const shop = withFiles(quickShop({ sources: { items: { postgres: { table: 'items', key: 'id' } } } }));
  shop.write('models/copied.sql', 'FROM items');
  await runRelease(shop, 'copied');
  await sql('DELETE FROM items WHERE id = 1');
  await runRelease(shop, 'copied');
  expect(await shop.values('FROM copied')).toEqual([1, 2]);
  await shop.run('copied');
  expect(await shop.values('FROM copied')).toEqual([2]);
});

test.each(['delete', 'compact'])("a topic's replica goes on (cleanup.policy %s)", async (policy) => {
  const shop = await orderShop({ configs: { 'cleanup.policy': policy } });
  await shop.topic.send(
    [
      ['1', line(1, 1)],
      ['1', line(1, 2)],
      ['2', line(2, 10)],
      ['3', line(3, 100)],
    ],
    1,
  );
  await runRelease(shop);
  expect(await shop.net()).toEqual([112]);
  await shop.topic.send(
    [
      ['2', line(2, 20)],
      ['3', line(3, 100, { status: 'cancelled' })],
    ],
    0,
  );
  expect(await shop.net()).toEqual([22]);
});

test('a replica of envelopes goes on as it began, until a full refresh', async () => {
  const columns = Object.fromEntries(Object.keys(line()).map((name) => [name, `after.${name}`]));
  const shop = await orderShop({ source: { columns } });
  const created = (id, amount) => [{ id }, { op: 'c', before: null, after: line(id, amount) }];
  await shop.topic.send([created(1, 1)]);
  await runRelease(shop);
  await shop.topic.send([created(2, 10)]);
  expect((await shop.run('daily_sales')).warnings).toEqual([expect.stringMatching(/remove "after".*--full-refresh/)]);
  expect(await shop.net()).toEqual([11]);
  shop.configure({ sources: { transactions: { kafka: shop.topic.settings } } });
  await shop.topic.send([[{ id: 1 }, { op: 'd', before: { id: 1 }, after: null }]]);
  expect(await shop.net({ fullRefresh: true })).toEqual([10]);
});

test('a merged table that takes envelopes apart itself goes on', async () => {
  const shop = await orderShop();
  shop.configure({ sources: { items: { kafka: shop.topic.settings, columns: { id: 'after.id' } } } });
  shop.model('merged', 'incremental: { input: items, key: id }', 'SELECT id, op FROM items');
  await shop.topic.send([{ op: 'c', before: null, after: { id: 1 } }]);
  await runRelease(shop, 'merged');
  await shop.topic.send([{ op: 'u', before: null, after: { id: 1 } }]);
  await shop.run('merged');
  expect(await shop.values('FROM merged')).toEqual([[1, 'u']]);
});
