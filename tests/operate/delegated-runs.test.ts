import { expect, test } from 'vitest';
import { delegateRun } from '../../client/worker/delegate-run.ts';
import { BUYER, printed, smallShop } from './support.ts';

async function withDev() {
  const shop = smallShop({ gated: true, retries: { firstDelay: '10 ms' }, timeouts: { heartbeat: '2s' } });
  const start = (...args) => shop.start(args, { embedded: true });
  const dev = start('dev', '--port', '0', '--ui-port', '0', '--dashboard-port', '0');
  await printed(dev, /Ready/);
  return { shop, dev, start };
}

test('dev starts and follows a run, and leaves to the command what it must not or cannot do', async () => {
  const { shop, start } = await withDev();
  const ask = (workflow, overrides = {}) => delegateRun(shop.folder, { workflow, input: {}, overrides }, {});
  const { result, eventsReported } = await ask('firstWorkFlow');
  expect(result.tables.airpodsAfterIphone.firstRows).toEqual([BUYER]);
  expect(eventsReported).toBeGreaterThan(5);
  expect(await ask('firstWorkFlow', { lake: '../elsewhere' })).toEqual({ eventsReported: 0 });

  const misspelt = await start('run', 'firstWorkFlo').ended;
  expect([misspelt.code, misspelt.stderr]).toEqual([2, expect.stringContaining('firstWorkFlow')]);
  shop.write('transactions.csv', 'customer_id,transaction_date\n7,2022-01-31\n');
  const failed = await start('run', 'firstWorkFlow').ended;
  expect([failed.code, failed.stderr]).toEqual([1, expect.stringContaining('has no column product_name')]);
  expect(failed.stderr.match(/extract transactions: failed/g)).toHaveLength(1);

  const cancelled = start('run', 'gated', '--json');
  await shop.gate.reached();
  cancelled.child.kill('SIGINT');
  await printed(cancelled, /Cancelling/, 'stderr');
  const { code, stdout } = await cancelled.ended;
  expect([code, JSON.parse(stdout).status]).toEqual([1, 'cancelled']);
});

test('a command takes over the same run when dev is killed', async () => {
  const { shop, dev, start } = await withDev();
  const command = start('run', 'gated', '--json');
  await shop.gate.reached();
  await printed(dev, /gated \(gated-.*\) started/);
  dev.child.kill('SIGKILL');
  await dev.ended;
  shop.gate.open();
  const { code, stdout, stderr } = await command.ended;
  const { workflowId, tables } = JSON.parse(stdout);
  expect([code, tables.passed]).toMatchObject([0, { version: 0, rows: 1 }]);
  expect(dev.output.stdout).toContain(workflowId);
  expect(stderr.match(/extract passed: done/g)).toHaveLength(1);
});
