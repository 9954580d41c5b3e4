import { readdirSync, rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { cancelRun } from '../../client/temporal/runs/cancel.ts';
import { detailOf } from '../../client/temporal/runs/detail.ts';
import { recentRuns, requireRun } from '../../client/temporal/runs/find.ts';
import { loadProject } from '../../project/load.ts';
import { serve, sharedClient, sharedServer } from '../support/temporal.ts';
import { printed, smallShop, until } from './support.ts';

const connectionOf = async (shop, client) => ({
  project: await loadProject(shop.folder),
  client,
  server: sharedServer(),
});

test("runs lists a project's runs with why one failed, and shows one in detail", async () => {
  const shop = smallShop({ taskQueue: `it's ${Math.random()}` });
  const connection = await connectionOf(shop, await sharedClient());
  const { run } = await serve({ ...shop, taskQueue: connection.project.settings.taskQueue });
  const { workflowId } = await run('firstWorkFlow', { apple: { match: 'eventually' } });
  shop.write('transactions.csv', 'customer_id,colour,transaction_date\n7,red,2022-01-31\n');
  await expect(run('secondWorkFlow')).rejects.toThrow('has no column product_name');
  await until(async () => (await recentRuns(connection, { limit: 9 })).length === 2);

  expect((await shop.cli('runs')).stdout).toMatch(
    /secondWorkFlow +failed.*\n +.*product_name.*\n.*firstWorkFlow +completed/,
  );
  const [failed, ...rest] = await recentRuns(connection, { limit: 9, status: 'Failed' });
  expect(rest).toEqual([]);
  const { steps } = await detailOf(connection.client, await requireRun(connection, failed.workflowId));
  expect(steps.filter(({ state }) => state !== 'done')).toMatchObject([
    { step: 'extract transactions', state: 'failed', tries: 1, error: expect.stringContaining('product_name') },
  ]);
  expect(JSON.parse((await shop.cli('runs', workflowId, '--json')).stdout)).toMatchObject({
    status: 'completed',
    input: { apple: { match: 'eventually' } },
    steps: expect.arrayContaining(
      ['extract transactions', 'transform airpodsAfterIphone', 'load airpodsAfterIphone'].map((step) =>
        expect.objectContaining({ step, state: 'done' }),
      ),
    ),
    result: { tables: { airpodsAfterIphone: { rows: 1 } } },
  });
  await expect(requireRun(await connectionOf(smallShop(), connection.client), workflowId)).rejects.toThrow(
    'has no run',
  );
});

test('cancel stops the only run in progress, and nothing is published', async () => {
  const shop = smallShop({ gated: true });
  const { client, start } = await serve(shop);
  const connection = await connectionOf(shop, client);
  const { workflowId } = await start('gated');
  await shop.gate.reached();
  await until(async () => (await recentRuns(connection, { limit: 1 })).length === 1);
  expect(await shop.cli('cancel')).toMatchObject({ code: 0, stdout: `${workflowId} was cancelled.\n` });
  await expect(shop.query('FROM passed')).rejects.toThrow('passed');
  await expect(cancelRun(connection, workflowId)).rejects.toThrow('already ended (cancelled)');
  await expect(cancelRun(connection, undefined)).rejects.toThrow('No run is in progress');
});

test('cancel does not guess between runs, and ends one that has no worker', async () => {
  const [shop, client] = [smallShop(), await sharedClient()];
  const connection = await connectionOf(shop, client);
  const ids = ['a', 'b'].map((name) => `${shop.taskQueue}-${name}`);
  for (const workflowId of ids) await client.workflow.start('all', { workflowId, taskQueue: shop.taskQueue });
  await until(async () => (await recentRuns(connection, { limit: 9 })).length === 2);
  await expect(cancelRun(connection, undefined)).rejects.toThrow('Several runs');
  expect(await cancelRun(connection, ids[0])).toMatchObject({
    status: 'terminated',
    error: expect.stringContaining('no worker'),
  });
});

test('--watch runs when files land, outlives a bad one, and ends on Ctrl-C', async () => {
  const shop = smallShop();
  const watch = shop.start(['run', 'medallion', '--watch', '--json', '--select', 'bronze_user_events']);
  const results = () =>
    watch.output.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  await printed(watch, /Watching/, 'stderr');

  const bad = shop.write('events/2.json', '{"event_id": "e2"}\n');
  await until(() => results().length === 2);
  shop.land(3);
  rmSync(bad);
  await until(() => results().at(-1).tables?.bronze_user_events.rows === 2);
  expect(results().map(({ status }) => status)).toEqual(['completed', 'failed', 'completed']);
  expect(watch.output.stderr).toMatch(/A micro-batch failed, so an ordinary run takes it. events.2.json has no column/);
  watch.child.kill('SIGINT');
  expect((await watch.ended).code).toBe(0);
});

test('the next command removes what a killed watch has staged', async () => {
  const shop = smallShop({ gated: true });
  const staged = () => readdirSync(path.join(shop.lake, '_staging'));
  shop.gate.open();
  const watch = shop.start(['run', 'gated', '--watch']);
  await printed(watch, /Watching/, 'stderr');
  shop.gate.reset();
  shop.write('customers.csv', 'customer_id\n8\n');
  await shop.gate.reached();
  watch.child.kill('SIGKILL');
  await watch.ended;
  expect(staged()).not.toEqual([]);
  shop.gate.open();
  expect((await shop.cli('run', 'gated')).code).toBe(0);
  expect(staged()).toEqual([]);
});
