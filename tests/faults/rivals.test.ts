import { cpSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { withLake } from '../../client/local/lake.ts';
import { findRun } from '../../lake/runs.ts';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';
import { temporaryFolder } from '../support/workspace.ts';
import { sourcesIn } from './files.ts';
import { aroundCommits, cleanTables, faultShop, holdCommit, outputsOf, tablesOf } from './support.ts';

/** Whether the versions that a run recorded belong together. */
async function expectConsistent(shop, run) {
  const [totals] = await shop.query(
    `SELECT (SELECT count(*) FROM bronze_user_events) AS bronze,
            (SELECT count(*) FROM silver_sessionized_activity)
              + (SELECT count(*) FROM silver_sessionized_activity_rejects) AS silver,
            (SELECT count(*) FROM silver_sessionized_activity WHERE action = 'purchase') AS purchases,
            (SELECT sum(total_purchases)::BIGINT FROM gold_daily_product_performance) AS daily,
            (SELECT sum(total_purchases)::BIGINT FROM customer_purchase_summary) AS summary`,
    { run },
  );
  const { bronze, purchases } = totals;
  expect(totals).toEqual({ bronze, silver: bronze, purchases, daily: purchases, summary: purchases });
  return bronze;
}

test('runs started together all succeed, read each record once, and record versions that belong together', async () => {
  const [expected] = await cleanTables();
  const shop = faultShop({ maxSteps: 6 });
  const { run } = await serve(shop);
  const results = await Promise.all([1, 2, 3].map(() => run('medallion')));

  expect(await tablesOf(shop)).toEqual(expected);
  expect(results.map(({ sources }) => sources.user_events.read).sort()).toEqual([0, 0, 48]);
  for (const { workflowId } of results) expect(await expectConsistent(shop, workflowId)).toBe(45);
});

test('a run that is overtaken after its commit catches up, so that its versions belong together', async () => {
  const [, expected] = await cleanTables();
  const shop = faultShop();
  const held = holdCommit(shop, 'silver_sessionized_activity/_delta_log', 'after');
  const { run } = await serve(shop);
  const slow = run('medallion');
  await held.reached();
  shop.land(2);
  await run('medallion');
  held.open();

  expect(await expectConsistent(shop, (await slow).workflowId)).toBe(90);
  expect(await tablesOf(shop)).toEqual(expected);
});

test('a run that is overtaken after its commit returns its own answer, and each version has its own label', async () => {
  const shop = faultShop();
  const held = holdCommit(shop, 'airpodsAfterIphone/_delta_log', 'after');
  const { run } = await serve(shop);
  const slow = run('firstWorkFlow');
  await held.reached();
  const other = await run('firstWorkFlow', { apple: { sequence: ['MacBook', 'AirPods'] } });
  held.open();
  const own = await slow;

  expect([own, other].map(({ tables }) => tables.airpodsAfterIphone)).toMatchObject([
    { version: 0, rows: 14 },
    { version: 1, rows: 3 },
  ]);
  const labelIn = async (id) => {
    const { versions, settings } = await withLake(shop.folder, {}, ({ work }) => findRun(work, id));
    const name = 'workspace.default.airpodsAfterIphone';
    return [versions[name], settings[name].apple.sequence[0]];
  };
  expect([await labelIn(own.workflowId), await labelIn('latest')]).toEqual([
    [0, 'iPhone'],
    [1, 'MacBook'],
  ]);
});

test('two pipelines that end together are both in the latest run', async () => {
  const shop = faultShop();
  const { run } = await serve(shop);
  const both = () => Promise.all([run('daily_sales'), run('bronze_user_events')]);
  await both();
  shop.land(2);
  const held = holdCommit(shop, '_system/runs');
  const slow = run('daily_sales');
  await held.reached();
  await run('bronze_user_events');
  held.open();
  await slow;
  const counts = 'SELECT (SELECT count(*) FROM bronze_user_events) AS events, count(*) AS days FROM daily_sales';
  expect(await shop.query(counts, { run: 'latest' })).toEqual([{ events: 90, days: 3 }]);
});

test('files that a slow run writes last hold the newer rows', async () => {
  const shop = faultShop({ apple: { fileFormat: 'csv' } });
  const held = holdCommit(shop, 'output/airpodsAfterIphone');
  const { run } = await serve(shop);
  const slow = run('firstWorkFlow');
  await held.reached();
  shop.write('data/customers.csv', 'customer_id,customer_name,location\n0,Renamed,Ohio\n');
  await run('firstWorkFlow');
  held.open();
  await slow;
  expect(outputsOf(shop)).toEqual([['airpodsAfterIphone', expect.stringMatching(/^.*\n0,Renamed,Ohio\n3,,\n/)]]);
});

const SINKS = `
import { definePipeline, defineTable } from 'cartlake';
export const events = defineTable({
  name: 'events',
  inputs: ['user_events'],
  incremental: { input: 'user_events' },
  sinks: [{ kind: 'delta', table: 'mirror' }, { kind: 'delta', table: 'editions', mode: 'append' }],
});
export const copies = definePipeline({ name: 'copies', tables: [events] });
`;

test('a Delta sink gets each batch of an incremental table once, whichever runs deliver it', async () => {
  const shop = faultShop({ pipelines: ['sinks.ts'] });
  shop.write('sinks.ts', SINKS);
  const held = holdCommit(shop, 'mirror/_delta_log');
  const { run } = await serve(shop);
  const slow = run('copies');
  await held.reached();
  await run('copies');
  shop.land(2);
  await run('copies');
  held.open();
  await slow;

  const { events, mirror, editions } = await tablesOf(shop);
  expect(mirror).toEqual(events);
  expect([events.length, editions.length]).toEqual([90, 45 + 90]);
});

test('a project that is copied and moved with a batch half done goes on without reading its files again', async () => {
  const [, expected] = await cleanTables();
  const shop = faultShop({ retries: { attempts: 1 } });
  const repair = aroundCommits(shop, (name, go) =>
    name.endsWith('bronze_user_events/_delta_log') ? Promise.reject(new Error('power cut')) : go(),
  );
  const { run, worker } = await serve(shop);
  await expect(run('medallion')).rejects.toThrow('power cut');
  await worker.stop();
  repair();
  const elsewhere = temporaryFolder();
  cpSync(shop.folder, path.join(elsewhere, 'copy'), { recursive: true });
  renameSync(path.join(elsewhere, 'copy'), path.join(elsewhere, 'moved'));
  const moved = newShop({ sources: sourcesIn('data'), zenith: { lateEvents: 'hold' } }, path.join(elsewhere, 'moved'));
  const before = await tablesOf(shop);

  const there = await serve(moved);
  expect((await there.run('medallion')).sources.user_events.read).toBe(0);
  shop.land(2);
  cpSync(path.join(shop.folder, 'data'), path.join(moved.folder, 'data'), { recursive: true });
  expect((await there.run('medallion')).sources.user_events.read).toBe(48);
  expect(await tablesOf(moved)).toEqual(expected);
  expect(await tablesOf(shop)).toEqual(before);
});

test('what was deleted or damaged is rebuilt or named with its fix, and no row is repeated', async () => {
  const [expected] = await cleanTables();
  const shop = faultShop();
  const { run } = await serve(shop);
  const inCatalog = (name) => path.join(shop.lake, 'zenith_online', name);
  const remove = (name) => rmSync(inCatalog(name), { recursive: true });
  await run('medallion');

  remove('03_gold/gold_daily_product_performance');
  await run('medallion');
  expect(await tablesOf(shop)).toEqual(expected);

  remove('01_bronze/bronze_user_events');
  await expect(run('medallion')).rejects.toThrow(/bronze_user_events was replaced by another table.*--full-refresh/);
  expect(await tablesOf(shop)).toEqual(expected);

  remove('02_silver/silver_sessionized_activity_rejects');
  await expect(run('medallion')).rejects.toThrow(/activity_rejects was deleted or replaced.*--full-refresh/);

  const checkpoints = '_system/checkpoints/01_bronze.bronze_user_events';
  const newest = readdirSync(inCatalog(checkpoints)).findLast((name) => name.endsWith('.json'));
  writeFileSync(inCatalog(`${checkpoints}/${newest}`), '{"batch": 1, "tok');
  await expect(run('medallion')).rejects.toThrow(
    `Delete ${inCatalog(checkpoints)}. Run again with the input {"select":["bronze_user_events+"],"fullRefresh":true} (or --select bronze_user_events+ --full-refresh on`,
  );

  remove(checkpoints);
  await expect(run('medallion')).rejects.toThrow(/no checkpoint says what it has read.*--full-refresh/);
  await run('medallion', { select: 'bronze_user_events+', fullRefresh: true });
  expect(await tablesOf(shop)).toEqual(expected);
});
