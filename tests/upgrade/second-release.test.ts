import { expect, test } from 'vitest';
import { cliOfCommit, SECOND_RELEASE } from '../../scripts/release.js';
import { BRONZE, eventShop, HEADER, sale } from '../change/support.ts';
import { definingShop, lines } from '../pipelines/support.ts';

const cli = cliOfCommit(SECOND_RELEASE);

async function released(shop, ...args) {
  const { code, stdout, stderr } = await shop.start([...args, '--json'], { cli }).ended;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("the second release's runs can be read, and the events that it held are admitted", async () => {
  const shop = eventShop('medallion');
  const runs = [];
  for (const [name, day] of [
    ['a', '03-05'],
    ['late', '03-01'],
  ]) {
    shop.write(`events/${name}.csv`, lines(HEADER, sale(name, day)));
    runs.push((await released(shop, 'run', 'medallion')).workflowId);
  }
  const count = async (run) => (await shop.values(`SELECT count(*) FROM ${BRONZE}`, { run }))[0];
  expect([await count('latest'), await shop.silver()]).toEqual([2, ['a']]);

  shop.write('t.csv', lines('n', 1));
  await shop.run('import', { path: 't.csv', table: 't' });
  expect(await count('latest')).toBe(2);
  await shop.sell('b.csv', sale('b', '03-06'));
  expect(await Promise.all([...runs, 'latest'].map(count))).toEqual([1, 2, 3]);
  expect(await shop.values('SELECT sum(total_purchases)::INT FROM gold_daily_product_performance')).toEqual([3]);
});

test('a table that the second release wrote without checkpoints goes on, and so do its sinks', async () => {
  const sinks = `[{ kind: 'delta', table: 'mirror' }, { kind: 'delta', table: 'editions', mode: 'append' }]`;
  const shop = definingShop(
    [`defineTable({ name: 'totals', inputs: ['pay'], sql: 'FROM pay', sinks: ${sinks} })`],
    ['pay'],
  );
  shop.add('pay', 'total', 1);
  await released(shop, 'run', 'totals');
  shop.add('pay', 'total', 2);
  await shop.run('totals');
  expect([await shop.rows('mirror'), await shop.rows('editions')]).toEqual([
    [1, 2],
    [1, 1, 2],
  ]);
  await shop.run('restore', { table: 'totals', version: 0 });
  expect([await shop.rows('totals'), await shop.rows('mirror')]).toEqual([[1], [1]]);
});
