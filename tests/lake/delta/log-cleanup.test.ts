import { readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { autoCompact, expireVersions, thinVersions } from '../../../lake/delta/index.ts';
import { readTombstones } from '../../../lake/delta/snapshot.ts';
import { definition, features, ids, openTable, restore, upTo } from './support.ts';

const HOUR = 3_600_000;

/** Version n holds the id n, in a file of its own. There is a checkpoint at every tenth. */
async function overwritten(versions, configuration, protocol) {
  const table = await openTable();
  if (configuration) table.commit(0, definition(undefined, { configuration, protocol }));
  for (const id of upTo(versions).slice(configuration ? 1 : 0)) await table.write(ids(id), { mode: 'overwrite' });
  return withUpkeep(table);
}

function withUpkeep(table) {
  const log = path.join(table.location, '_delta_log');
  const dataFiles = () => readdirSync(table.location).filter((name) => name.endsWith('.parquet'));
  return {
    ...table,
    log,
    expire: async (needed = Infinity) =>
      (await expireVersions(table.work, await table.open(), { needed }))?.version ?? 0,
    thin: async (count, needed = Infinity) => thinVersions(table.work, await table.open(), { count, needed }),
    dataFiles: () => dataFiles().length,
    versions: () => readdirSync(log).flatMap((name) => (name.endsWith('.json') ? Number.parseInt(name, 10) : [])),
    /** Makes the data files, and the log up to a version, so many days old. */
    age(upToVersion, days) {
      const time = Date.now() / 1000 - days * 86_400;
      const old = readdirSync(log).filter((name) => Number.parseInt(name, 10) <= upToVersion);
      for (const file of [...old.map((name) => `_delta_log/${name}`), ...dataFiles()])
        utimesSync(path.join(table.location, file), time, time);
      vi.spyOn(Date, 'now').mockReturnValue(Date.now() + Math.min(days, 8) * 24 * HOUR);
      onTestFinished(() => vi.restoreAllMocks());
    },
  };
}

test('old versions go up to a checkpoint, with the files that only they had, and those that no commit named', async () => {
  const table = await overwritten(25);
  await restore(table.work, table.location, { version: 3 });
  await table.prepare(ids(99));
  table.age(19, 31);
  expect([await table.expire(9), table.dataFiles()]).toEqual([0, 26]);
  expect([await table.expire(), table.dataFiles()]).toEqual([10, 16]);
  for (const version of table.versions()) expect(await table.ids({ version })).toEqual([version === 25 ? 3 : version]);
  await expect(table.open({ version: 9 })).rejects.toThrow(/no longer reaches back to version 9. Its earliest is 10/);

  // The next checkpoint forgets the files that were removed before the log's start.
  for (const id of upTo(5)) await table.write(ids(id));
  expect(await readTombstones(table.work, await table.open())).toEqual([]);
});

test("a table's own retentions decide, for its log and for its files", async () => {
  const configuration = { 'delta.logRetentionDuration': '2 days', 'delta.deletedFileRetentionDuration': '90 days' };
  const table = await overwritten(22, configuration);
  expect(await table.expire()).toBe(0);
  table.age(15, 1.5);
  expect([await table.expire(), table.dataFiles()]).toEqual([10, 21]);
});

test('a table with checkpointProtection is written, and the protected part of its log goes only at once', async () => {
  const configuration = { 'delta.requireCheckpointProtectionBeforeVersion': '15' };
  const table = await overwritten(22, configuration, features([], ['checkpointProtection']));
  table.age(22, 31);
  expect([await table.expire(19), await table.ids({ version: 1 })]).toEqual([0, [1]]);
  expect(await table.expire()).toBe(20);
});

test('nothing goes that a damaged checkpoint would have to stand in for', async () => {
  const table = await overwritten(12);
  writeFileSync(path.join(table.log, `${'10'.padStart(20, '0')}.checkpoint.parquet`), 'damaged');
  table.age(12, 31);
  expect([await table.expire(), await table.ids()]).toEqual([0, [11]]);
});

test('a watch deletes only its own versions, and keeps one for each hour', async () => {
  const table = withUpkeep(await openTable());
  const start = Math.floor(Date.now() / HOUR) * HOUR + HOUR;
  const clock = vi.spyOn(Date, 'now');
  const watch = vi.spyOn(table.work, 'watch', 'get');
  onTestFinished(() => vi.restoreAllMocks());
  // Runs wrote versions 0, 1 and 22. The second hour starts at version 35, and the third has only version 52.
  const write = async (version) => {
    clock.mockReturnValue(start + [35, 52, 53].filter((first) => version >= first).length * HOUR + version * 1000);
    watch.mockReturnValue([0, 1, 22].includes(version) ? undefined : { checkpointInterval: 10 });
    await table.write(ids(version), { mode: 'overwrite' });
  };
  for (const version of upTo(45)) await write(version);
  await table.thin(3, 25);
  expect(table.versions()).toEqual([0, 1, 10, ...upTo(45).slice(20)]);
  for (const version of upTo(73).slice(45)) await write(version);
  await table.thin(3);

  const kept = [0, 1, 10, 20, 21, 22, 40, 50, 51, 52, 60, 70, 71, 72];
  expect([table.versions(), table.dataFiles(), await table.thin(3)]).toEqual([kept, kept.length, false]);
  for (const version of kept) expect(await table.ids({ version })).toEqual([version]);
  await expect(table.open({ version: 30 })).rejects.toThrow('no longer has version 30. The nearest are 22 and 40.');
  await expect(table.open({ timestamp: start + 30_000 })).rejects.toThrow(/nearest are version 22, .* and version 40/);
});

test('a table with a long log is seen anew when another writer commits, or makes it again', async () => {
  const table = await overwritten(22);
  expect(await table.ids()).toEqual([21]);
  for (const version of [22, 23, 24]) table.commit(version, await table.file(`${version}.parquet`, ids(version)));
  expect((await table.ids()).sort()).toEqual([21, 22, 23, 24]);
  rmSync(table.location, { recursive: true });
  await table.write(ids(100));
  expect(await table.ids()).toEqual([100]);
});

test('a file that a compaction has made is not merged again with far smaller ones', async () => {
  const table = await openTable();
  await table.write(ids(0, 50_000));
  const [large] = (await table.open()).files;
  for (const id of upTo(16)) await table.write(ids(50_000 + id));
  await autoCompact(table.work, table.location);
  expect((await table.open()).files).toMatchObject([{ path: large.path }, {}]);
  expect(await table.ids()).toEqual(upTo(50_016));
});
