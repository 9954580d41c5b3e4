import { expect, test } from 'vitest';
import { snapshotOf } from '../../lake/targets.ts';
import { vacuumTable } from '../../runner/maintenance/tables.ts';
import { tablesOf } from '../faults/support.ts';
import { restore } from '../lake/delta/support.ts';
import { changed, definingShop, filesIn, lines, PRODUCTS, quickShop } from '../pipelines/support.ts';
import { BRONZE, eventShop, SILVER, sale, withFiles } from './support.ts';

test('a full refresh says what it drops, and a restore brings back rows, rejects and the list of files', async () => {
  const shop = eventShop();
  await shop.sell('archived.csv', sale('a', '03-01', 1), sale('x', 'soon'));
  await shop.sell('nightly.csv', sale('b', '03-02', 2), sale('c', '03-02', 3));
  await shop.sell('nightly.csv', sale('d', '03-03', 4));
  shop.remove('events/archived.csv');
  const said = /drops 3 rows from 2 files .* cartlake restore bronze_user_events --version 2$/;
  expect((await shop.refresh({ fullRefresh: true, dryRun: true })).warnings).toEqual([expect.stringMatching(said)]);
  expect((await shop.refresh({ fullRefresh: true })).warnings).toEqual([expect.stringMatching(said)]);

  const { restored } = await shop.run('restore', { table: BRONZE, version: 2 });
  expect(restored).toMatchObject({ from: 2, version: 4, rowsBefore: 1, rows: 4 });
  const { tables, sources } = await shop.sell('next.csv', sale('e', '03-04', 5));
  expect([await shop.silver(), await shop.held()]).toEqual([['a', 'b', 'c', 'd', 'e'], []]);
  expect([sources.user_events.read, tables[BRONZE].ledger]).toEqual([
    1,
    { landed: 6, kept: 5, held: { invalid_event_timestamp: 1 } },
  ]);
});

test('a restore undoes a retraction, and files that came after the version are read again', async () => {
  const shop = eventShop();
  await shop.sell('1.csv', sale('a', '03-01'));
  await shop.sell('2.csv', sale('b', '03-02'));
  await shop.sell('3.csv', sale('c', '03-03'));
  await shop.retract('events/1.csv');
  await shop.run('restore', { table: BRONZE, version: 1 });
  expect((await shop.refresh()).sources.user_events.read).toBe(1);
  expect([await shop.silver(), await shop.held()]).toEqual([['a', 'b', 'c'], []]);
});

test('a restore undoes a retraction exactly, in every table downstream, before it ends', async () => {
  const shop = eventShop('all', { zenith: { lateEvents: 'hold' } });
  shop.model('tens', `incremental: { input: ${SILVER} }`, `SELECT event_id, price * 10 AS price FROM ${SILVER}`);
  await shop.sell('1.csv', sale('a', '03-05'));
  await shop.sell('2.csv', sale('b', '09-01'), sale('late', '03-01'), sale('a', '03-05'), 'broken');
  shop.write('products.csv', lines(PRODUCTS).replace('10.10', '12'));
  await shop.sell('3.csv', sale('behind-b', '03-06'), sale('c', '09-02'));
  await shop.sell('4.csv', sale('x', 'soon'), sale('a', '03-05'));
  const before = await tablesOf(shop);

  await shop.retract('events/2.csv');
  expect(await shop.silver()).toEqual(['a', 'behind-b', 'c']);
  for (const _ of ['once', 'again, as after a kill']) {
    await shop.run('restore', { table: BRONZE, version: 3 });
    expect(await tablesOf(shop)).toEqual(before);
    expect(await shop.values('SELECT count(*) FROM tens', { run: 'latest' })).toEqual([3]);
  }
  expect(changed(await shop.refresh())).toEqual([]);
  expect(await tablesOf(shop)).toEqual(before);
});

