import { expect, test } from 'vitest';
import { decodePayload } from '../../client/temporal/history.ts';
import { withFlags, withInputs } from '../../core/flags.ts';
import { serve } from '../support/temporal.ts';
import { smallShop, until } from './support.ts';

// What Temporal's Web UI shows of a run: its history, its result or failure, and its details.

const detailsOf = async (handle) => (await handle.query('__temporal_workflow_metadata')).currentDetails;
const failureOf = async (started) => (await started).result().catch(({ cause }) => cause.message);

test('a run that has ended has no step that looks pending, and says where its hidden rows are', async () => {
  const shop = smallShop({ gated: true });
  shop.write('models/numbers.sql', 'SELECT customer_name::INTEGER AS n FROM customers');
  shop.write('models/later.sql', 'FROM numbers');
  const { start } = await serve(shop);

  const failed = await start('later');
  const message = await failureOf(failed);
  expect(await detailsOf(failed)).toBe(
    '- `customers`: done; 1 row in version 0\n- `numbers`: **transform failed**\n- `later`: not run',
  );
  expect(message).toMatch(
    /Could not convert string \[excerpt \w+\] to INT32 when casting from source column customer_name/,
  );
  expect(message).toContain(`only "cartlake runs ${failed.workflowId}" shows it.\n`);
  expect((await shop.cli('runs', failed.workflowId)).stdout).toMatch(/string 'Zoë' to INT32.* the data it reads.\n/);

  const cancelled = await start('gated');
  await shop.gate.reached();
  await cancelled.cancel();
  await failureOf(cancelled);
  expect(await detailsOf(cancelled)).toMatch(/`passed`: transform cancelled$/);

  const finished = await start('firstWorkFlow');
  const { airpodsAfterIphone: table } = (await finished.result()).tables;
  expect(table).not.toHaveProperty('firstRows');
  expect(table).toMatchObject({
    summary: '1 customer bought iPhone, then AirPods in their next order.',
    see: `cartlake sql "FROM airpodsAfterIphone" --run ${finished.workflowId}`,
  });
  expect((await shop.cli('sql', 'FROM airpodsAfterIphone', '--run', finished.workflowId)).stdout).toContain('Zoë');
  const results = (await finished.fetchHistory()).events.map((event) =>
    decodePayload(event.activityTaskCompletedEventAttributes?.result?.payloads?.[0]),
  );
  const extract = results.find((result) => result?.token && result.table.endsWith('.transactions'));
  expect([extract.newRows, extract.read.counts.read]).toEqual([undefined, 2]);

  shop.remove('models');
  const erasure = await start('erase', { customers: ['7'], yes: true });
  await erasure.result();
  expect(shop.read('lake/_system/failures/00000000000000000001.json')).toContain('An erasure has deleted the message.');
  expect(await detailsOf(erasure)).toMatch(/`old versions`: purge done$/);
  expect(await detailsOf(erasure)).not.toMatch(/running|waiting/);
});

test('a failure hides what may be a record, and not the names of columns', async () => {
  const shop = smallShop();
  const { start } = await serve(shop);
  shop.write('transactions.csv', 'Kunde,Artikel Name,Datum\n7,Tee,2022-01-31\n');
  expect(await failureOf(start('shop'))).toContain('Its columns are: Kunde, Artikel Name, Datum.');
  shop.write('transactions.csv', 'Zoë Smith,Tee,2022-01-31\nAl Jones,Tee,2022-01-31\n');
  expect(await failureOf(start('shop'))).not.toContain('Smith');
});

test("a correction's wrong key gets advice about that correction, and a flag comes with its input", async () => {
  const shop = smallShop();
  const { start } = await serve(shop);
  for (const [workflow, input, message] of [
    ['retract', { path: 'a.csv' }, 'retract has no option "path". Did you mean "paths"?'],
    ['restore', { table: 'sales', verison: 1 }, 'restore has no option "verison". Did you mean "version"?'],
    ['restore', { version: 1 }, 'The option table of restore is missing'],
    ['erase', { id: '7', yes: true }, 'It takes customers, only, yes, dryRun'],
    ['erase', { yes: true }, 'erase needs to be told whom to erase.'],
    ['all', { select: 'sales_forecast' }, 'Use the input {"select":["+sales_forecast"]} (or'],
  ])
    expect(await failureOf(start(workflow, input))).toContain(message);

  const holding = { zenith: { lateEvents: 'hold' } };
  shop.land(5);
  await (await start('medallion', holding)).result();
  shop.land(2);
  const late = await start('medallion', holding);
  const [, input] = /run with the input (\S+)/.exec((await late.result()).warnings.join());
  expect((await shop.cli('runs', late.workflowId)).stderr).toContain('run with --set zenith.lateEvents=accept.');
  expect((await (await start('medallion', JSON.parse(input))).result()).tables.silver_sessionized_activity.rows).toBe(
    3,
  );
});

test.each([
  ['Run with --select a+ --full-refresh to redo them.', { select: ['a+'], fullRefresh: true }],
  [
    'Run once with --set sources.a.kafka.failOnDataLoss=false.',
    { sources: { a: { kafka: { failOnDataLoss: false } } } },
  ],
  ['To leave the others, add --only, which follows no link.', { only: true }],
])('%s', (message, input) => {
  expect(withInputs(withInputs(message)).match(/the input \S+/g)).toEqual([`the input ${JSON.stringify(input)}`]);
  expect(withFlags(withInputs(message))).toBe(message);
});

test('a watch counts only new records, and says why it fails', async () => {
  const shop = smallShop();
  const watch = await (await serve(shop)).start('medallion', { watch: true });
  const shows = (pattern) => until(async () => pattern.test(await detailsOf(watch)));
  await shows(/Up to date/);
  shop.land(2);
  await shows(/The last of 2 batches/);
  expect(await detailsOf(watch)).toContain('It had 1 new record,');
  shop.write('products.csv', 'name,price\nLamp,20\n');
  await shows(/failed. The next try is at .*\n\n> products\\.csv has no column product\\_id/);
  await watch.cancel();
  await watch.result().catch(() => {});
  expect(await detailsOf(watch)).toBe('**Cancelled.**');
});
