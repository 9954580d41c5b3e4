import { randomUUID } from 'node:crypto';
import { existsSync, utimesSync } from 'node:fs';
import path from 'node:path';
import { Context } from '@temporalio/activity';
import { expect, test } from 'vitest';
import { runError } from '../../client/temporal/follow.ts';
import { stepOf } from '../../client/temporal/history.ts';
import { serve } from '../support/temporal.ts';
import { ENDLESS } from './files.ts';
import { aroundSteps, cleanTables, faultShop, holdCommit, outputsOf, stagedRuns, tablesOf, until } from './support.ts';

/** The ids of the events at which a run can be reset, by the activity that is then about to be scheduled. */
async function resetPoints(handle) {
  const { events } = await handle.fetchHistory();
  const points = { start: events.find((event) => event.workflowTaskCompletedEventAttributes).eventId };
  for (const event of events.filter((event) => event.activityTaskScheduledEventAttributes))
    points[stepOf(event)] = event.activityTaskScheduledEventAttributes.workflowTaskCompletedEventId;
  points.end = events.findLast((event) => event.workflowTaskCompletedEventAttributes).eventId;
  return points;
}

async function reset(client, { workflowId, firstExecutionRunId }, eventId) {
  const { runId } = await client.workflowService.resetWorkflowExecution({
    namespace: 'default',
    workflowExecution: { workflowId, runId: firstExecutionRunId },
    workflowTaskFinishEventId: eventId,
    requestId: randomUUID(),
  });
  return client.workflow.getHandle(workflowId, runId).result();
}

const versionsOf = ({ tables }) => Object.values(tables).map(({ version }) => version);

test.each([
  ['claim its batch', 'checkpoints/01_bronze.bronze_user_events'],
  ['commit its rows', 'silver_sessionized_activity/_delta_log'],
])('an attempt that times out as it is about to %s, and wakes after later runs, changes nothing', async (_, commit) => {
  const [, expected] = await cleanTables();
  const shop = faultShop({ retries: { attempts: 20, firstDelay: '1 ms' } });
  const sleeper = holdCommit(shop, commit);
  let running = 0;
  const count = aroundSteps((_, go) => go(running++).finally(() => running--));
  const { run } = await serve(shop, { wrap: count });
  await run('medallion', { timeouts: { step: '4 seconds' } });
  expect([sleeper.arrivals, running > 0]).toEqual([1, true]);
  shop.land(2);
  await run('medallion');

  sleeper.open();
  await until(() => running === 0);
  expect(await tablesOf(shop)).toEqual(expected);
});

test('the next run finishes the batch of a terminated one, and clears its staged files once they are old', async () => {
  const [expected] = await cleanTables();
  const shop = faultShop();
  const held = holdCommit(shop, 'silver_sessionized_activity/_delta_log');
  const { start, run } = await serve(shop);
  const handle = await start('medallion');
  await held.reached();
  await handle.terminate();
  await run('medallion');
  held.open();
  expect(await held.made).toBe(false);
  expect(await tablesOf(shop)).toEqual(expected);
  expect(stagedRuns(shop)).toEqual([handle.firstExecutionRunId]);

  const abandoned = shop.write('lake/_staging/abandoned/rows.parquet', '');
  for (const old of [abandoned, path.dirname(abandoned)]) utimesSync(old, new Date(0), new Date(0));
  await run('medallion');
  expect(stagedRuns(shop)).toEqual([handle.firstExecutionRunId]);
});

