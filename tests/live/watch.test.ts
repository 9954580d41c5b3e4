import { readdirSync } from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { printed, until } from '../operate/support.ts';
import { filesIn } from '../pipelines/support.ts';
import { startPostgres } from '../support/postgres.ts';
import { sharedClient } from '../support/temporal.ts';
import { BRONZE, clicks, newDatabase, topicShop } from './support.ts';

const purchases = async (shop) => (await shop.values('SELECT total_purchases FROM customer_purchase_summary'))[0];

async function startWorker(shop) {
  const worker = shop.start(['worker']);
  await printed(worker, /Ready/);
  return worker;
}

/** What the Web UI shows under "Current details". */
const detailsOf = async (handle) => (await handle.query('__temporal_workflow_metadata')).currentDetails;

test('a watch that is started through Temporal shows its lag, writes nothing while idle, and outlives its worker', async () => {
  const shop = await topicShop({ settings: { timeouts: { heartbeat: '4s' }, maxSteps: 1 } });
  const first = await startWorker(shop);
  const client = await sharedClient();
  const handle = await client.workflow.start('medallion', {
    workflowId: shop.topic.name,
    taskQueue: shop.taskQueue,
    args: [{ watch: true }],
  });
  onTestFinished(() => handle.terminate().catch(() => {}));
  await until(async () => /Up to date/.test(await detailsOf(handle)));
  await shop.topic.send(clicks('a', 'b'));
  await until(async () =>
    /The last of 2 batches .* It had 2 new records, and a lag of [\d.]+ s\.$/.test(await detailsOf(handle)),
  );
  expect(await purchases(shop)).toBe(2);

  const before = filesIn(shop.lake);
  await sleep(3000);
  expect(filesIn(shop.lake)).toEqual(before);
  // It does not take the one place for a step.
  expect((await shop.cli('run', 'medallion')).code).toBe(0);

  await shop.topic.send(clicks('c'));
  first.child.kill('SIGKILL');
  await shop.topic.send(clicks('d'));
  await startWorker(shop);
  await until(async () => (await purchases(shop)) === 4);
  expect(await shop.ids()).toEqual(['a', 'b', 'c', 'd']);
  expect((await shop.cli('cancel', shop.topic.name)).stdout).toMatch(/cancelled/);
});

test('a long watch continues as new, merges its small files and deletes its old versions', async () => {
  const shop = await topicShop({ settings: { continuous: { versions: 20 } } });
  const watch = shop.start(['run', BRONZE, '--watch']);
  const [, id] = await printed(watch, /Ctrl-C stops: (\S+)/, 'stderr');
  const handle = (await sharedClient()).workflow.getHandle(id);
  const { runId } = await handle.describe();
  let sent = 0;
  while (watch.output.stdout.split('; lag').length < 115)
    await Promise.all([shop.topic.send(clicks(sent++)), sleep(30)]);
  await until(async () => (await shop.ids()).length === sent);
  expect((await handle.describe()).runId).not.toBe(runId);

  const count = (...folder) => readdirSync(path.join(shop.lake, 'zenith_online', ...folder)).length;
  const batches = watch.output.stdout.split('; lag').length;
  // The last few seconds' versions stay, however many they are.
  await until(() => count('01_bronze', BRONZE, '_delta_log') < batches && count('01_bronze', BRONZE) < batches);
  await until(() => count('_system', 'checkpoints', `01_bronze.${BRONZE}`) < batches - 20);
  await until(() => count('..', '_system', 'runs') < batches - 20);
  expect(JSON.parse((await shop.cli('runs', '--json')).stdout).filter((run) => run.workflowId === id)).toHaveLength(1);
  watch.child.kill('SIGINT');
  expect((await watch.ended).code).toBe(0);
  expect(await shop.values(`SELECT count(*), count(DISTINCT event_id) FROM ${BRONZE}`)).toEqual([[sent, sent]]);
});

test('an erasure gets its turn beside a busy watch', async () => {
  const shop = await topicShop();
  await shop.topic.send(clicks('first'));
  const watch = shop.start(['run', 'medallion', '--watch']);
  await printed(watch, /Watching/, 'stderr');
  const erase = shop.start(['erase', '1', '--yes']);
  let sent = 1;
  while (erase.child.exitCode === null) await Promise.all([shop.topic.send(clicks(sent++)), sleep(50)]);
  expect(await erase.ended).toMatchObject({ code: 0 });
  await until(
    async () => (await shop.values('SELECT total_purchases FROM gold_daily_product_performance'))[0] === sent,
  );
  expect(await shop.values(`SELECT count(*), count(user_id) FROM ${BRONZE}`)).toEqual([[sent, 0]]);
  expect(await shop.values('FROM customer_purchase_summary')).toEqual([]);
});

test('a watch follows a table and publishes, and catches up after the server was down', async () => {
  const server = await startPostgres();
  onTestFinished(server.stop);
  const sql = await newDatabase(server);
  await sql('CREATE TABLE items (id int PRIMARY KEY); INSERT INTO items VALUES (1)');
  const shop = await topicShop();
  const sources = { user_events: { kafka: shop.topic.settings }, items: { postgres: { table: 'items', key: 'id' } } };
  shop.configure({ sources, publish: { postgres: { tables: ['summed', BRONZE] } }, retries: { attempts: 1 } });
  shop.write('models/summed.sql', 'SELECT sum(id)::INT AS total FROM items');
  const [items, events] = ['summed', BRONZE].map((table) => shop.start(['run', table, '--watch']));
  const published = (query, value) => until(async () => (await (await sql.session())(query))[0] === value);
  await published('TABLE cartlake.summed', 1);
  await sql('INSERT INTO items VALUES (2)');
  await published('TABLE cartlake.summed', 3);
  await sql('CREATE TABLE more AS SELECT 10 AS id; ALTER TABLE more ALTER id SET NOT NULL');
  await sql('ALTER TABLE more INHERIT items');
  await published('TABLE cartlake.summed', 13);
  await sql('DELETE FROM items WHERE id = 10');
  await published('TABLE cartlake.summed', 3);

  await printed(events, /Watching/, 'stderr');
  server.kill();
  try {
    await shop.topic.send(clicks('a'));
    await printed(events, /error .*cannot be reached/, 'stderr');
    await shop.topic.send(clicks('b'));
    await until(async () => (await shop.ids()).length === 2);
    await printed(items, /error .*cannot be reached/, 'stderr');
  } finally {
    server.start();
  }
  await (await sql.session())('INSERT INTO items VALUES (4)');
  await published('TABLE cartlake.summed', 7);
  await published(`SELECT count(*)::int FROM cartlake.${BRONZE}`, 2);
});
