import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { builtFile } from '../../client/installation.ts';
import { newShop } from '../support/shop.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';
import { csv, ORDERS } from './support.ts';

function userWith(files) {
  const home = temporaryFolder();
  for (const [name, content] of Object.entries(files)) writeFile(home, name, content);
  const shop = newShop();
  const cli = (cwd, ...args) => shop.start(args, { cwd: path.join(home, cwd) }).ended;
  return { home, cli, queue: ['--set', `taskQueue=${shop.taskQueue}`] };
}

test('two commands lead from a downloads folder to a report with the right figures', async () => {
  const { home, cli, queue } = userWith({
    'down [1]/orders.csv': csv(
      'Order No,Email,Item,Qty,Order Date,Price,Amount',
      '1,ann@example.com,iPhone,1,2025-03-01,40,50',
      '1,ann@example.com,Mug,1,2025-03-01,10,50',
      '2,ann@example.com,AirPods,2,2025-03-02,5,10',
      '3,,Mug,3,2025-03-02,10,35',
      '3,,Filter,1,2025-03-02,5,35',
      '4,ann@example.com,Mug,-1,2025-03-03,10,-10',
    ),
  });
  const init = await cli('.', 'init', 'my shop', '--from', 'down [1]');
  expect([init.code, init.stderr]).toEqual([0, '']);
  expect(init.stdout).toContain("Next: cd 'my shop' && cartlake run all --report");
  expect(readdirSync(path.join(home, 'down [1]'))).toEqual(['orders.csv']);
  expect(readdirSync(path.join(home, 'my shop')).sort()).toEqual([
    '.gitignore',
    'cartlake.yaml',
    'lake',
    'models',
    'tests',
  ]);

  // The user's own table has a built-in one's short name, and the report must not take it.
  writeFile(
    home,
    'my shop/own.ts',
    `import { defineTable } from 'cartlake';
     export const own = defineTable({ name: 'daily_sales', inputs: ['transactions'], sql: 'SELECT 1 AS net' });`,
  );
  const run = await cli('my shop', 'run', 'all', '--report', '--json', '--set', 'pipelines=own.ts', ...queue);
  expect(run.code, run.stderr).toBe(0);
  expect(JSON.parse(run.stdout).tables.airpodsAfterIphone.rows).toBe(1);
  const page = readFileSync(path.join(home, 'my shop/report.html'), 'utf8');
  expect(page).toContain('95.00 gross, less 10.00 in returns');
  expect(page).toContain('Of 6 lines read');
  expect(page).not.toContain('class="caveat"');
});

test('git stages no data of a new project, and an existing .gitignore keeps its lines', async () => {
  const { home, cli } = userWith({ '.gitignore': 'secret.txt', 'secret.txt': '', 'in [1]/orders.csv': ORDERS });
  expect((await cli('.', 'init', '--from', 'in [1]', '--set', 'lake=data/my lake')).code).toBe(0);
  for (const name of ['data/my lake/a.parquet', '.cartlake/cache/a', 'report.html', 'data/rates.csv'])
    writeFile(home, name, '');
  const git = (...args) => execFileSync('git', args, { cwd: home, encoding: 'utf8', stdio: 'pipe' });
  git('init');
  const staged = git('ls-files', '--others', '--exclude-standard').trim().split('\n');
  expect(staged.filter((name) => !/^(models|tests)\//.test(name))).toEqual([
    '.gitignore',
    'cartlake.yaml',
    'data/rates.csv',
  ]);

  const written = readFileSync(path.join(home, '.gitignore'), 'utf8');
  expect((await cli('.', 'init', '--empty')).code).toBe(0);
  expect(readFileSync(path.join(home, '.gitignore'), 'utf8')).toBe(written);
});

test.each([
  ['nothing that it can place', { 'in/a.pdf': 'x' }, 'shop', 1, /No file in .* can be read as orders or events/],
  ['a file without a header', { 'in/a.csv': csv('1,Mug,2025-03-01', '2,Cup,2025-03-02') }, 'shop', 1, /a.csv.*header/],
  ['only a list', { 'in/a.csv': csv('customer_id,location', '1,Salem') }, 'shop', 1, /no project was made/],
  ['no such folder', {}, 'shop', 2, /There is no folder in/],
  ['a project that is there', { 'in/a.csv': ORDERS, 'shop/cartlake.yaml': '' }, 'shop', 2, /left as it is/],
  ['a project among the exports', { 'in/a.csv': ORDERS }, 'in', 2, /among the exports/],
])('with %s, init fails and changes nothing', async (_, files, folder, code, message) => {
  const { home, cli } = userWith(files);
  const before = readdirSync(home, { recursive: true });
  const init = await cli('.', 'init', folder, '--from', 'in');
  expect([init.code, init.stderr]).toEqual([code, expect.stringMatching(message)]);
  expect(readdirSync(home, { recursive: true })).toEqual(before);
});

test('a run that fails writes no report', async () => {
  const shop = newShop({ sources: { transactions: { path: 'missing.csv' } } });
  expect((await shop.cli('run', 'all', '--report')).code).toBe(1);
  expect(existsSync(path.join(shop.folder, 'report.html'))).toBe(false);
});

test('--set is written into the settings, and counts for the figures', async () => {
  const orders = csv('order_id,product,date,amount,status', '1,Mug,01/02/2025,10.50,7');
  const { home, cli } = userWith({ 'in/orders.csv': orders });
  const set = ['sources.transactions.dateFormat=%d/%m/%Y', 'shop.sold=[7]', 'timeZone=Europe/Paris'];
  const init = await cli('.', 'init', 'shop', '--from', 'in', ...set.flatMap((one) => ['--set', one]));
  expect([init.code, init.stderr]).toEqual([0, '']);
  expect(init.stdout).toContain('Found 1 order with a net of 10.50, from 2025-02-01');
  expect(readFileSync(path.join(home, 'shop/cartlake.yaml'), 'utf8')).toContain('timeZone: Europe/Paris');
});

test('at a terminal, init asks what it cannot tell', async () => {
  const { home } = userWith({
    'in/orders.csv': csv('order_id,product,date,amount,status', '1,Mug,2025-02-01,10.50,7'),
  });
  const command = `${process.execPath} ${builtFile('cli.cjs')} init shop --from in`;
  const shown = execFileSync('script', ['-qec', command, '/dev/null'], { cwd: home, input: '1\n', encoding: 'utf8' });
  expect(shown).toMatch(/the status "7".*a sale.*no sale.*Found 1 order/s);
  expect(readFileSync(path.join(home, 'shop/cartlake.yaml'), 'utf8')).toContain('sold: ["7"]');
});
