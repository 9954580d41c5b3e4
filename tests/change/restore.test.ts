import { expect, test } from 'vitest';
import { vacuumTable } from '../../activities/maintenance.ts';
import { restore } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { definingShop, filesIn } from '../pipelines/support.ts';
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
