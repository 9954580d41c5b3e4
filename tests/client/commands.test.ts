import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { newShop } from '../support/shop.ts';
import { temporaryFolder } from '../support/workspace.ts';

test('a new user goes from init to answers and a report', async () => {
  const parent = temporaryFolder();
  const shop = { ...newShop(), folder: path.join(parent, 'my shop') };
  const cli = (...args) => shop.start(args, { cwd: shop.folder }).ended;
  expect((await shop.start(['init', 'my shop'], { cwd: parent }).ended).code).toBe(0);

  const run = await cli('run', 'all', '--verbose');
  expect(run.code, run.stderr).toBe(0);
  for (const heading of [
    'airpodsAfterIphone: the first 5 of',
    'Top 10 customers by value',
    'Ledger',
    'lake/apple_analysis/output/airpodsOnlyIphone',
  ]) {
    expect(run.stdout).toContain(heading);
  }
  expect(run.stderr).toMatch(/^load bronze_user_events: done, 50,000 rows/m);
  expect(run.stdout + run.stderr).not.toContain('\u001b');
  expect(run.stderr).toMatch(/^ok ([\d,]+) of \1 orders tie out/m);
  expect(run.stderr).not.toMatch(/^warning/m);
  expect(run.stdout).toMatch(/day +orders +units +gross +discounts +returns +net$/m);

  expect((await cli('generate', '--events', '700', '--transactions', '10', '--days', '1')).code).toBe(0);
  const plan = JSON.parse((await cli('run', 'medallion', '--dry-run', '--json')).stdout).plan;
  expect(plan[0]).toMatchObject({ runs: true, reason: '1 new file in user_events' });
  const tables = JSON.parse((await cli('tables', '--json')).stdout);
  expect(tables.find(({ name }) => name.endsWith('.bronze_user_events'))).toMatchObject({ version: 0, rows: 50_000 });

  expect((await cli('report', '--title', 'Corner Shop')).stdout).toContain('report.html');
  expect(readFileSync(path.join(shop.folder, 'report.html'), 'utf8')).toContain('Corner Shop');
  expect(readFileSync(path.join(shop.folder, 'report.html'), 'utf8')).toContain('<b>15.0</b> made a purchase');
  const short = await cli('run', 'all');
  expect(short.stdout).toMatch(/Read .*user_events \(700\).*Wrote \d+ tables.*Answers.*top_customers /s);
  expect(short.stderr).toMatch(/Next: cartlake dashboard\n$/);
  expect((short.stdout + short.stderr).split('\n').length).toBeLessThanOrEqual(40);
  expect((await cli('backtest')).stdout).toMatch(/BG\/NBD.*Same as the period before.*Best sellers of all time/s);
  const again = await cli('init');
  expect([again.code, again.stderr]).toEqual([2, expect.stringContaining('was left as it is')]);
});

test('a table is imported, queried, restored, optimized and vacuumed', async () => {
  const shop = newShop();
  const ask = async (query) => JSON.parse((await shop.cli('sql', query, '--format', 'json')).stdout);
  shop.write('a.csv', 'id,note\n1,=1+1\n');
  shop.write('b.csv', 'id,note,extra\n2,"\u001b[31mred",x\n');
  expect(JSON.parse((await shop.cli('import', 'a.csv', 'notes', '--mode', 'append', '--json')).stdout)).toMatchObject({
    status: 'completed',
    sources: { import: { read: 1, rejected: 0 } },
    tables: { notes: { version: 0, rows: 1 } },
  });
  const refused = await shop.cli('import', 'b.csv', 'notes', '--mode', 'append');
  expect([refused.code, refused.stderr]).toEqual([1, expect.stringContaining('--merge-schema')]);
  expect((await shop.cli('import', 'b.csv', 'notes', '--mode', 'append', '--merge-schema')).code).toBe(0);

  const shown = (await shop.cli('sql', 'SELECT note FROM notes')).stdout;
  expect(shown).toContain('\\u001b[31mred');
  expect(shown).not.toContain('\u001b');
  expect((await shop.cli('sql', 'SELECT note FROM notes WHERE id = 1', '--format', 'csv')).stdout).toMatch(
    /^note\n"?'=1\+1/,
  );

  expect((await shop.cli('optimize', 'notes')).stdout).toContain('Merged 2 files');
  expect((await shop.cli('restore', 'notes', '--version', '0')).stdout).toContain('as version 3');
  expect(JSON.parse((await shop.cli('history', 'notes', '--json')).stdout).map(({ operation }) => operation)).toEqual([
    'RESTORE',
    'OPTIMIZE',
    'WRITE',
    'WRITE',
  ]);
  expect((await shop.cli('vacuum', 'notes', '--retain', '0 hours')).code).toBe(2);
  expect((await shop.cli('vacuum', 'notes', '--retain', '0 hours', '--force')).stdout).toContain('Deleted 2 files');
  expect(await ask('FROM notes')).toEqual([{ id: 1, note: '=1+1' }]);
});

test('sql reads a file with settings of its own, and leaves nothing behind', async () => {
  const shop = newShop();
  shop.write('days.csv', 'day\n02/01/2022\n');
  const query = ['sql', 'FROM t', '--source', 't=days.csv', '--format', 'json'];
  expect(JSON.parse((await shop.cli(...query, '--set', 'sources.t.dateFormat=%d/%m/%Y')).stdout)).toEqual([
    { day: '2022-01-02' },
  ]);
  expect(readdirSync(shop.folder).sort()).toEqual(['cartlake.yaml', 'days.csv']);
});

test.each([
  [
    ['run', 'thirdWorkFlow'],
    2,
    /not implemented for thirdWorkFlow.*firstWorkFlow, secondWorkFlow, shop, medallion, insights, all/,
  ],
  [['run', 'medallion', '--set', 'zenith.watermrk=1 hour'], 2, /Did you mean "watermark"/],
  [['run', 'firstWorkFlow', '--dry-run'], 2, /Set sources.transactions.path/],
  [['import', 'missing.csv', 'sales'], 1, /missing\.csv/],
  [['import', 'missing.csv', '../sales'], 2, /is not a table name/],
  [['history', 'orders'], 1, /There is no table "orders"/],
  [['tabels'], 2, /Did you mean tables/],
])('%j fails with one short message', async (args, code, message) => {
  const { stdout, stderr, code: actual } = await newShop().cli(...args);
  expect([actual, stdout]).toEqual([code, '']);
  expect(stderr).toMatch(message);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test('--debug adds the stack', async () => {
  expect((await newShop().cli('history', 'sales', '--debug')).stderr).toMatch(/^\s+at /m);
});
