import { existsSync, renameSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { HEADER, pathsHolding, sale } from '../change/support.ts';
import { hangAt } from '../faults/files.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { newShop } from '../support/shop.ts';
import { sharedClient } from '../support/temporal.ts';
import { temporaryFolder } from '../support/workspace.ts';
import { until } from './support.ts';

const ZELDA = 'zelda@example.com';

/** Two files of events have been read, in two runs. */
async function twoDays() {
  const shop = quickShop({ sources: { user_events: { path: 'events' } } });
  const succeed = async (...args) => {
    const result = await shop.cli(...args);
    expect(result.code, result.stderr).toBe(0);
    return result;
  };
  const json = async (...args) => JSON.parse((await succeed(...args, '--json')).stdout);
  shop.write('events/1.csv', lines(HEADER, sale('a', '03-01', 8990, ZELDA), sale('x', 'soon')));
  await shop.run('medallion');
  shop.write('events/2.csv', lines(HEADER, sale('b', '03-02', 5, 'ann@example.com')));
  await shop.run('medallion');
  const revenue = () => shop.values('SELECT sum(total_revenue)::DOUBLE FROM gold_daily_product_performance');
  return { ...shop, succeed, json, revenue };
}

test('a wrong price is put right by following what the commands say', async () => {
  const shop = await twoDays();
  shop.write('events/1.csv', lines(HEADER, sale('a', '03-01', 899, ZELDA)));
  expect(await shop.json('files')).toMatchObject([
    { path: 'events/1.csv', rows: 1, rejected: 1, status: 'changed' },
    { path: 'events/2.csv', rows: 1, rejected: 0, status: 'unchanged' },
  ]);
  expect((await shop.succeed('run', 'medallion')).stderr).toContain('cartlake retract events/1.csv');

  const misspelt = await shop.cli('retract', 'event/1.csv');
  expect([misspelt.code, misspelt.stderr]).toEqual([1, expect.stringContaining('The nearest are events/1.csv')]);
  expect((await shop.succeed('retract', 'events/1.*', '--dry-run')).stdout).toMatch(/Would retract.*events\/1\.csv/s);
  expect(await shop.revenue()).toEqual([8995]);

  expect(await shop.json('retract', 'events/1.*')).toMatchObject({ retracted: [{ path: 'events/1.csv', rows: 2 }] });
  expect(await shop.revenue()).toEqual([5]);
  await shop.succeed('run', 'medallion');
  expect(await shop.revenue()).toEqual([904]);
});

test('a full refresh says first which rows it drops, and the restore that it names brings them back', async () => {
  const shop = await twoDays();
  shop.remove('events/1.csv');
  const { stderr } = await shop.succeed('run', 'medallion', '--full-refresh', '--verbose');
  const [warning, command] = /drops 1 row from events\/1\.csv.*: cartlake (restore .*)/.exec(stderr);
  expect(stderr.indexOf(warning)).toBeLessThan(stderr.indexOf('extract '));
  expect(await shop.revenue()).toEqual([5]);

  expect((await shop.succeed(...command.split(' '))).stdout).toContain('2 rows in place of 1');
  await shop.succeed('run', 'medallion');
  expect(await shop.revenue()).toEqual([8995]);
});

test('erase needs --yes without a terminal, renews the report, and lists what still holds the customer', async () => {
  const shop = await twoDays();
  const old = await (await sharedClient()).workflow.start('medallion', {
    workflowId: `old-${shop.taskQueue}`,
    taskQueue: 'unserved',
    args: [{ params: { customer_id: ZELDA } }],
  });
  await old.terminate();
  const { stdout, stderr } = await shop.succeed('run', 'medallion', '--report');
  expect(stdout).toContain(ZELDA);
  expect(shop.read('report.html')).toContain(ZELDA);

  const refused = await shop.cli('erase', ZELDA);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('Add --yes')]);
  const unknown = await shop.cli('erase', ZELDA, 'anne@example.com', '--yes');
  expect([unknown.code, unknown.stderr]).toEqual([1, expect.stringContaining('"ann@example.com"')]);
  expect(await pathsHolding(shop, shop.lake, ZELDA)).not.toEqual([]);

  const { erased, histories } = await shop.json('erase', ZELDA, '--yes');
  expect(erased).toMatchObject({ customers: 1, inputs: ['events/1.csv'] });
  expect(histories).toContain(old.workflowId);
  expect(histories).not.toContain(/completed in .*: (\S+)/.exec(stderr)[1]);
  expect(await pathsHolding(shop, shop.folder, ZELDA)).toEqual(['events/1.csv']);
  expect(shop.read('report.html')).toContain('ann@example.com');
  expect(await shop.revenue()).toEqual([8995]);
});

test('erase follows links without putting them in a history, and fails while a column has a name', async () => {
  const shop = quickShop({ sources: { customers: { path: 'c.csv' }, transactions: { path: 't.csv' } } });
  shop.write('c.csv', `customer_id,customer_name,email\nk-17,Zelda Quill,${ZELDA}\n`);
  shop.write('t.csv', 'customer_id,product_name,transaction_date\nk-17,Mug,2025-03-01\n');
  shop.write('calls.csv', 'who\nZelda Quill\n');
  await shop.cli('run', 'customer_sales');
  await shop.cli('import', 'calls.csv', 'calls');
  expect((await shop.cli('erase', ZELDA, '--dry-run')).stdout).toMatch(/k-17 +cartlake.sources.customers/);
  const failed = await shop.cli('erase', ZELDA, '--yes');
  expect([failed.code, failed.stdout]).toEqual([1, '']);
  expect(failed.stderr).toContain('still in workspace.default.calls.who. Add who to erase.columns');
  const { stdout } = await shop.cli('erase', ZELDA, '--yes', '--json', '--set', 'erase.columns=[who]');
  const { erased, histories, workflowId } = JSON.parse(stdout);
  expect(erased).toMatchObject({ customers: 1, linked: [{ id: 'k-17' }], inputs: ['c.csv', 't.csv'] });
  expect(histories).not.toContain(workflowId);
  expect(await pathsHolding(shop, shop.lake, 'zelda', 'k-17')).toEqual([]);
});

test('a project whose folder has moved reads no file again', async () => {
  const shop = await twoDays();
  const cwd = path.join(temporaryFolder(), 'moved');
  renameSync(shop.folder, cwd);
  const cli = async (...args) => JSON.parse((await shop.start([...args, '--json'], { cwd }).ended).stdout);
  expect((await cli('run', 'medallion')).tables.bronze_user_events).toMatchObject({ changed: false, rows: 2 });
  expect((await cli('retract', 'events/1.csv')).tables.bronze_user_events).toMatchObject({ rows: 1 });
});

test('an appending import that was killed after its commit appends once when it is repeated', async () => {
  const shop = newShop({ pipelines: ['hang.ts'], timeouts: { heartbeat: '4 seconds' } });
  shop.write('hang.ts', hangAt('notes/_delta_log', 'after'));
  shop.write('a.csv', 'id\n1\n2\n');
  const [args, HOLD_FILE] = [
    ['import', 'a.csv', 'notes', '--mode', 'append', '--json'],
    path.join(shop.folder, 'held'),
  ];
  const { child, ended } = shop.start(args, { env: { HOLD_FILE } });
  await until(() => existsSync(HOLD_FILE));
  child.kill('SIGKILL');
  await ended;

  const rowsAfterImport = async () => JSON.parse((await shop.cli(...args)).stdout).tables.notes.rows;
  expect(await rowsAfterImport()).toBe(2);
  expect(await rowsAfterImport()).toBe(4);
});
