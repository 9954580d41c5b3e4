import { expect, test } from 'vitest';
import { backtest } from '../../project/backtest.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { cliOfCommit, SECOND_RELEASE } from '../../scripts/release.js';
import { BRONZE, eventShop, HEADER, sale } from '../change/support.ts';
import { definingShop, lines, quickShop } from '../pipelines/support.ts';

const cli = cliOfCommit(SECOND_RELEASE);

async function released(shop, ...args) {
  const { code, stdout, stderr } = await shop.start([...args, '--json'], { cli }).ended;
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

test("the second release's runs can be read, and the events that it held are admitted", async () => {
  const shop = eventShop('medallion');
  const runs = [];
  for (const [name, day] of [
    ['a', '03-05'],
    ['late', '03-01'],
  ]) {
    shop.write(`events/${name}.csv`, lines(HEADER, sale(name, day)));
    runs.push((await released(shop, 'run', 'medallion')).workflowId);
  }
  const count = async (run) => (await shop.values(`SELECT count(*) FROM ${BRONZE}`, { run }))[0];
  expect([await count('latest'), await shop.silver()]).toEqual([2, ['a']]);

  shop.write('t.csv', lines('n', 1));
  await shop.run('import', { path: 't.csv', table: 't' });
  expect(await count('latest')).toBe(2);
  await shop.sell('b.csv', sale('b', '03-06'));
  expect(await Promise.all([...runs, 'latest'].map(count))).toEqual([1, 2, 3]);
  expect(await shop.values('SELECT sum(total_purchases)::INT FROM gold_daily_product_performance')).toEqual([3]);
});

test('a table that the second release wrote without checkpoints goes on, and so do its sinks', async () => {
  const sinks = `[{ kind: 'delta', table: 'mirror' }, { kind: 'delta', table: 'editions', mode: 'append' }]`;
  const shop = definingShop(
    [`defineTable({ name: 'totals', inputs: ['pay'], sql: 'FROM pay', sinks: ${sinks} })`],
    ['pay'],
  );
  shop.add('pay', 'total', 1);
  await released(shop, 'run', 'totals');
  shop.add('pay', 'total', 2);
  await shop.run('totals');
  expect([await shop.rows('mirror'), await shop.rows('editions')]).toEqual([
    [1, 2],
    [1, 1, 2],
  ]);
  await shop.run('restore', { table: 'totals', version: 0 });
  expect([await shop.rows('totals'), await shop.rows('mirror')]).toEqual([[1], [1]]);
});

test('a table that stored the former transactions is rebuilt or warns, and no other table does', async () => {
  const table = (name, input, more) =>
    `defineTable({ name: '${name}', inputs: ['${input}'], sql: 'SELECT customer_id FROM ${input}', ${more} })`;
  const tables = [
    table('whole', 'transactions', 'skipUnchanged: true'),
    table('appended', 'transactions', "incremental: { input: 'transactions' }"),
    table('other', 'visits', "incremental: { input: 'visits' }"),
  ];
  const shop = definingShop(tables, ['transactions', 'visits']);
  const input = { select: ['whole', 'appended', 'other'] };
  shop.add('transactions', 'customer_id,product_name,transaction_date', '1,Mug,2025-01-01', ',Mug,2025-01-02');
  shop.add('visits', 'customer_id', 1);
  await released(shop, 'run', 'all', ...input.select.flatMap((name) => ['--select', name]));
  expect([await shop.rows('whole'), await shop.rows('appended')]).toEqual([[1], [1]]);

  const { warnings } = await shop.run('all', input);
  expect(warnings.filter((warning) => warning.includes('logic'))).toEqual([
    expect.stringMatching(/logic or settings of appended changed.*--select appended\+ --full-refresh/),
  ]);
  expect([await shop.rows('whole'), await shop.rows('appended')]).toEqual([[1, null], [1]]);
  await shop.run('appended', { fullRefresh: true });
  expect(await shop.rows('appended')).toEqual([1, null]);
});

test("the second release's order lines are read as sales, before a new run and after one", async () => {
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' }, products: { path: 'products.csv' } } });
  const orders = [1, 2, 3, 4, 5, 6].map(
    (day) => `${day},${1 + (day % 2)},Mug,2025-03-0${day},10,${day === 2 ? 4 : ''}`,
  );
  shop.write(
    'orders.csv',
    lines('order_id,customer_id,product_name,transaction_date,amount,refunded', orders, '7,1,Mug,soon,1,'),
  );
  shop.write('products.csv', lines('product_name,category', 'mug,Kitchen'));
  const run = (await released(shop, 'run', 'firstWorkFlow')).workflowId;
  async function expectOldSales() {
    expect(
      await shop.values("SELECT day, channel, category, returns, net FROM sales WHERE kind = 'return'", { run }),
    ).toEqual([['2025-03-02', 'transactions', 'Kitchen', 4, -4]]);
    const { orders, orderLedger } = await shop.inLake((context) => reportOnLake(context, { run }));
    expect(orders).toMatchObject({
      gross: '60.0000',
      returns: '4.0000',
      net: '56.0000',
      top: { category: [{ category: 'Kitchen' }] },
    });
    expect(orderLedger).toMatchObject({ sales: 6, rejected: [{ rows: 1 }] });
  }
  await expectOldSales();
  expect(await shop.values('SELECT sum(net)::INT FROM sales')).toEqual([56]);
  expect(await shop.inLake((context) => backtest(context, { days: 2 }))).toMatchObject({
    cutoff: '2025-03-04',
    customers: 2,
  });
  await shop.run('daily_sales');
  await expectOldSales();
});
