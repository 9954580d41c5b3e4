import { expect, test } from 'vitest';
import { changed, definingShop, filesIn, lines, quickShop } from '../pipelines/support.ts';
import { BRONZE, eventShop, HEADER, SILVER, sale, withFiles } from './support.ts';

test('a corrected file is warned of, and once retracted is read as new and is not late', async () => {
  const shop = eventShop();
  await shop.sell('1.csv', sale('a', '03-01', 8990), sale('b', '03-01', 5), 'broken');
  expect((await shop.sell('2.csv', sale('c', '03-09', 1), sale('c', '03-09', 1))).warnings).toEqual([]);
  expect((await shop.sell('3.csv', sale('c', '03-09', 1))).warnings).toEqual([]);
  expect((await shop.sell('1.csv', sale('a', '03-01', 899))).warnings).toEqual([
    expect.stringMatching(/cartlake retract events\/1.csv$/),
  ]);

  const { retracted, warnings } = await shop.retract('./events/1.csv');
  expect(retracted).toMatchObject([{ path: 'events/1.csv', rows: 3, rejected: 1, overwrites: 1 }]);
  expect(warnings.join()).toContain('The next run reads events/1.csv as new');
  expect([await shop.prices(), await shop.rows(`${BRONZE}_rejects`)]).toEqual([['c=1.0'], []]);
  const { tables } = await shop.refresh();
  expect(await shop.prices()).toEqual(['a=899.0', 'c=1.0']);
  expect([tables[BRONZE].ledger.landed, tables[SILVER].ledger.held]).toEqual([4, { duplicate: 2 }]);
});

test('duplicates and late rows are judged as if the file had never come', async () => {
  const shop = eventShop(SILVER, { zenith: { lateEvents: 'hold' } });
  await shop.sell('1.csv', sale('a', '03-05', 1));
  await shop.sell('2.csv', sale('b', '06-01', 500), sale('old', '06-01', 500));
  await shop.sell('3.csv', sale('c', '03-08', 3), sale('b', '03-06', 2), sale('late', '03-04'), sale('old', '03-01'));
  await shop.sell('4.csv', sale('behind-c', '03-07'), sale('b', '03-02', 9), sale('d', '03-09', 4, 1, 99));
  shop.remove('events/2.csv');
  await shop.retract('events/2.csv');
  expect(await shop.prices()).toEqual(['a=1.0', 'b=2.0', 'c=3.0']);
  const held = [
    ['b', 'duplicate'],
    ['behind-c', 'late'],
    ['d', 'unknown_product'],
    ['late', 'late'],
    ['old', 'late'],
  ];
  expect(await shop.held()).toEqual(held);
  await shop.sell('5.csv', sale('e', '03-10', 5), sale('f', '03-08'));
  expect([await shop.silver(), (await shop.held()).length]).toEqual([['a', 'b', 'c', 'e'], 6]);
});

test('only the touched days are redone, and a row whose duplicate goes keeps its region', async () => {
  const DAILY = 'gold_daily_product_performance';
  const shop = eventShop(DAILY);
  shop.write('events/1.csv', lines(HEADER, sale('a', '03-01', 1)));
  await shop.sell('2.csv', sale('a', '03-01', 1), sale('b', '03-02', 2));
  shop.write('profiles.csv', lines('customer_id,location', '1,San Diego'));
  await shop.refresh();
  const firstDay = () => Object.keys(filesIn(`${shop.lake}/zenith_online/03_gold/${DAILY}/event_date=2024-03-01`));
  const before = firstDay();
  await shop.retract('events/2*');
  expect(await shop.values(`SELECT event_id, region FROM ${SILVER}`)).toEqual([['a', 'East Coast']]);
  expect([await shop.values(`SELECT total_revenue FROM ${DAILY}`), firstDay(), await shop.held()]).toEqual([
    [1],
    before,
    [],
  ]);
});

test("a project's own tables follow, whatever their logic, and though the other files are archived", async () => {
  const own = `
    defineTable({ name: 'doubled', inputs: ['pay'], incremental: { input: 'pay' }, ledger: true, batches: (batch) => batch, checks: [check('low', 'total < 100', 'drop')] }),
    defineTable({ name: 'copied', inputs: ['pay'], incremental: { input: 'pay' } })`;
  const shop = withFiles(definingShop([own], ['pay']));
  shop.model('shops', 'incremental: { input: pay }', 'SELECT DISTINCT shop FROM pay ANTI JOIN previous USING (shop)');
  shop.model('once', 'incremental: { input: pay }\ndropDuplicates: id', 'SELECT id, total FROM pay');
  shop.model('latest', 'incremental: { input: pay, key: id }', 'SELECT id, total FROM pay');
  shop.model(
    'by_shop',
    'incremental: { input: doubled, by: shop }',
    'SELECT shop, sum(total) AS total FROM doubled GROUP BY 1',
  );
  shop.model('chained', 'incremental: { input: once }', 'SELECT total * 10 AS total FROM once');
  shop.add('pay', 'id,shop,total', '1,A,1', '2,B,2', '9,A,900', '1,2,3,4');
  shop.add('pay', 'id,shop,total', '2,B,3', '3,C,4', '8,A,800', '4,3,2,1');
  await shop.run('all');
  shop.remove('pay/001.csv');
  shop.remove('pay/002.csv');
  await shop.retract('pay/001.csv');

  const tables = {};
  for (const name of ['copied', 'shops', 'once', 'latest', 'by_shop', 'chained'])
    tables[name] = String(await shop.rows(name));
  expect(tables).toEqual({
    copied: '2,B,3,3,C,4,8,A,800',
    shops: 'A,B,C',
    once: '2,3,3,4,8,800',
    latest: '2,3,3,4,8,800',
    by_shop: 'B,3,C,4',
    chained: '30,40,8000',
  });
  expect(await shop.values('SELECT _reason, coalesce(_raw, id::TEXT) FROM doubled_rejects ORDER BY ALL')).toEqual([
    ['extra_cells', '4,3,2,1'],
    ['low', '8'],
  ]);
  expect(changed(await shop.run('all'))).toEqual([]);
});

