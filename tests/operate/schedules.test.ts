import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { catchUp } from '../../client/schedules/catch-up.ts';
import { applyDeclared, declaredSchedules } from '../../client/schedules/declared.ts';
import { checkedDefinition, findSchedule, scheduleId } from '../../client/schedules/definition.ts';
import { backfillSchedule, createSchedule, scheduleStatuses } from '../../client/schedules/manage.ts';
import { leaseServer } from '../../client/server/lease.ts';
import { connect } from '../../client/temporal/connect.ts';
import { loadProject } from '../../project/load.ts';
import { serve, sharedClient, sharedServer } from '../support/temporal.ts';
import { smallShop, until } from './support.ts';

/** Comes due only on 29 February. */
const RARELY = '0 3 29 2 *';

async function create(client, shop, name, written) {
  const project = await loadProject(shop.folder);
  const definition = await checkedDefinition(project, {}, name, { settings: {}, ...written });
  await createSchedule(client, project, name, definition);
  const handle = client.schedule.getHandle(scheduleId(project, name));
  onTestFinished(() => handle.delete().catch(() => {}));
  const status = async () => (await scheduleStatuses(client, project)).find((found) => found.name === name);
  return { project, handle, status: () => until(status) };
}

async function apply(client, shop) {
  const [project, said] = [await loadProject(shop.folder), []];
  await applyDeclared({ client, server: sharedServer(), project }, await declaredSchedules(project, {}), (_, text) =>
    said.push(text),
  );
  return said;
}

test('a schedule fires again, and picks up a new file', async () => {
  const shop = smallShop();
  const { client } = await serve(shop);
  const settings = { select: ['bronze_user_events'] };
  const { status } = await create(client, shop, 'medallion', { every: '2 seconds', settings });
  const events = () => shop.query('SELECT event_id FROM bronze_user_events ORDER BY 1');
  const completedSince = (time) =>
    until(async () => (await status()).last.some((run) => run.status === 'completed' && run.startedAt > time));
  await completedSince(new Date(0));
  expect(await events()).toEqual([{ event_id: 'e1' }]);
  shop.land(2);
  await completedSince(new Date());
  expect(await events()).toEqual([{ event_id: 'e1' }, { event_id: 'e2' }]);
});

test('schedules survive a restart, and downtime gives one catch-up run', async () => {
  const shop = smallShop();
  async function withServer(action) {
    const lease = await leaseServer(shop.folder);
    const client = await connect({ connectionOptions: { address: lease.address }, namespace: 'default', lease });
    return action(client).finally(() => client.connection.close().then(lease.release));
  }
  const project = await loadProject(shop.folder);
  const id = scheduleId(project, 'often');
  // Three times within the downtime, and no more.
  const first = await withServer(async (client) => {
    const seconds = [0, 1, 2].map((later) => (new Date().getUTCSeconds() + 4 + later) % 60);
    const written = { workflow: 'all', cron: `${seconds.join(',')} * * * * * *`, settings: {} };
    const { info } = await createSchedule(
      client,
      project,
      'often',
      await checkedDefinition(project, {}, 'often', written),
    );
    return info.nextActionTimes[0];
  });
  await sleep(first.getTime() + 2100 - Date.now());
  await withServer(async (client) => {
    const counts = async () => (await findSchedule(client, id)).info;
    await until(async () => (await counts()).numActionsSkippedOverlap >= 2);
    await catchUp(client, project, () => {});
    expect(await scheduleStatuses(client, project)).toMatchObject([
      { name: 'often', started: 1, last: [{ status: 'waiting' }] },
    ]);
  });
});

test('a run that timed out for want of a worker is made up for, once', async () => {
  const [shop, client] = [smallShop(), await sharedClient()];
  const { project, handle, status } = await create(client, shop, 'firstWorkFlow', {
    cron: RARELY,
    timeout: '1 second',
  });
  await handle.trigger();
  await until(async () => (await status()).last[0]?.status === 'timed out');
  expect((await status()).last[0].error).toMatch(/No worker took it/);
  await handle.update((old) => ({ ...old, action: { ...old.action, workflowExecutionTimeout: '1 hour' } }));
  await catchUp(client, project, () => {});
  await serve(shop);
  await until(async () => (await status()).last[0].status === 'completed');
  await catchUp(client, project, () => {});
  expect((await status()).started).toBe(2);
});

