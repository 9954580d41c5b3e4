import { execFileSync } from 'node:child_process';
import fs, { existsSync, readdirSync, readFileSync } from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { leaseServer } from '../../client/server/lease.ts';
import { serve, sharedClient } from '../support/temporal.ts';
import { ENDLESS, HOLD } from './files.ts';
import { aroundSteps, cleanTables, faultShop, stagedRuns, tablesOf, until } from './support.ts';

/** The ids of the processes that name a shop's folder: its supervisor and its embedded server. */
const processesOf = ({ folder }) =>
  execFileSync('ps', ['-A', '-ww', '-o', 'pid=,command='], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(path.join(folder, '.cartlake')))
    .map((line) => Number.parseInt(line, 10));

/** A shop in which a process that has `HOLD_FILE` set makes that file, and hangs, as it commits silver's rows. */
function hangingShop(settings) {
  const shop = faultShop({ pipelines: ['hold.ts'], ...settings });
  shop.write('hold.ts', HOLD);
  const HOLD_FILE = path.join(shop.folder, 'held');
  return { ...shop, env: { HOLD_FILE }, hangs: () => until(() => existsSync(HOLD_FILE)) };
}

test("a killed worker's step goes to the next worker, and finished steps are not done again", async () => {
  const [expected] = await cleanTables();
  const shop = hangingShop({ timeouts: { heartbeat: '4 seconds' }, retries: { attempts: 20, maxDelay: '1 second' } });
  const { child } = shop.start(['worker'], { env: shop.env });
  const client = await sharedClient();
  const handle = await client.workflow.start('medallion', { workflowId: shop.taskQueue, taskQueue: shop.taskQueue });
  await shop.hangs();
  child.kill('SIGKILL');

  const steps = [];
  await serve(shop, { wrap: aroundSteps((step, go) => go(steps.push(step))) });
  await handle.result();
  expect(new Set(steps.filter((step) => /bronze|silver/.test(step)))).toEqual(
    new Set(['load silver_sessionized_activity']),
  );
  expect(await tablesOf(shop)).toEqual(expected);
});

test('after kill -9 of a command, its supervisor and its server, the same command finishes and leaves nothing', async () => {
  const [expected] = await cleanTables();
  const shop = hangingShop();
  const { child, ended } = shop.start(['run', 'medallion'], { embedded: true, env: shop.env });
  await shop.hangs();
  const started = processesOf(shop);
  expect(started).toHaveLength(2);
  for (const pid of [...started, child.pid]) process.kill(pid, 'SIGKILL');
  await ended;

  expect(await shop.start(['run', 'medallion'], { embedded: true }).ended).toMatchObject({ code: 0 });
  await until(() => processesOf(shop).length === 0);
  expect(await tablesOf(shop)).toEqual(expected);
  const leftIn = (name) => readdirSync(path.join(shop.folder, '.cartlake', name));
  expect([stagedRuns(shop), leftIn('tmp'), leftIn('running')]).toEqual([[], [], []]);
});

test('a command whose supervisor is killed in a long query ends and says so, and the next one stops the server that was left', async () => {
  const shop = faultShop({ pipelines: ['endless.ts'], params: { started: 'started' } });
  shop.write('endless.ts', ENDLESS);
  onTestFinished(() => {
    for (const pid of processesOf(shop)) process.kill(pid, 'SIGKILL');
  });
  const { ended } = shop.start(['run', 'endless'], { embedded: true });
  await until(() => existsSync(path.join(shop.folder, 'started')));
  const server = Number(readFileSync(path.join(shop.folder, '.cartlake', 'temporal.pid'), 'utf8'));
  const [supervisor] = processesOf(shop).filter((pid) => pid !== server);
  process.kill(supervisor, 'SIGKILL');
  expect(await ended).toMatchObject({ code: 1, stderr: expect.stringContaining('Temporal server has stopped') });

  const lease = await leaseServer(shop.folder);
  const left = processesOf(shop);
  await lease.release();
  expect(left).not.toContain(server);
  await until(() => processesOf(shop).length === 0);
});

test('Ctrl-C cancels the run, publishes no more, and leaves nothing staged', async () => {
  const shop = faultShop({ pipelines: ['endless.ts'], params: { started: 'started' } });
  shop.write('endless.ts', ENDLESS);
  const { child, ended } = shop.start(['run', 'endless', '--json']);
  await until(() => existsSync(path.join(shop.folder, 'started')));
  child.kill('SIGINT');

  const { code, stdout } = await ended;
  const { status, workflowId } = JSON.parse(stdout);
  expect([code, status]).toEqual([1, 'cancelled']);
  expect((await (await sharedClient()).workflow.getHandle(workflowId).describe()).status.name).toBe('CANCELLED');
  expect([Object.keys(await tablesOf(shop)), stagedRuns(shop)]).toEqual([['customers'], []]);
});

test('the embedded server is not started on a full disk', async () => {
  const { folder } = faultShop();
  const spy = vi.spyOn(fs, 'statfsSync').mockReturnValue({ blocks: 1000, bavail: 3, bsize: 4096 });
  syncBuiltinESMExports();
  onTestFinished(() => {
    spy.mockRestore();
    syncBuiltinESMExports();
  });
  await expect(leaseServer(folder)).rejects.toThrow(`The disk that holds ${folder} is full.`);
});
