import { randomUUID } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { expect, test } from 'vitest';
import { filesOfDay, sourcesIn } from '../faults/files.ts';
import { cleanTables, tablesOf, until } from '../faults/support.ts';
import { newShop } from '../support/shop.ts';
import { sharedClient } from '../support/temporal.ts';
import { temporaryFolder } from '../support/workspace.ts';
import { emptyBucket, readWithDeltaRs } from './support.ts';

const WORKFLOWS = ['medallion', 'firstWorkFlow', 'secondWorkFlow'];

/** The first worker that is about to commit silver's rows writes its id to `HOLD_FILE`, and hangs. */
const HOLD = `
import { existsSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { definePipeline } from 'cartlake';
const { end } = http.ClientRequest.prototype;
http.ClientRequest.prototype.end = function (...args) {
  const isCommit = this.method === 'PUT' && this.path.includes('silver_sessionized_activity/_delta_log/0');
  if (!isCommit || existsSync(process.env.HOLD_FILE)) return end.apply(this, args);
  writeFileSync(process.env.HOLD_FILE, String(process.pid));
  process.kill(process.pid, 'SIGSTOP');
};
export const unused = definePipeline({ name: 'unused', tables: ['airpodsAfterIphone'] });
`;

test('three workers that share only a bucket, of which one is killed, make the tables of a local run', async () => {
  const { bucket, env, put } = await emptyBucket();
  for (const [name, content] of filesOfDay(1)) await put(`data/${name}`, content);
  const settings = {
    lake: `s3://${bucket}/lake`,
    sources: sourcesIn(`s3://${bucket}/data`),
    taskQueue: `test-${randomUUID()}`,
    pipelines: ['hold.ts'],
    shards: { rows: 1, bytes: '1 KB', max: 2 },
    timeouts: { heartbeat: '4 seconds' },
    retries: { attempts: 20, maxDelay: '1 second' },
    threads: 1,
  };
  const HOLD_FILE = path.join(temporaryFolder(), 'held');
  const shops = [1, 2, 3].map(() => newShop(settings));
  const workers = shops.map((shop) => {
    shop.write('hold.ts', HOLD);
    return shop.start(['worker'], { env: { ...env, HOLD_FILE } });
  });
  const [local] = await cleanTables(
    /^(bronze|product_history|silver|reporting|gold|customer_purchase|order_lines|airpods|onlyAirpods|transactions|customers|products)/,
  );
  await until(() => workers.every(({ output }) => output.stdout.includes('"ready"')));

  const client = await sharedClient();
  const handles = await Promise.all(
    WORKFLOWS.map((name) => client.workflow.start(name, { workflowId: randomUUID(), taskQueue: settings.taskQueue })),
  );
  const held = await until(() => existsSync(HOLD_FILE) && Number(readFileSync(HOLD_FILE, 'utf8')));
  workers.find(({ child }) => child.pid === held).child.kill('SIGKILL');
  const results = await Promise.all(handles.map((handle) => handle.result()));

  expect(await tablesOf(newShop({ lake: settings.lake }))).toEqual(local);
  for (const { folder } of shops) expect(readdirSync(folder).sort()).toEqual(['.cartlake', 'cartlake.yaml', 'hold.ts']);

  const histories = await Promise.all(handles.map((handle) => handle.fetchHistory()));
  const tries = histories.flatMap(({ events }) => events.flatMap((e) => e.activityTaskStartedEventAttributes ?? []));
  expect(new Set(tries.map(({ identity }) => identity)).size).toBe(3);
  expect(tries.some(({ attempt }) => attempt > 1)).toBe(true);
  const decoded = histories
    .map(historyToJSON)
    .join()
    .replace(/"data": ?"(.*?)"/g, (_, data) => Buffer.from(data, 'base64').toString());
  expect(decoded).toContain(settings.lake);
  const logs = workers.map(({ output }) => output.stdout + output.stderr).join();
  for (const secret of [env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN])
    expect(decoded + logs).not.toContain(secret);

  const tables = Object.assign({}, ...results.map((result) => result.tables));
  const probes = Object.entries({
    silver_sessionized_activity: 'event_id',
    gold_daily_product_performance: 'event_date',
    customer_purchase_summary: 'total_purchases',
    airpodsAfterIphone: 'customer_name',
    onlyAirpodsAndIphone: 'customer_id',
  });
  const columns = probes.map(([name, column]) => [tables[name].location, column]);
  expect((await readWithDeltaRs({ env }, columns)).map((values) => values.map(String).sort())).toEqual(
    probes.map(([name, column]) => local[name].map((row) => String(JSON.parse(row)[column])).sort()),
  );
});