test('a run that is reset while it writes, and again once it has finished, commits each batch once', async () => {
  const [first, second] = await cleanTables();
  const shop = faultShop();
  const held = holdCommit(shop, 'silver_sessionized_activity/_delta_log');
  const { start, run, client } = await serve(shop);
  const handle = await start('medallion');
  await held.reached();
  const points = await resetPoints(handle);
  const versions = versionsOf(await reset(client, handle, points['load bronze_user_events']));
  held.open();
  expect(await tablesOf(shop)).toEqual(first);

  for (const point of ['start', 'transform silver_sessionized_activity', 'load silver_sessionized_activity'])
    expect(versionsOf(await reset(client, handle, points[point]))).toEqual(versions);

  shop.land(2);
  const later = await start('medallion');
  await later.result();
  const { 'load gold_daily_product_performance': point } = await resetPoints(later);
  await reset(client, later, point);
  expect(Math.max(...versionsOf(await run('medallion')))).toBe(1);
  expect(await tablesOf(shop)).toEqual(second);
});

test('an old run that is reset to any point puts no old rows over newer ones', async () => {
  const shop = faultShop({ apple: { fileFormat: 'csv' } });
  const { start, run, client } = await serve(shop);
  const old = await start('firstWorkFlow');
  await old.result();
  const inTokyo = await start('firstWorkFlow', { timeZone: 'Asia/Tokyo' });
  await inTokyo.result();
  shop.write('data/customers.csv', 'customer_id,customer_name,location\n0,Renamed,Ohio\n');
  await run('firstWorkFlow');
  const state = async () => [
    await tablesOf(shop),
    outputsOf(shop),
    await shop.query('SELECT max(customer_name) AS name FROM airpodsAfterIphone', { run: 'latest' }),
  ];
  const expected = await state();
  expect(expected[2]).toEqual([{ name: 'Renamed' }]);

  const { 'extract airpodsAfterIphone': point } = await resetPoints(inTokyo);
  await expect(reset(client, inTokyo, point)).rejects.toMatchObject({
    cause: { message: expect.stringContaining('Start a new run instead of resetting this one.') },
  });
  for (const point of new Set(Object.values(await resetPoints(old)))) {
    await reset(client, old, point);
    expect(await state()).toEqual(expected);
  }
});

test('an appending import that is reset to any point appends once, and does not turn the latest run back', async () => {
  const shop = faultShop();
  const { start, run, client } = await serve(shop);
  const input = { path: 'data/clicks/1-0.json', table: 'clicks', mode: 'append' };
  const handle = await start('import', input);
  await handle.result();
  await run('import', input);
  const points = await resetPoints(handle);
  expect(Object.keys(points)).toEqual(['start', 'extract clicks', 'load clicks', 'end']);
  for (const point of Object.values(points)) await reset(client, handle, point);

  const { clicks, clicks_rejects } = await tablesOf(shop);
  expect([clicks.length, clicks_rejects.length]).toEqual([30, 2]);
  expect(await shop.query('SELECT count(*) AS n FROM clicks', { run: 'latest' })).toEqual([{ n: 30 }]);
});

test('cancelling stops a query that would take hours, and the table stays as it was', async () => {
  const shop = faultShop({ pipelines: ['endless.ts'] });
  shop.write('endless.ts', ENDLESS);
  const { start, run } = await serve(shop);
  await run('endless');
  const started = path.join(shop.folder, 'started');
  const handle = await start('endless', { params: { started } });
  await until(() => existsSync(started));
  await handle.cancel();

  expect(runError(await handle.result().catch((error) => error)).message).toContain('The run was cancelled.');
  expect(await shop.query('FROM sums')).toEqual([{ odd: null }]);
  expect(stagedRuns(shop)).toEqual([]);
});

test('a run that is cancelled between the commits of a batch publishes the whole batch', async () => {
  const [expected] = await cleanTables(/^(bronze|product_history|silver)/);
  const shop = faultShop();
  const held = holdCommit(shop, 'silver_sessionized_activity/_delta_log');
  const wrap = aroundSteps((step, go) => {
    if (step === 'load silver_sessionized_activity') Context.current().cancelled.catch(held.open);
    return go();
  });
  const handle = await (await serve(shop, { wrap })).start('medallion');
  await held.reached();
  await handle.cancel();
  await expect(handle.result()).rejects.toThrow('cancelled');

  expect(await tablesOf(shop)).toEqual(expected);
});
