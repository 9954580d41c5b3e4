import { existsSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Catalog, tableLocation } from '../../lake/catalog.ts';
import { writeCheckpoint } from '../../lake/delta/checkpoint-writer.ts';
import { vacuum } from '../../lake/delta/index.ts';
import { transact } from '../../lake/delta/transaction.ts';
import { LocalStorage } from '../../lake/storage/local.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { optimizeTable, tableHistory, vacuumTable } from '../../runner/maintenance/tables.ts';
import { upTo } from '../lake/delta/support.ts';
import { changed, definingShop, lines } from '../pipelines/support.ts';
import { BRONZE, eventShop, HEADER, SILVER, sale } from './support.ts';

/** What another engine may do to a table. It knows nothing of cartlake's checkpoints and runs. */
function otherEngine(shop) {
  const on = (table, action) =>
    shop.inLake(async ({ work }) =>
      action(work, await snapshotOf(work, await new Catalog(work.storage, work.lake).find(table))),
    );
  const logOf = ({ location }) => path.join(location, '_delta_log');
  const filesBefore = (table, version) =>
    readdirSync(logOf(table))
      .filter((name) => Number.parseInt(name, 10) < version)
      .map((name) => path.join(logOf(table), name));
  return {
    optimize: (table) => shop.inLake((context) => optimizeTable(context, table)),
    vacuum: (table) => on(table, (work, { location }) => vacuum(work, location, { retainMs: 0 })),
    /** With an empty commit before it, as for a change of properties. */
    checkpoint: (table, { expiresTxn = false, cleansLog = false } = {}) =>
      on(table, async (work, { location }) => {
        await transact(work, location, async () => ({ actions: [], info: { operation: 'VACUUM END' } }));
        const snapshot = await on(table, (_, latest) => latest);
        await writeCheckpoint(work, { ...snapshot, ...(expiresTxn && { txns: new Map() }) });
        for (const file of cleansLog ? filesBefore(snapshot, snapshot.version) : []) rmSync(file);
      }),
    age: (table, days) =>
      on(table, (_, snapshot) => {
        const time = Date.now() / 1000 - days * 86_400;
        for (const file of filesBefore(snapshot, snapshot.version + 1)) utimesSync(file, time, time);
      }),
  };
}

async function afterTwoSales(table = SILVER) {
  const shop = eventShop(table);
  await shop.sell('1.csv', sale('a', '03-01', 1), 'broken');
  await shop.sell('2.csv', sale('b', '03-02', 2));
  return { shop, other: otherEngine(shop) };
}

/** Runs `action` once, just before the next commit to a table. */
function beforeCommitTo(table, action) {
  const { create } = LocalStorage.prototype;
  const spy = vi.spyOn(LocalStorage.prototype, 'create').mockImplementation(async function (location, content) {
    if (location.includes(table)) {
      spy.mockRestore();
      await action();
    }
    return create.call(this, location, content);
  });
  onTestFinished(() => spy.mockRestore());
}

test('a run and its report outlive a compaction and a vacuum', async () => {
  const { shop, other } = await afterTwoSales('medallion');
  for (const table of [BRONZE, SILVER]) {
    await other.optimize(table);
    expect((await other.vacuum(table)).files).toHaveLength(2);
  }
  expect(await shop.values(`SELECT count(price) FROM ${SILVER}`, { run: 'latest' })).toEqual([2]);
  const report = await shop.inLake((context) => reportOnLake(context, {}));
  expect(JSON.stringify(report)).toContain('Kettle');
});

test('a later write is no part of a run', async () => {
  const { shop, other } = await afterTwoSales();
  const { workflowId } = await shop.refresh();
  await other.optimize(BRONZE);
  await shop.sell('3.csv', sale('c', '03-03', 3));
  expect(await shop.values(`SELECT count(*) FROM ${BRONZE}`, { run: workflowId })).toEqual([2]);
});

test('the cursor in a Delta source moves past a compaction, so that its log may be cleaned', async () => {
  const shop = definingShop(`defineTable({ name: 'copy', inputs: ['feed'], incremental: { input: 'feed' } })`, [], {
    sources: { feed: { path: 'lake/workspace/default/theirs' } },
  });
  const append = (id) => {
    shop.write('row.csv', lines('id', id));
    return shop.run('import', { path: 'row.csv', table: 'theirs', mode: 'append' });
  };
  const other = otherEngine(shop);
  for (const id of [1, 2]) await append(id);
  await shop.run('copy');
  await other.optimize('theirs');
  expect(changed(await shop.run('copy'))).toEqual([]);
  await other.checkpoint('theirs', { cleansLog: true });
  await append(3);
  await shop.run('copy');
  expect(await shop.rows('copy')).toEqual([1, 2, 3]);
});

