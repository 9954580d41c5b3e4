import { existsSync, mkdirSync, rmSync, symlinkSync, utimesSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import {
  appendedSince,
  autoCompact,
  history,
  optimize,
  parseTime,
  preparedFiles,
  vacuum,
} from '../../../lake/delta/index.ts';
import { commitLocation } from '../../../lake/delta/paths.ts';
import { vacuumTable } from '../../../runner/maintenance/tables.ts';
import { writeFile } from '../../support/workspace.ts';
import { definition, features, ids, openTable, restore, upTo } from './support.ts';

const DAY = 86_400_000;

async function appended(table, version) {
  const snapshot = await table.open();
  const since = await appendedSince(table.work, snapshot, { id: snapshot.id, version });
  return since.rewritten ?? table.ids({}, since);
}

/** Runs `rival` just before the next commit is attempted. */
function loseRaceTo({ work: { storage } }, rival) {
  const create = storage.create;
  storage.create = async (...parameters) => {
    storage.create = create;
    await rival();
    return storage.create(...parameters);
  };
}

describe('optimize', () => {
  test('a table fed often stays in few files, in order, and its readers see only the new rows', async () => {
    const table = await openTable();
    for (const id of upTo(20)) {
      await table.write(ids(id));
      await autoCompact(table.work, table.location);
    }
    expect((await table.open()).files).toHaveLength(5);
    expect(await table.ids()).toEqual(upTo(20));
    expect(await appended(table, 7)).toEqual(upTo(20).slice(8));
    expect(await appended(table, 20)).toEqual([]);
    const positions = (await table.rows({}, { position: true })).map((row) => row._position);
    expect(positions).toEqual([...new Set(positions)].sort((a, b) => Number(a - b)));
    rmSync(commitLocation(table.location, 8));
    expect(await appended(table, 7)).toContain('LOG CLEANUP');
  });

  test('files on either side of a large one are merged apart', async () => {
    const table = await openTable();
    const adds = [];
    for (const id of upTo(5))
      adds.push(
        await table.file(`${id}.parquet`, ids(id), { modificationTime: id, ...(id === 2 && { size: 2 ** 30 }) }),
      );
    table.commit(0, definition(), adds);
    expect(await optimize(table.work, table.location)).toEqual({
      version: 1,
      skipped: false,
      filesRemoved: 4,
      filesAdded: 2,
    });
    expect(await table.ids()).toEqual(upTo(5));
    expect((await optimize(table.work, table.location)).skipped).toBe(true);
  });

  test.each([
    ['append', [0, 1, 9]],
    ['overwrite', [9]],
  ])('losing a race to an %s neither repeats nor revives rows', async (mode, expected) => {
    const table = await openTable();
    for (const id of upTo(2)) await table.write(ids(id));
    loseRaceTo(table, () => table.write(ids(9), { mode }));
    await optimize(table.work, table.location);
    expect(await table.ids()).toEqual(expected);
  });
});

describe('restore', () => {
  test('brings back rows and columns as a new version, which readers downstream notice', async () => {
    const table = await openTable();
    for (const id of [2, 1]) await table.write(ids(id));
    const { timestamp } = await table.open();
    await table.write("SELECT 'x' AS name", { mode: 'overwrite' });
    expect(await restore(table.work, table.location, { timestamp })).toEqual({
      version: 3,
      skipped: false,
    });
    expect(await table.ids()).toEqual([2, 1]);
    expect(await appended(table, 2)).toContain('RESTORE, version 3');
  });

  test('is noticed even when it only brings rows back', async () => {
    const table = await openTable();
    await table.write(ids(1));
    await table.write(ids(0, 0), { mode: 'overwrite' });
    await restore(table.work, table.location, { version: 0 });
    expect(await appended(table, 1)).toContain('RESTORE, version 2');
  });

  test('a vacuumed version can be neither restored nor read', async () => {
    const table = await openTable();
    for (const id of upTo(2)) await table.write(ids(id), { mode: 'overwrite' });
    await vacuum(table.work, table.location, { retainMs: 0 });
    await expect(restore(table.work, table.location, { version: 0 })).rejects.toThrow('vacuumed');
    await expect(table.ids({ version: 0 })).rejects.toThrow('vacuumed');
    expect(await history(table.work, table.location)).toHaveLength(2);
  });
});

describe('vacuum', () => {
  test('deletes in escaped folders, and leaves what is not its own', async () => {
    const table = await openTable();
    const row = "SELECT 1 AS id, 'a b:c/%20' AS _place";
    await table.write(row, { partitionBy: ['_place'] });
    const old = preparedFiles(await table.open());
    await table.write(row, { mode: 'overwrite' });
    const [abandoned, pending] = [preparedFiles(await table.prepare(row)), preparedFiles(await table.prepare(row))];
    const others = ['notes.txt', '_checkpoints/a.parquet', 'inner_table/a.parquet'].map((name) =>
      writeFile(table.location, name, ''),
    );
    const run = async (options) => (await vacuum(table.work, table.location, { keep: pending, ...options })).files;

    expect(await run({ retainMs: DAY })).toEqual([]);
    expect(await run({ retainMs: 0, dryRun: true })).toEqual([...old, ...abandoned].sort());
    expect(old.every(existsSync)).toBe(true);
    await run({ retainMs: 0 });
    expect([...old, ...abandoned, ...pending, ...others].filter(existsSync)).toEqual([...pending, ...others]);
    expect(await table.ids()).toEqual([1]);
  });

  test('keeps what a reader downstream has yet to read', async () => {
    const table = await openTable();
    for (const id of upTo(3)) await table.write(ids(id));
    await optimize(table.work, table.location);
    expect((await vacuum(table.work, table.location, { retainMs: 0, keepChangesSince: [0] })).files).toHaveLength(1);
    expect(await appended(table, 0)).toEqual([1, 2]);
  });

  test('counts from when a file was removed, also after the checkpoint has forgotten', async () => {
    const table = await openTable();
    const { add } = await table.file('a.parquet', ids(1));
    utimesSync(`${table.location}/a.parquet`, 0, 0);
    table.commit(0, definition(), { add });
    table.commit(1, { remove: { path: add.path, dataChange: true, deletionTimestamp: Date.now() - 10 * DAY } });
    for (let version = 2; version < 10; version++) table.commit(version, { commitInfo: {} });
    await table.write(ids(2));
    expect((await vacuum(table.work, table.location, { retainMs: 11 * DAY })).files).toEqual([]);
    expect((await vacuum(table.work, table.location, { retainMs: 9 * DAY })).files).toHaveLength(1);
  });

  test('keeps a live file that the log names by way of a link', async () => {
    const table = await openTable();
    const { add } = await table.file('a.parquet', ids(1));
    symlinkSync(table.location, `${table.folder}/link`);
    table.commit(0, definition(), { add: { ...add, path: `file:${table.folder}/link/a.parquet` } });
    await vacuum(table.work, table.location, { retainMs: 0 });
    expect(await table.ids()).toEqual([1]);
  });

  test('keeps live files where two partition folders are one, as on a disk that ignores case', async () => {
    const table = await openTable();
    mkdirSync(`${table.location}/city=Paris`, { recursive: true });
    symlinkSync('city=Paris', `${table.location}/city=paris`);
    await table.write("SELECT 1 AS id, 'Paris' AS city UNION ALL SELECT 2, 'paris'", { partitionBy: ['city'] });
    expect((await vacuum(table.work, table.location, { retainMs: 0 })).files).toEqual([]);
    expect(await table.ids()).toEqual([1, 2]);
  });

  test("obeys the table's own retention", async () => {
    const table = await openTable();
    const { add } = await table.file('a.parquet', ids(1));
    let version = 0;
    const retaining = (setting) =>
      table.commit(
        version++,
        definition(undefined, { configuration: { 'delta.deletedFileRetentionDuration': setting } }),
        {
          remove: { path: add.path, dataChange: true, deletionTimestamp: Date.now() - 10 * DAY },
        },
      );
    const context = {
      work: table.work,
      project: { registry: { tables: new Map(), findStored: (name, catalog) => catalog.find(name) } },
    };
    const deleted = async (options) => (await vacuumTable(context, 'sales', options)).files.length;

    retaining('interval 1 week 4 days');
    expect(await deleted({})).toBe(0);
    await expect(deleted({ retainMs: 8 * DAY })).rejects.toThrow(/1 week 4 days.*--force/);
    expect(await deleted({ retainMs: 8 * DAY, dryRun: true })).toBe(1);
    retaining('a while');
    await expect(deleted({})).rejects.toThrow('"a while", is not a duration');
    retaining('216 HOURS');
    expect(await deleted({})).toBe(1);
  });

  test('refuses a table with an unknown writer feature', async () => {
    const table = await openTable();
    table.commit(0, definition(undefined, { protocol: features([], ['futureFeature']) }));
    await expect(vacuum(table.work, table.location, { retainMs: 0 })).rejects.toThrow('futureFeature');
  });
});

test("a time without an offset is in the project's zone", async () => {
  const { work } = await openTable({ timeZone: 'Asia/Tokyo' });
  expect(await parseTime(work, '2025-01-01 09:00')).toBe(Date.UTC(2025, 0, 1));
  expect(await parseTime(work, '2025-01-01T01:00:00+01:00')).toBe(Date.UTC(2025, 0, 1));
  expect(await parseTime(work, '2025-01-01T00:00Z')).toBe(Date.UTC(2025, 0, 1));
  await expect(parseTime(work, 'epoch')).rejects.toThrow('not a time');
});
