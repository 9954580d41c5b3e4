import { existsSync, rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { optimizeTable, vacuumTable } from '../../runner/maintenance/tables.ts';
import { changed, event, filesIn, lines, PRODUCTS, zenithShop } from './support.ts';

const HISTORY = 'product_history';
const BRONZE = ['bronze_user_events', 'bronze_product_details', HISTORY, 'bronze_customer_profiles'];
const SILVER = 'silver_sessionized_activity';
const CURRENCY = 'reporting_currency';
const GOLD = ['gold_daily_product_performance', 'customer_purchase_summary', 'gold_daily_funnel'];

async function afterTwoRuns() {
  const shop = zenithShop({ zenith: { lateEvents: 'hold' } });
  shop.land(event('a', '2 10:00'));
  await shop.run('medallion');
  shop.land(event('b', '2 11:00'), event('late', '1 10:00'));
  return { shop, result: await shop.run('medallion') };
}

async function upToSilver() {
  const shop = zenithShop();
  shop.land(event('a', '2 10:00'));
  await shop.run('medallion', { select: [`+${SILVER}`] });
  return shop;
}

const purchases = (shop) => shop.values('SELECT sum(total_purchases) FROM gold_daily_product_performance');

test('--select takes table, +table and table+', async () => {
  const shop = zenithShop();
  shop.land(event('a', '1 10:00'));
  const tablesOf = async (...select) => Object.keys((await shop.run('medallion', { select })).tables);
  await expect(tablesOf(SILVER)).rejects.toThrow(`Use --select +${SILVER}`);
  await expect(tablesOf('silver_sesionized_activity')).rejects.toThrow(`Did you mean "${SILVER}"`);
  expect(await tablesOf(`+${SILVER}`)).toEqual([...BRONZE, SILVER]);
  expect(await tablesOf(`02_silver.${SILVER}+`)).toEqual([HISTORY, SILVER, CURRENCY, ...GOLD]);
  expect(await tablesOf(GOLD[2], BRONZE[0])).toEqual([BRONZE[0], GOLD[2]]);
  expect(await tablesOf(GOLD[0])).toEqual([CURRENCY, GOLD[0]]);
});

test('--dry-run says what would run, and writes nothing', async () => {
  const shop = zenithShop({ zenith: { lateEvents: 'hold' } });
  const planned = async (input) =>
    Object.fromEntries(
      (await shop.run('medallion', { ...input, dryRun: true })).plan.flatMap(({ table, runs, reason }) =>
        runs ? [[table.split('.')[2], reason]] : [],
      ),
    );
  shop.land(event('a', '2 10:00'));
  expect(Object.keys(await planned())).toEqual([...BRONZE, SILVER, CURRENCY, ...GOLD]);
  expect(existsSync(shop.lake)).toBe(false);
  await shop.run('medallion');
  shop.land(event('late', '1 10:00'));
  await shop.run('medallion');

  const before = filesIn(shop.lake);
  expect(await planned()).toEqual({});
  expect(await planned({ zenith: { lateEvents: 'accept' } })).toMatchObject({ [SILVER]: '1 held row to admit' });
  shop.land(event('b', '2 11:00'));
  expect(await planned()).toMatchObject({
    [BRONZE[0]]: '1 new file in user_events',
    [SILVER]: `follows ${BRONZE[0]}, ${HISTORY}`,
  });
  expect(filesIn(shop.lake)).toEqual(before);
});

test('--full-refresh rebuilds from the landing zone, as new versions of the same tables', async () => {
  const { shop, result } = await afterTwoRuns();
  shop.write('products.csv', lines(PRODUCTS, '1,Kettle,Home,1'));
  rmSync(path.join(shop.folder, 'events/001.json'));
  const { tables, warnings } = await shop.run('medallion', { fullRefresh: true });
  for (const name of Object.keys(tables)) expect(tables[name].version).toBe(result.tables[name].version + 1);
  expect(await shop.silver()).toEqual(['b', 'late']);
  expect(tables[SILVER].ledger).toEqual({ landed: 2, kept: 2, held: {} });
  expect(await shop.values('SELECT total_purchase_value FROM customer_purchase_summary')).toEqual([20.2]);
  expect(warnings).toContainEqual(expect.stringContaining('drops 1 row from events/001.json'));
  expect(changed(await shop.run('medallion'))).toEqual([]);
});

test('rows that something else adds to a table break its ledger', async () => {
  const shop = await upToSilver();
  await shop.appendTo(`zenith_online.02_silver.${SILVER}`, "SELECT 'x' AS event_id");
  await expect(shop.run('medallion')).rejects.toThrow(/ledger.*took in 1, but holds 2.*--full-refresh/);
});

test('optimize and vacuum do not disturb a reader that is behind', async () => {
  const { shop } = await afterTwoRuns();
  for (const [ahead, id, total] of [
    [BRONZE[0], 'c', 3],
    [SILVER, 'd', 4],
  ]) {
    shop.land(event(id, '3 10:00'));
    await shop.run('medallion', { select: [`+${ahead}`] });
    expect((await shop.inLake((context) => optimizeTable(context, ahead))).filesRemoved).toBeGreaterThan(1);
    await shop.inLake((context) => vacuumTable(context, ahead, { retainMs: 0, force: true }));
    await shop.run('medallion');
    expect(await purchases(shop)).toEqual([total]);
  }
  for (const table of [BRONZE[0], SILVER, ...GOLD]) await shop.inLake((context) => optimizeTable(context, table));
  expect(changed(await shop.run('medallion'))).toEqual([]);
  expect(await shop.held()).toEqual([['late', 'late']]);
});

test('changed regions and actions reach the earlier rows', async () => {
  const shop = await upToSilver();
  const zenith = { regions: { North: ['New York'] }, actions: { purchase: 'refund' } };
  const { warnings } = await shop.run('medallion', { select: [SILVER], zenith });
  expect([await shop.values(`SELECT region, action FROM ${SILVER}`), warnings]).toEqual([[['North', 'refund']], []]);
});

test('a changed timeZone reaches the earlier days, with and without an offset, unless a file is gone', async () => {
  const shop = zenithShop();
  shop.land(event('offset', '2 20:00'), event('local', '2 20:00', { event_timestamp: '2024-03-02 20:00:00' }));
  const days = async (timeZone) => {
    const { warnings } = await shop.run(SILVER, { timeZone });
    return [await shop.values(`SELECT day(event_date) FROM ${SILVER} ORDER BY event_id`), warnings];
  };
  expect(await days('UTC')).toEqual([[2, 2], []]);
  expect(await days('Asia/Tokyo')).toEqual([[2, 3], []]);
  shop.remove('events/001.json');
  expect(await days('UTC')).toEqual([[2, 2], [expect.stringMatching(/stay as they were read in Asia.Tokyo/)]]);
});
