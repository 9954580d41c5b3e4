import { existsSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { cliOfCommit } from '../../scripts/release.js';
import { hangAt } from '../faults/files.ts';
import { cleanTables, faultShop, tablesOf, until } from '../faults/support.ts';
import { serve, sharedClient } from '../support/temporal.ts';

const cli = cliOfCommit();

/** Begins a run on a worker of the first release, kills that at a commit, and lets today's worker finish the run. */
async function handOver(workflow, input, ending, moment) {
  const shop = faultShop({
    pipelines: ['hold.ts'],
    timeouts: { heartbeat: '4 seconds' },
    retries: { attempts: 20, maxDelay: '1 second' },
  });
  shop.write('hold.ts', hangAt(ending, moment));
  const HOLD_FILE = path.join(shop.folder, 'held');
  const { child, ended } = shop.start(['worker'], { cli, env: { HOLD_FILE } });
  const { taskQueue } = shop;
  const handle = await (await sharedClient()).workflow.start(workflow, {
    workflowId: taskQueue,
    taskQueue,
    args: [input],
  });
  await until(() => existsSync(HOLD_FILE));
  child.kill('SIGKILL');
  await ended;
  await serve(shop);
  return { shop, result: await handle.result() };
}

test.each([
  ['silver_sessionized_activity/_delta_log', 'before'],
  ['airpodsAfterIphone/_delta_log', 'after'],
])(
  'a run that the first release left at %s, %s the commit, ends in the tables of a clean one',
  async (ending, moment) => {
    // Bronze and silver keep the columns that the first release gave them until they get more rows.
    const [expected] = await cleanTables(/^(?!bronze|silver)/);
    const { shop, result } = await handOver('all', {}, ending, moment);
    const [{ silver_sessionized_activity: silver }] = await cleanTables();
    expect(result.tables.silver_sessionized_activity).toMatchObject({ version: 0, rows: silver.length });
    expect(await tablesOf(shop)).toMatchObject(expected);
  },
);

test('an appending import that the first release has committed is not appended again', async () => {
  const input = { path: 'data/clicks/1-0.json', table: 'clicks', mode: 'append' };
  const { result } = await handOver('import', input, 'clicks/_delta_log', 'after');
  expect(result.tables.clicks).toMatchObject({ version: 0, rows: 15 });
});
