import { once } from 'node:events';
import { readdirSync, symlinkSync } from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { WorkflowFailedError } from '@temporalio/client';
import { expect, inject, onTestFinished, test } from 'vitest';
import { notify } from '../../activities/webhook.ts';
import { connect, isDenied } from '../../client/temporal/connect.ts';
import { serve, sharedClient } from '../support/temporal.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';
import { printed, smallShop, until } from './support.ts';

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** A door to the shared server that turns everyone away until it is opened. */
async function lateServer() {
  const [host, port] = inject('temporal').address.split(':');
  let isOpen = false;
  const door = net.createServer((socket) => {
    if (!isOpen) return socket.destroy();
    const upstream = net.connect(Number(port), host).on('error', () => socket.destroy());
    socket
      .on('error', () => upstream.destroy())
      .pipe(upstream)
      .pipe(socket);
  });
  return { address: `127.0.0.1:${await listening(door)}`, open: () => (isOpen = true) };
}

test('a worker waits for its server, logs JSON, serves metrics, and finishes its step on SIGTERM', async () => {
  const shop = smallShop({ gated: true, schedules: { nightly: { workflow: 'all', cron: '0 2 1 1 *' } } });
  const [server, client, spare] = [await lateServer(), await sharedClient(), net.createServer()];
  const metrics = `127.0.0.1:${await listening(spare)}`;
  spare.close();
  const worker = shop.start(['worker', '--metrics', metrics, '--grace', '1 minute'], {
    env: { TEMPORAL_ADDRESS: server.address },
  });
  await printed(worker, /Waiting up to 120 s for Temporal/);
  server.open();
  await printed(worker, /"status":"ready"/);

  const run = await client.workflow.start('gated', { workflowId: shop.taskQueue, taskQueue: shop.taskQueue });
  await shop.gate.reached();
  expect(await (await fetch(`http://${metrics}/metrics`)).text()).toMatch(/^temporal_worker_task_slots_used\{/m);
  worker.child.kill('SIGTERM');
  await printed(worker, /Stopping/);
  shop.gate.open();
  const { code, stdout } = await worker.ended;
  expect(code).toBe(0);

  const tries = await until(async () => {
    const { events } = await run.fetchHistory();
    const done = events.filter((event) => event.activityTaskCompletedEventAttributes);
    return done.length >= 2 && events.flatMap((event) => event.activityTaskStartedEventAttributes?.attempt ?? []);
  });
  expect(tries.slice(0, 2)).toEqual([1, 1]);
  const lines = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(lines).toContainEqual(expect.objectContaining({ level: 'info', schedule: 'nightly' }));
  expect(lines).toContainEqual(
    expect.objectContaining({ workflow: 'gated', workflowId: shop.taskQueue, status: 'started' }),
  );
  expect(lines.at(-1).message).toBe('Stopped');
});

test('a worker that cannot start says why, in its log too', async () => {
  const shop = smallShop();
  const taken = `127.0.0.1:${await listening(net.createServer())}`;
  const [noNamespace, noPort] = await Promise.all([
    shop.start(['worker', '--wait', '0s'], { env: { TEMPORAL_NAMESPACE: 'absent' } }).ended,
    shop.cli('worker', '--metrics', taken),
  ]);
  expect(noNamespace.code).toBe(1);
  expect(JSON.parse(noNamespace.stdout)).toMatchObject({
    level: 'error',
    message: expect.stringMatching(/absent.*TEMPORAL_NAMESPACE/),
  });
  expect(noPort).toMatchObject({ code: 2, stderr: expect.stringContaining(`Metrics cannot be served on ${taken}`) });
});

test('a refused API key is told from a server that is down, and is not repeated', async () => {
  const server = http2
    .createServer()
    .on('stream', (stream) =>
      stream.respond({ 'content-type': 'application/grpc', 'grpc-status': '16' }, { endStream: true }),
    );
  const address = `127.0.0.1:${await listening(server)}`;
  const connectionOptions = { address, apiKey: 'wrong-key', tls: false };
  const error = await connect({ connectionOptions, namespace: 'default' }).catch((thrown) => thrown);
  expect(error.problem).toBe(`Temporal at ${address} refused the credentials.`);
  expect(isDenied(error)).toBe(true);
});

test('a standing worker keeps to its project, its lake and its sources', async () => {
  const [shop, outside] = [smallShop(), temporaryFolder()];
  const payroll = writeFile(outside, 'payroll.csv', 'name\nAda\n');
  const exported = writeFile(outside, 'exports/stores.csv', 'store\nOhio\n');
  writeFile(outside, 'exports-private/stores.csv', 'store\nIowa\n');
  symlinkSync(outside, path.join(shop.folder, 'link'));
  shop.configure({ sources: { products: { path: path.dirname(exported) } } });
  const { run } = await serve(shop);

  const strays = [
    payroll,
    path.relative(shop.folder, payroll),
    'link/payroll.csv',
    'link/*.csv',
    `${outside}/exports/../payroll.csv`,
    `${outside}/exports/{..,x}/payroll.csv`,
    `${outside}/exports-private`,
  ];
  for (const stray of strays)
    await expect(run('import', { path: stray, table: 'copy' }), stray).rejects.toThrow("is outside this worker's");
  await expect(run('all', { sources: { customers: { path: payroll } } })).rejects.toThrow('is outside');
  await expect(run('all', { lake: path.join(outside, 'lake') })).rejects.toThrow('is outside');
  await expect(run('all', { pipelines: [payroll] })).rejects.toThrow('cannot change "pipelines"');
  await expect(run('import', { path: exported, table: '../../../copy' })).rejects.toThrow('not a table name');
  expect(readdirSync(outside).sort()).toEqual(['exports', 'exports-private', 'payroll.csv']);

  await run('import', { path: exported, table: 'stores' });
  await run('import', { path: 'products.csv', table: 'lamps' });
  expect(await shop.query('SELECT store, product_name FROM stores, lamps')).toEqual([
    { store: 'Ohio', product_name: 'Lamp' },
  ]);
});

/** Answers with each of `statuses` in turn, and then with 200. */
async function receiver(...statuses) {
  const calls = [];
  const server = http.createServer(async (request, response) => {
    calls.push({ url: request.url, authorization: request.headers.authorization, body: await json(request) });
    response.writeHead(statuses.shift() ?? 200, { location: '/moved' }).end();
  });
  return { calls, host: `127.0.0.1:${await listening(server)}` };
}

const basic = (credentials) => `Basic ${Buffer.from(credentials).toString('base64')}`;
const NOTICE = { request: { workflow: 'all', id: 'run-1' }, error: 'Bad cell: <!channel> & more.' };

test('a failed run is posted until it is taken, and the URL stays out of the history', async () => {
  const { calls, host } = await receiver(503);
  const { run, start } = await serve(smallShop({ webhook: `http://shop:p%40ss@${host}/secret-token` }));
  await run('firstWorkFlow');
  expect(calls).toEqual([]);

  const handle = await start('medalion');
  await expect(handle.result()).rejects.toThrow(WorkflowFailedError);
  const error = expect.stringContaining('not implemented for medalion');
  const body = { status: 'failed', workflow: 'medalion', workflowId: handle.workflowId, error, text: error };
  expect(calls).toEqual(Array(2).fill({ url: '/secret-token', authorization: basic('shop:p@ss'), body }));
  const stored = JSON.stringify(await handle.fetchHistory(), (_, value) =>
    typeof value === 'string' ? value + Buffer.from(value, 'base64') : value,
  );
  expect(stored).toContain('medalion');
  expect(stored).not.toContain('secret-token');
});

test('a watch that fails on its input tells the webhook', async () => {
  const { calls, host } = await receiver();
  const { run } = await serve(smallShop({ webhook: `http://${host}/hook` }));
  await expect(run('medallion', { watch: true, selct: 'x' })).rejects.toThrow('selct');
  expect(calls).toMatchObject([
    { body: { status: 'failed', workflow: 'medallion', error: expect.stringContaining('selct') } },
  ]);
});

test('a redirect is not followed', async () => {
  const { calls, host } = await receiver(307);
  await expect(notify(`http://${host}/hook`, NOTICE)).rejects.toThrow('status 307');
  expect(calls).toHaveLength(1);
});

test('data in an error is no markup for a chat service, and a password may hold a percent sign', async () => {
  const { calls, host } = await receiver();
  await notify(`http://shop:100%@${host}/`, NOTICE);
  expect(calls).toMatchObject([
    {
      authorization: basic('shop:100%'),
      body: { error: NOTICE.error, text: 'cartlake: all failed (run-1). Bad cell: &lt;!channel&gt; &amp; more.' },
    },
  ]);
});
