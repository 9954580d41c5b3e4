// Records the histories that replay.test.ts replays: npm run build && npx jiti tests/workflows/histories/record.ts
// It adds only those that are missing. Delete one to record it again, after a change that is meant to alter the order of activities.
import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { historyToJSON } from '@temporalio/common/proto-utils';
import { leaseServer } from '../../../client/server/lease.ts';
import { connect } from '../../../client/temporal/connect.ts';
import { startWorker } from '../../../client/temporal/start-worker.ts';
import { loadProject } from '../../../project/load.ts';
import { freePort } from '../../support/servers.ts';
import { ENDLESS, filesOfDay, sourcesIn } from '../../faults/files.ts';

const folder = realpathSync(mkdtempSync(path.join(tmpdir(), 'cartlake-histories-')));
const started = path.join(folder, 'started');
const RUNS = {
  sharded: ['all', { fullRefresh: true, shards: { rows: 1, bytes: '1 KB', max: 2 }, select: 'bronze_user_events,airpodsAfterIphone' }],
  retract: ['retract', { paths: ['data/clicks/1-0.json'] }],
  restore: ['restore', { table: 'bronze_user_events', version: 0 }],
  erase: ['erase', { customers: ['3'], yes: true }],
  failed: ['secondWorkFlow', { maxRejected: 0 }],
  watch: ['medallion', { watch: true, select: 'bronze_user_events', retries: { attempts: 1 } }],
  cancelled: ['endless', { params: { started } }],
};

const scrubbed = (text) =>
  text.replaceAll(folder, '/shop').replaceAll(process.cwd(), '/cartlake').replaceAll(`@${hostname()}`, '@host');

/** Payloads are JSON in base64. */
function scrub(key, value) {
  if (typeof value !== 'string') return value;
  if (key === 'stackTrace') return '';
  return key === 'data' ? Buffer.from(scrubbed(Buffer.from(value, 'base64').toString())).toString('base64') : scrubbed(value);
}

const settings = { sources: sourcesIn('data'), pipelines: ['endless.ts'] };
// Nothing listens there, so a publish fails.
Object.assign(process.env, { PGHOST: '127.0.0.1', PGPORT: String(await freePort()) });
const data = filesOfDay(1).map(([name, content]) => [`data/${name}`, content]);
for (const [name, content] of [...data, ['cartlake.yaml', JSON.stringify(settings)], ['endless.ts', ENDLESS]]) {
  mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  writeFileSync(path.join(folder, name), content);
}

const lease = await leaseServer(folder);
const server = { connectionOptions: { address: lease.address }, namespace: 'default' };
const client = await connect(server);
const worker = await startWorker(server, { project: await loadProject(folder), overrides: {}, taskQueue: 'cartlake' });
try {
  await client.workflow.execute('all', { workflowId: 'first', taskQueue: 'cartlake' });
  for (const [name, [workflow, input]] of Object.entries(RUNS)) {
    const file = path.join('tests', 'workflows', 'histories', `${name}.json`);
    if (existsSync(file)) continue;
    const publish = input.watch ? { postgres: {} } : undefined;
    writeFileSync(path.join(folder, 'cartlake.yaml'), JSON.stringify({ ...settings, publish }));
    const handle = await client.workflow.start(workflow, { workflowId: name, taskQueue: 'cartlake', args: [input] });
    if (workflow === 'endless') {
      while (!existsSync(started)) await sleep(20);
      await handle.cancel();
    }
    if (input.watch) {
      for (let day = 2; day < 14; day++) {
        await sleep(2000);
        writeFileSync(path.join(folder, `data/clicks/watched-${day}.json`), `{"event_id":"w${day}","event_timestamp":"2025-01-01","event_type":"view","product_id":1}`);
      }
      await handle.cancel();
    }
    await handle.result().catch(() => {});
    const { events } = JSON.parse(historyToJSON(await handle.fetchHistory()), scrub);
    writeFileSync(file, `{"events":[\n${events.map((event) => JSON.stringify(event)).join(',\n')}\n]}\n`);
    console.log(`${file}: ${(await handle.describe()).status.name}`);
  }
} finally {
  await worker.stop();
  await client.connection.close();
  await lease.release();
  rmSync(folder, { recursive: true });
}
