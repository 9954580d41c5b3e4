import { expect, test } from 'vitest';
import { serve } from '../support/temporal.ts';
import { aroundCommits, cleanTables, faultShop, outputsOf, stagedRuns, tablesOf } from './support.ts';

/** Fails each kind of commit twice: just before it is made, and then just after. Returns what it has failed. */
function failEveryCommit(shop) {
  const failed = new Set();
  const failOnce = (moment) => {
    if (failed.has(moment)) return;
    failed.add(moment);
    throw new Error('connection reset');
  };
  aroundCommits(shop, async (name, go) => {
    failOnce(`before ${name}`);
    const result = await go();
    failOnce(`after ${name}`);
    return result;
  });
  return failed;
}

function expectFailed(failed, names) {
  for (const name of names)
    for (const moment of ['before', 'after'])
      expect([...failed]).toContainEqual(expect.stringMatching(`^${moment} .*${name}$`));
}

/** Starts new runs until one gets through. */
async function persist(run, ...args) {
  for (;;) {
    const result = await run(...args).catch((error) => void expect(error.message).toContain('connection reset'));
    if (result) return result;
  }
}

const MEDALLION_COMMITS = [
  'checkpoints/01_bronze.bronze_user_events/files',
  'checkpoints/01_bronze.bronze_user_events',
  'bronze_user_events_rejects/_delta_log',
  'bronze_user_events/_delta_log',
  'bronze_product_details/_delta_log',
  'product_history/_delta_log',
  'checkpoints/02_silver.silver_sessionized_activity',
  'silver_sessionized_activity_rejects/_delta_log',
  'silver_sessionized_activity/_delta_log',
  'gold_daily_product_performance/_delta_log',
  'customer_purchase_summary/_delta_log',
  '_system/excerpts',
  '_system/runs',
];

const PATIENT = { attempts: 20, firstDelay: '1 ms', maxDelay: '1 ms' };
const WAYS = [
  ['its retry', PATIENT],
  ['the next run', { attempts: 1 }],
];

test('the clean runs make every kind of reject, and admit held events on the second day', async () => {
  const [first, second] = await cleanTables();
  const reasons = (tables) => tables.silver_sessionized_activity_rejects.map((row) => JSON.parse(row)._reason);
  expect(new Set(reasons(second))).toEqual(new Set(['duplicate', 'late', 'unknown_product']));
  expect([second.bronze_user_events.length, second.bronze_user_events_rejects.length]).toEqual([90, 6]);
  expect(second.silver_sessionized_activity.length + reasons(second).length).toBe(90);
  expect(first.silver_sessionized_activity_rejects.join()).toContain('"1-0-3"');
  expect(second.silver_sessionized_activity.join()).toContain('"1-0-3"');
});

test.each(WAYS)('a failure before or after any commit of the medallion is made good by %s', async (_, retries) => {
  const [, expected] = await cleanTables();
  const shop = faultShop({ retries });
  const { run } = await serve(shop);
  await run('medallion');
  shop.land(2);
  const failed = failEveryCommit(shop);
  const { tables } = await (retries === PATIENT ? run('medallion') : persist(run, 'medallion'));

  expectFailed(failed, MEDALLION_COMMITS);
  expect(await tablesOf(shop)).toEqual(expected);
  expect(Math.max(...Object.values(tables).map(({ version }) => version))).toBe(1);
  expect(stagedRuns(shop)).toEqual([]);
});

test.each(WAYS)('a failure before or after an overwrite or its files is made good by %s', async (_, retries) => {
  const [calm, shop] = [0, 1].map(() => faultShop({ retries, apple: { fileFormat: 'csv' } }));
  const asked = ['firstWorkFlow', { select: '+order_lines+' }];
  await (await serve(calm)).run(...asked);
  const { run } = await serve(shop);
  const failed = failEveryCommit(shop);
  const { tables } = await (retries === PATIENT ? run(...asked) : persist(run, ...asked));

  expectFailed(failed, [
    'airpodsAfterIphone/_delta_log',
    'transactions_rejects/_delta_log',
    'checkpoints/silver.order_lines',
    'order_lines/_delta_log',
    'output/airpodsAfterIphone',
  ]);
  expect(tables.airpodsAfterIphone.rows).toBeGreaterThan(0);
  if (retries === PATIENT) expect(tables.airpodsAfterIphone.version).toBe(0);
  expect(await tablesOf(shop)).toEqual(await tablesOf(calm));
  expect(outputsOf(shop)).toEqual(outputsOf(calm));
});

test('an appending import adds its rows and its rejects once, however often it is tried', async () => {
  const shop = faultShop({ retries: PATIENT });
  const { run } = await serve(shop);
  const input = { path: 'data/clicks/1-0.json', table: 'clicks', mode: 'append' };
  await run('import', input);
  const failed = failEveryCommit(shop);
  await run('import', input);

  expectFailed(failed, ['clicks/_delta_log', 'clicks_rejects/_delta_log']);
  const { clicks, clicks_rejects } = await tablesOf(shop);
  expect([clicks.length, clicks_rejects.length]).toEqual([30, 2]);
});

test('a full disk is said at once, changes no table, and leaves nothing staged', async () => {
  const [first, second] = await cleanTables();
  const shop = faultShop();
  const { run } = await serve(shop);
  await run('medallion');
  shop.land(2);
  const tries = [];
  const free = aroundCommits(shop, (name, go) => {
    if (!name.endsWith('_delta_log')) return go();
    tries.push(name);
    throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' });
  });
  await expect(run('medallion')).rejects.toThrow('The disk is full. Free some space and run again');
  expect(tries).toEqual([...new Set(tries)]);
  expect(await tablesOf(shop)).toEqual(first);
  expect(stagedRuns(shop)).toEqual([]);

  free();
  await run('medallion');
  expect(await tablesOf(shop)).toEqual(second);
});
