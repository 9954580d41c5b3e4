import { existsSync, readdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { paymentsShop } from '../models/support.ts';
import { filesIn, lines, quickShop } from '../pipelines/support.ts';

test('"test" binds every model with no lake, no files and no server, and writes nothing', async () => {
  const sources = {
    transactions: { path: 'exports', types: { campaign: 'string' } },
    payments: { postgres: { table: 'payments', urlEnv: 'NO_SUCH_DATABASE' } },
  };
  const shop = quickShop({ sources });
  const models = {
    by_campaign: 'SELECT campaign, sum(net) AS net FROM sales GROUP BY campaign',
    monthly: "SELECT date_trunc('month', day) AS month, sum(net) AS net FROM daily_sales GROUP BY 1",
    paid: 'SELECT shop, amount AS paid FROM payments',
    paid_by_shop: 'SELECT shop, sum(paid) AS paid FROM paid GROUP BY shop',
  };
  for (const [name, sql] of Object.entries(models)) shop.write(`models/${name}.sql`, sql);
  shop.write(
    'models/schema.yml',
    lines('version: 2', 'models:', '  - name: paid', '    columns: [{ name: shop }]', '    data_tests: [unique]'),
  );
  const before = filesIn(shop.folder);
  const { code, stdout, stderr } = await shop.cli('test');
  expect([code, stdout]).toEqual([
    0,
    lines('skip  paid is not bound: the columns of payments are not known without data', 'pass  3 models bind'),
  ]);
  expect(stderr).toContain('The dbt tests in models/schema.yml are not run.');
  expect(filesIn(shop.folder)).toEqual(before);

  const wrong = {
    a: ['SELECT nett FROM monthly', 'models/a.sql:1:8: .*Did you mean "net"'],
    b: ['SELECT amount FROM paid', '"amount" not found'],
    c: ['SELECT coupon FROM order_lines', 'list it in sources.transactions.types'],
    d: ['FROM montly', 'Did you mean "monthly"'],
    e: ['FROM f', 'cycle'],
    f: ['FROM e', 'cycle'],
  };
  for (const [name, [sql]] of Object.entries(wrong)) shop.write(`models/${name}.sql`, sql);
  const failed = await shop.cli('test');
  for (const [name, [, message]] of Object.entries(wrong))
    expect(failed.stdout).toMatch(new RegExp(`FAIL  ${name} does not bind\n.*${message}`));
  expect([failed.code, (await shop.cli('test', 'monthly')).code]).toEqual([2, 0]);
});

test('"drop" deletes all of a table that nothing needs, and only when told to', async () => {
  const shop = paymentsShop({
    large: '/* checks: [{ check: amount > 5, onViolation: drop }] */ FROM payments',
    reader: 'FROM large',
  });
  await shop.run('reader');
  const drop = async (...flags) => Object.values(await shop.cli('drop', 'large', ...flags)).join(' ');
  expect(await drop('--yes')).toMatch(/^2 .*large is still defined/);
  shop.remove('models/large.sql');
  expect(await drop('--yes')).toMatch(/^1 .*reader still reads large/);
  shop.model('reader', 'FROM payments');
  shop.write('lake/_system/cache/workspace.default.large/entry', 'cached');
  const before = filesIn(shop.lake);
  expect(await drop()).toMatch(/^2 .*cannot be undone, so nothing was changed. Add --yes/);
  expect(await drop('--dry-run')).toContain(
    'Would drop workspace.default.large_rejects (2 rows) and workspace.default.large (2 rows).',
  );
  expect(filesIn(shop.lake)).toEqual(before);

  expect(await drop('--yes')).toMatch(/^0 Dropped/);
  expect(readdirSync(shop.lake, { recursive: true }).filter((name) => name.includes('large'))).toEqual([]);
  expect((await shop.cli('sql', 'FROM large', '--run', 'latest')).stderr).toContain('There is no table "large"');
  expect([(await shop.cli('report')).code, existsSync(path.join(shop.folder, 'report.html'))]).toEqual([0, true]);
  shop.model('large', 'SELECT 1 AS one');
  expect((await shop.run('large')).tables.large).toMatchObject({ version: 0, rows: 1 });
});

test('a rejects table with no rejects is empty, to a query and to a model', async () => {
  const shop = paymentsShop({ checked: '/* checks: [{ check: amount > 0, onViolation: drop }] */ FROM payments' });
  await shop.run('checked');
  expect(await shop.query('SELECT _source_file, _place, _raw, _reason FROM payments_rejects')).toEqual([]);
  expect(await shop.query('SELECT shop, _reason FROM checked_rejects')).toEqual([]);
  await expect(shop.query('FROM unknown_rejects')).rejects.toThrow('There is no table');

  shop.model('why', 'SELECT shop, _reason FROM checked_rejects');
  await shop.run('why');
  expect(await shop.values('FROM why')).toEqual([]);
  shop.pay('5,east,-1');
  await shop.run('why');
  expect(await shop.values('SELECT shop FROM why')).toEqual(['east']);
});

test('"run all" speaks of the shop\'s own products, and not of what it has no data for', async () => {
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' } }, shop: { currency: 'USD' } });
  const order = (id) =>
    ['Teapot', 'Tea'].map((name, day) => `${id}-${day},${id},Name ${id},${name},2025-03-0${day + 1},${id * (day + 1)}`);
  shop.write(
    'orders.csv',
    lines('order_id,customer_id,customer_name,product_name,transaction_date,amount', [1, 2, 3].flatMap(order)),
  );
  const { stdout, stderr } = await shop.cli('run', 'all');
  expect(stdout + stderr).not.toMatch(/iphone|airpods|medallion|Skipped|no rows|customer_id/i);
  expect(stdout).toMatch(/top_customers_by_net +Name 3 is the best customer: \$9.00 net in 2 orders./);
  expect((await shop.run('firstWorkFlow')).warnings[0]).toMatch(/^"iPhone" in apple.sequence matches no purchase/);

  const own = await shop.cli('run', 'all', '--set', 'apple.sequence=[Teapot,Tea]');
  expect(own.stdout).toMatch(/airpodsAfterIphone +3 customers bought Teapot, then Tea in their next order./);
  expect((await shop.run('all', { apple: { sequence: ['Teapot', 'Tee'] } })).warnings.join()).toContain(
    '"Tee" in apple.sequence',
  );
  shop.write('orders.csv', shop.read('orders.csv').replaceAll('Teapot', 'iPhone 15'));
  expect((await shop.run('all')).warnings.join()).toContain('Write "iPhone*"');
});