test('a restore of orders, and of an imported table, brings along what is made from them', async () => {
  const shop = withFiles(quickShop({ sources: { transactions: { path: 'orders' } } }));
  shop.write('models/target_gap.sql', 'SELECT net - target AS gap FROM daily_sales, targets');
  const setTarget = (target) => {
    shop.write('t.csv', lines('target', target));
    return shop.run('import', { path: 't.csv', table: 'targets' });
  };
  for (const amount of [1, 10])
    shop.write(
      `orders/${amount}.csv`,
      lines('customer_id,product_name,transaction_date,amount', `7,Mug,2025-03-01,${amount}`),
    );
  await setTarget(1);
  await setTarget(2);
  await shop.run('target_gap');
  await shop.retract('orders/10.csv');
  const gap = () => shop.values('FROM target_gap', { run: 'latest' });
  expect(await gap()).toEqual([-1]);

  await shop.run('restore', { table: 'cartlake.sources.transactions', version: 0 });
  expect([await gap(), (await shop.files()).map(({ status }) => status)]).toEqual([[9], ['unchanged', 'unchanged']]);
  await shop.run('restore', { table: 'targets', version: 0 });
  expect(await gap()).toEqual([10]);
});

test.each([BRONZE, SILVER])('%s carries on after another engine has restored it', async (table) => {
  const shop = eventShop();
  await shop.sell('1.csv', sale('a', '03-01'));
  await shop.sell('2.csv', sale('b', '03-02'), sale('a', '03-01'), 'broken');
  const name = `zenith_online.${table === BRONZE ? '01_bronze' : '02_silver'}.${table}`;
  await shop.inLake(async ({ work }) => restore(work, (await snapshotOf(work, name)).location, { version: 0 }));
  await shop.refresh();
  expect([await shop.silver(), await shop.held()]).toEqual([['a', 'b'], [['a', 'duplicate']]]);
  expect(await shop.rows(`${BRONZE}_rejects`)).toHaveLength(1);
});

test("a project's own table goes back with its records", async () => {
  const shop = withFiles(definingShop([], ['pay']));
  shop.model('tens', 'incremental: { input: pay }', 'SELECT total * 10 AS total FROM pay');
  for (const total of [1, 2, 3]) {
    shop.add('pay', 'total', total);
    await shop.run('tens');
  }
  shop.remove('pay/003.csv');
  await shop.run('restore', { table: 'tens', version: 1 });
  await shop.retract('pay/001.csv');
  expect(await shop.rows('tens')).toEqual([20]);
});

test('a dry run and a vacuumed version change nothing', async () => {
  const shop = definingShop([]);
  for (const total of [1, 2, 3]) {
    shop.write('a.csv', `total\n${total}\n`);
    await shop.run('import', { path: 'a.csv', table: 'totals', mode: total === 3 ? 'append' : 'overwrite' });
  }
  await shop.inLake((context) => vacuumTable(context, 'totals', { retainMs: 0, force: true }));
  const before = filesIn(shop.lake);
  expect((await shop.run('restore', { table: 'totals', version: 1, dryRun: true })).restored).toMatchObject({
    rowsBefore: 2,
    rows: 1,
  });
  await expect(shop.run('restore', { table: 'totals', version: 0 })).rejects.toThrow(
    /Version 0 of totals was vacuumed.*restored: 1, 2/,
  );
  expect(filesIn(shop.lake)).toEqual(before);
});

test('a vacuum keeps the removed rows that a reader has yet to see', async () => {
  const shop = eventShop();
  await shop.sell('1.csv', sale('a', '03-01'));
  await shop.sell('2.csv', sale('b', '03-02'));
  shop.remove('events/2.csv');
  await shop.run('restore', { table: BRONZE, version: 0 });
  await shop.inLake((context) => vacuumTable(context, BRONZE, { retainMs: 0, force: true }));
  await shop.refresh();
  expect(await shop.silver()).toEqual(['a']);
});