test('a stuck run fails at its time limit, and the next one starts', async () => {
  const shop = smallShop({ gated: true, timeouts: { scheduledRun: '3 seconds' } });
  const { client } = await serve(shop);
  const { status } = await create(client, shop, 'gated', { every: '1 second' });
  await until(async () => (await status()).started > 1);
  const { last, skipped } = await status();
  expect(last.at(-1).error).toMatch(/time limit/);
  expect(skipped).toBeGreaterThan(0);
  shop.gate.open();
});

test('a schedule that was made in the Web UI has the time limit too', async () => {
  const shop = smallShop({ gated: true, timeouts: { scheduledRun: '2 seconds' } });
  const { client } = await serve(shop);
  const action = { type: 'startWorkflow', workflowType: 'gated', taskQueue: shop.taskQueue };
  const handle = await client.schedule.create({
    scheduleId: shop.taskQueue,
    spec: { cronExpressions: [RARELY] },
    action,
  });
  onTestFinished(() => handle.delete());
  await handle.trigger();
  const { workflow } = await until(async () => (await handle.describe()).info.recentActions[0]?.action);
  await expect(client.workflow.getHandle(workflow.workflowId).result()).rejects.toMatchObject({
    cause: { message: expect.stringContaining('time limit of 2 s') },
  });
  shop.gate.open();
});

test("declared schedules are applied once, keep a pause, and leave others' alone", async () => {
  const client = await sharedClient();
  const nightly = { workflow: 'all', cron: RARELY };
  const shop = smallShop({ schedules: { nightly, insights: { cron: RARELY } } });
  const neighbour = smallShop({ taskQueue: shop.taskQueue, schedules: { theirs: nightly } });
  const { project } = await create(client, shop, 'mine', nightly);
  const find = (name) => findSchedule(client, scheduleId(project, name));
  await apply(client, neighbour);
  await Promise.all([apply(client, shop), apply(client, shop)]);
  expect(await apply(client, shop)).toEqual([]);

  await client.schedule.getHandle(scheduleId(project, 'nightly')).pause();
  await until(
    async () =>
      (await scheduleStatuses(client, { ...project, settings: { ...project.settings, schedules: {} } })).length === 4,
  );
  shop.configure({ timeZone: 'Asia/Tokyo', schedules: { nightly, mine: { ...nightly, workflow: 'insights' } } });
  expect(await apply(client, shop)).toEqual([
    'The schedule nightly was updated',
    expect.stringContaining('mine was made by hand, and is left as it is'),
    'The schedule insights was removed, as it is no longer declared',
  ]);
  expect(await find('nightly')).toMatchObject({ spec: { timezone: 'Asia/Tokyo' }, state: { paused: true } });
  expect(await find('mine')).toMatchObject({ action: { workflowType: 'all' } });
  expect([await find('insights'), await find('theirs')]).toEqual([undefined, expect.anything()]);
});

test.each([
  ['al', { cron: RARELY }, 'not implemented for al'],
  ['a/b', { workflow: 'all', cron: RARELY }, 'not a usable name'],
  ['all', { cron: '61 * * * *' }, 'Minute is not in range'],
  ['all', { cron: '0 0 31 2 *' }, 'would never run'],
  ['all', { every: '10 ms' }, 'too often'],
  ['all', { cron: RARELY, settings: { apple: { mach: 'next' } } }, 'Did you mean "match"?'],
  ['all', { cron: RARELY, settings: { select: ['gold'] } }, 'no table "gold"'],
  ['all', { cron: RARELY, settings: { lake: '../other' } }, "outside this worker's project"],
  ['all', { cron: RARELY, settings: { threads: 1 } }, 'cannot change "threads"'],
])('the schedule %s %j is refused', async (name, written, message) => {
  const [shop, client] = [smallShop(), await sharedClient()];
  await expect(create(client, shop, name, written)).rejects.toMatchObject({
    kind: 'usage',
    message: expect.stringContaining(message),
  });
  expect(await findSchedule(client, `${shop.taskQueue}.${name}`)).toBeUndefined();
});

