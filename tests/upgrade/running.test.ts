import { existsSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { cliOfCommit, FIRST_RELEASE, SECOND_RELEASE } from '../../scripts/release.js';
import { hangAt } from '../faults/files.ts';
import { cleanTables, faultShop, tablesOf, until } from '../faults/support.ts';
import { serve, sharedClient } from '../support/temporal.ts';

/** Begins a run on a worker of an earlier release, kills that worker at a commit, and starts one of today's. */
async function handOver(commit, workflow, input, ending, moment) {
  const shop = faultShop({
    pipelines: ['hold.ts'],
    timeouts: { heartbeat: '4 seconds' },
    retries: { attempts: 20, maxDelay: '1 second' },
  });
  shop.write('hold.ts', hangAt(ending, moment));
  const HOLD_FILE = path.join(shop.folder, 'held');
  const { child, ended } = shop.start(['worker'], { cli: cliOfCommit(commit), env: { HOLD_FILE } });
  const { taskQueue } = shop;
  const handle = await (await sharedClient()).workflow.start(workflow, {
    workflowId: taskQueue,
    taskQueue,
    args: [input],
  });
  await until(() => existsSync(HOLD_FILE));
  child.kill('SIGKILL');
  await ended;
  return { shop, handle, ...(await serve(shop)) };
}

test.each([
  ['first', 'silver_sessionized_activity/_delta_log', 'before', FIRST_RELEASE],
  ['first', 'airpodsAfterIphone/_delta_log', 'after', FIRST_RELEASE],
  ['second', 'silver_sessionized_activity/_delta_log', 'before', SECOND_RELEASE],
])(
  'a run that the %s release left at %s, %s the commit, fails, and the next one finishes it',
  async (_, ending, moment, commit) => {
    // Bronze and silver keep the columns that the earlier release gave them until they get more rows.
    const [expected] = await cleanTables(/^(?!bronze|silver)/);
    const { shop, handle, run } = await handOver(commit, 'all', {}, ending, moment);
    await expect(handle.result()).rejects.toThrow('Workflow execution failed');

    const { tables } = await run('all');
    const [{ silver_sessionized_activity: silver }] = await cleanTables();
    expect(tables.silver_sessionized_activity.rows).toBe(silver.length);
    expect(await tablesOf(shop)).toMatchObject(expected);
  },
);

test('a step of a run that another version has planned says so', async () => {
  const { handle } = await handOver(SECOND_RELEASE, 'medallion', {}, 'bronze_user_events/_delta_log', 'before');
  const { cause } = await handle.result().catch((error) => error);
  expect(cause.message).toMatch(/^Another version of cartlake planned this run.*run again/);
});