test('a table without a key says that it was rebuilt with its other inputs', async () => {
  const shop = withFiles(definingShop([], ['pay', 'rates']));
  shop.model('priced', 'incremental: { input: pay }', 'SELECT total * rate AS total FROM pay, rates');
  shop.add('rates', 'rate', 2);
  shop.add('pay', 'total', 1);
  shop.add('pay', 'total', 5);
  await shop.run('priced');
  expect((await shop.retract('pay/003.csv')).warnings.join()).toContain('rebuilt, with rates as of now');
  expect(await shop.rows('priced')).toEqual([2]);
});

test('a file of a source that is read whole is left out until the next run', async () => {
  const shop = withFiles(quickShop({ sources: { transactions: { path: 'orders' } } }));
  const order = (id, amount) =>
    lines('order_id,customer_id,product_name,transaction_date,amount', `${id},1,Mug,2024-03-01,${amount}`, 'x');
  shop.write('orders/1.csv', order(1, 5).replace('x', '3,1,Cup,2024-03-01,0'));
  shop.write('orders/2.csv', order(2, 7));
  await shop.run('daily_sales');
  expect((await shop.files()).map(({ path, rows, rejected }) => [path, rows, rejected])).toEqual([
    ['orders/1.csv', 2, 0],
    ['orders/2.csv', 1, 1],
  ]);
  const net = () => shop.values('SELECT net FROM daily_sales');
  await shop.retract('orders/2.csv');
  expect(await net()).toEqual([5]);
  await shop.run('daily_sales');
  expect(await net()).toEqual([12]);
});

test('a retraction of orders reads no new file, and stands until a run reads the file again', async () => {
  const shop = withFiles(quickShop({ sources: { transactions: { path: 'orders' } } }));
  for (const amount of [1, 10, 100])
    shop.write(
      `orders/${amount}.csv`,
      lines('customer_id,product_name,transaction_date,amount', `7,Mug,2025-03-01,${amount}`),
    );
  await shop.run('daily_sales');
  shop.write('orders/new.csv', lines('customer_id,product_name,transaction_date,amount', '7,Mug,2025-03-01,1000'));
  const nets = [];
  for (const name of ['10', '10', '100', '1']) {
    await shop.retract(`orders/${name}.csv`);
    nets.push(await shop.values('SELECT net FROM daily_sales'));
  }
  expect(nets).toEqual([[101], [101], [1], []]);
  shop.remove('orders/100.csv');
  await shop.run('daily_sales');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([1011]);
});

test('a table that has joined a retracted file is rebuilt without it, and again with the right one', async () => {
  const shop = withFiles(definingShop([], ['pay', 'rates']));
  shop.model('priced', 'incremental: { input: pay }', 'SELECT total * (SELECT max(rate) FROM rates) AS total FROM pay');
  shop.add('rates', 'rate', 2);
  shop.add('rates', 'rate', 900);
  shop.add('pay', 'total', 1);
  await shop.run('priced');
  shop.remove('pay/003.csv');
  shop.remove('rates/002.csv');
  await shop.retract('rates/002.csv');
  const totals = [await shop.rows('priced')];
  for (const rate of [9, 10]) {
    shop.add('rates', 'rate', rate);
    await shop.run('priced');
    totals.push(await shop.rows('priced'));
  }
  expect(totals).toEqual([[2], [9], [9]]);
});

test('files lists what was read and what became of it; a dry run and an unknown path change nothing', async () => {
  const shop = eventShop(BRONZE);
  for (const name of ['changed', 'gone', 'grown', 'retracted'])
    shop.write(`events/${name}.csv`, lines(HEADER, sale(name, '03-01')));
  shop.copy('events/retracted.csv', 'events/retracted (1).csv');
  await shop.sell('same.csv', sale('a', '03-01'), sale('b', 'soon'));
  shop.write('events/changed.csv', lines(HEADER));
  shop.append('events/grown.csv', 'x');
  shop.remove('events/gone.csv');

  const before = filesIn(shop.lake);
  const { retracted } = await shop.run('retract', { paths: 'events/retracted (1).csv', dryRun: true });
  expect(retracted.map(({ rows }) => rows).sort()).toEqual([0, 1]);
  await expect(shop.retract('events/same.csv', 'events/gonne.csv')).rejects.toThrow(
    /No table has read events\/gonne.csv.*nearest are events\/gone.csv/,
  );
  expect(filesIn(shop.lake)).toEqual(before);

  await shop.retract('events/retracted.csv');
  expect((await shop.retract('events/retracted.csv')).retracted).toEqual([]);
  const files = await shop.files('events');
  expect(files.map(({ status, rows, rejected }) => `${status} ${rows} ${rejected}`)).toEqual([
    'changed 1 0',
    'gone 1 0',
    'grown 1 0',
    'retracted 0 0',
    'retracted 0 0',
    'unchanged 1 1',
  ]);
  expect(Date.now() - files[0].readAt).toBeLessThan(120_000);
});

test("a project's own pipeline may be named like a correction", async () => {
  const shop = definingShop([
    `definePipeline({ name: 'restore', tables: [defineTable({ name: 'one', inputs: [], sql: 'SELECT 1 AS n' })] })`,
  ]);
  expect(changed(await shop.run('restore'))).toEqual(['one']);
  await expect(shop.run('erase')).rejects.toThrow('Use "cartlake erase"');
});