test('a backfill runs once for each time, both ends included', async () => {
  const shop = smallShop();
  const { client } = await serve(shop);
  const { handle, status } = await create(client, shop, 'firstWorkFlow', { cron: RARELY, timeZone: 'Asia/Tokyo' });
  expect(
    await backfillSchedule(client, handle.scheduleId, new Date('2020-02-28T18:00Z'), new Date('2024-02-28T18:00Z')),
  ).toBe(2);
  await until(async () => (await status()).last.filter((run) => run.status === 'completed').length === 2);
  expect((await status()).last.map(({ workflowId }) => workflowId.slice(-20))).toEqual([
    '2024-02-28T18:00:00Z',
    '2020-02-28T18:00:00Z',
  ]);
  const often = await create(client, shop, 'insights', { every: '1 day' });
  await expect(backfillSchedule(client, often.handle.scheduleId, new Date('2020-01-01'), new Date())).rejects.toThrow(
    'more than 500 runs',
  );
});

test('the command line creates, lists and deletes, and says when no worker is up', async () => {
  const shop = smallShop();
  const options = ['--cron', RARELY, '--time-zone', 'Asia/Tokyo', '--set', 'apple.match=eventually'];
  expect(await shop.cli('schedule', 'create', 'firstWorkFlow', ...options)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/first run is at \d{4}-02-28 18:00:00Z/),
    stderr: expect.stringContaining('No worker is up'),
  });
  expect((await shop.cli('schedule', 'pause', 'firstWorkFlow')).code).toBe(0);
  expect(JSON.parse((await shop.cli('schedule', 'list', '--json')).stdout)).toMatchObject([
    { name: 'firstWorkFlow', paused: true, timeout: '6 hours', settings: { apple: { match: 'eventually' } } },
  ]);
  expect((await shop.cli('schedule', 'delete', 'firstWorkFlow')).code).toBe(0);
  expect(await findSchedule(await sharedClient(), `${shop.taskQueue}.firstWorkFlow`)).toBeUndefined();
});

test('a schedule that was made in the Web UI is listed and paused, if it is on the task queue', async () => {
  const [shop, client] = [smallShop(), await sharedClient()];
  const [ours, theirs] = [`Nightly run ${shop.taskQueue}`, `other-${shop.taskQueue}`];
  for (const [id, taskQueue] of [
    [ours, shop.taskQueue],
    [theirs, 'another'],
  ]) {
    const action = { type: 'startWorkflow', workflowType: 'medallion', taskQueue };
    const handle = await client.schedule.create({ scheduleId: id, spec: { cronExpressions: [RARELY] }, action });
    onTestFinished(() => handle.delete());
  }
  expect((await shop.cli('schedule', 'pause', ours)).code).toBe(0);
  expect((await shop.cli('schedule', 'pause', theirs)).code).toBe(2);
  const listed = await until(async () => {
    const statuses = JSON.parse((await shop.cli('schedule', 'list', '--json')).stdout);
    return statuses.length > 0 && statuses;
  });
  expect(listed).toMatchObject([{ name: ours, workflow: 'medallion', paused: true }]);
});

test('each run of a cron workflow is a run of its own', async () => {
  const shop = smallShop();
  const { client } = await serve(shop);
  const handle = await client.workflow.start('import', {
    workflowId: shop.taskQueue,
    taskQueue: shop.taskQueue,
    cronSchedule: '@every 1s',
    args: [{ path: 'customers.csv', table: 'snapshots', mode: 'append' }],
  });
  await until(async () => (await shop.query('FROM snapshots')).length >= 2).finally(() => handle.terminate());
});