describe.each([[false], [true]])('after a txn has expired (the log is cleaned too: %s)', (cleansLog) => {
  test('the table goes on, and no batch is committed again', async () => {
    const { shop, other } = await afterTwoSales();
    await other.optimize(BRONZE);
    await shop.refresh();
    for (const table of [BRONZE, `${BRONZE}_rejects`, SILVER])
      await other.checkpoint(table, { expiresTxn: true, cleansLog });
    expect(changed(await shop.refresh())).toEqual([]);
    await shop.sell('3.csv', sale('c', '03-03', 3), 'broken too');
    expect([await shop.prices(BRONZE), await shop.prices()]).toEqual(Array(2).fill(['a=1.0', 'b=2.0', 'c=3.0']));
  });

  test('a batch that was pending is finished', async () => {
    const { shop, other } = await afterTwoSales();
    await other.checkpoint(BRONZE, { expiresTxn: true, cleansLog });
    beforeCommitTo(`${BRONZE}/_delta_log`, () => Promise.reject(new Error('power cut')));
    await expect(shop.sell('3.csv', sale('c', '03-03', 3))).rejects.toThrow('power cut');
    await shop.refresh();
    expect(await shop.prices()).toEqual(['a=1.0', 'b=2.0', 'c=3.0']);
  });

  test('a sink that appends gets nothing twice', async () => {
    const sinks = `sinks: [{ kind: 'delta', table: 'editions', mode: 'append' }]`;
    const shop = definingShop(`defineTable({ name: 't', inputs: ['a'], incremental: { input: 'a' }, ${sinks} })`, [
      'a',
    ]);
    shop.add('a', 'id', '1');
    await shop.run('t');
    for (const table of ['t', 'editions']) await otherEngine(shop).checkpoint(table, { expiresTxn: true, cleansLog });
    await shop.run('t');
    expect(await shop.rows('editions')).toEqual([1]);
  });
});

test('a table that was replaced is not taken for one whose txn has expired', async () => {
  const { shop } = await afterTwoSales();
  rmSync(tableLocation(shop.lake, `zenith_online.01_bronze.${BRONZE}`), { recursive: true });
  await shop.appendTo(`zenith_online.01_bronze.${BRONZE}`, "SELECT 'x' AS event_id");
  await expect(shop.refresh()).rejects.toThrow(`${BRONZE} was deleted or replaced`);
});

test('a batch whose files a forced vacuum takes is rolled back, with its rejects, and read again', async () => {
  const { shop, other } = await afterTwoSales();
  beforeCommitTo(`${BRONZE}_rejects/_delta_log`, () => other.vacuum(BRONZE));
  await expect(shop.sell('3.csv', sale('c', '03-03', 3), sale('late', '01-01', 9), 'broken too')).rejects.toMatchObject(
    {
      kind: 'transient',
    },
  );
  expect((await shop.refresh({ dryRun: true })).plan[0].reason).toBe('its last batch was not committed');
  const { tables } = await shop.refresh();
  expect(tables[SILVER].late).toBe(1);
  expect(await shop.prices()).toEqual(['a=1.0', 'b=2.0', 'c=3.0', 'late=9.0']);
  expect(await shop.values(`SELECT _raw FROM ${BRONZE}_rejects ORDER BY ALL`)).toEqual(['broken', 'broken too']);
});

test('our own forced vacuum leaves what a run has yet to commit', async () => {
  const { shop } = await afterTwoSales();
  const forced = () => shop.inLake((context) => vacuumTable(context, BRONZE, { retainMs: 0, force: true }));
  beforeCommitTo(`checkpoints/01_bronze.${BRONZE}`, async () => expect((await forced()).files).toEqual([]));
  await shop.sell('3.csv', sale('c', '03-03', 3));
  expect(await shop.prices()).toHaveLength(3);
});

test('a run cleans the log past its retention, but for what another table has yet to read', async () => {
  const shop = eventShop();
  const sell = (number, table) => {
    shop.write(`events/${number}.csv`, lines(HEADER, sale(`e${number}`, '03-01', 1)));
    return shop.run(table);
  };
  const earliest = async () => (await shop.inLake((context) => tableHistory(context, BRONZE))).at(-1).version;
  await sell(0, SILVER);
  for (const number of upTo(11)) await sell(number + 1, BRONZE);
  await otherEngine(shop).age(BRONZE, 29);
  await sell(12, BRONZE);
  expect(await earliest()).toBe(0);
  await otherEngine(shop).age(BRONZE, 31);
  await sell(13, BRONZE);
  expect(await earliest()).toBe(0);
  await sell(14, SILVER);
  expect([await earliest(), (await shop.prices()).length]).toEqual([10, 15]);
  await shop.run('restore', { table: BRONZE, version: 10 });
  expect(await shop.prices(BRONZE)).toHaveLength(11);
});

test("Hadoop's checksum of _last_checkpoint goes with the file that it was of", async () => {
  const { shop, other } = await afterTwoSales();
  const log = path.join(tableLocation(shop.lake, `zenith_online.01_bronze.${BRONZE}`), '_delta_log');
  writeFileSync(path.join(log, '._last_checkpoint.crc'), 'crc');
  await other.checkpoint(BRONZE);
  expect(JSON.parse(readFileSync(path.join(log, '_last_checkpoint'), 'utf8')).version).toBe(2);
  expect(existsSync(path.join(log, '._last_checkpoint.crc'))).toBe(false);
});
