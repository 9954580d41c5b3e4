import { readdirSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { autoCompact, expireVersions, restore } from '../../../lake/delta/index.ts';
import { readTombstones } from '../../../lake/delta/snapshot.ts';
import { definition, features, ids, openTable, upTo } from './support.ts';

/** Version n holds the id n, in a file of its own. There is a checkpoint at every tenth. */
async function overwritten(versions, configuration, protocol) {
  const table = await openTable();
  if (configuration) table.commit(0, definition(undefined, { configuration, protocol }));
  for (const id of upTo(versions).slice(configuration ? 1 : 0)) await table.write(ids(id), { mode: 'overwrite' });
  const log = path.join(table.location, '_delta_log');
  return {
    ...table,
    log,
    expire: async (count, needed = versions) =>
      (await expireVersions(table.work, await table.open(), { count, needed }))?.version ?? 0,
    dataFiles: () => readdirSync(table.location).filter((name) => name.endsWith('.parquet')).length,
    age(upToVersion, days) {
      const time = Date.now() / 1000 - days * 86_400;
      for (const name of readdirSync(log))
        if (Number.parseInt(name, 10) <= upToVersion) utimesSync(path.join(log, name), time, time);
    },
  };
}

test('old versions go up to a checkpoint, with the files that only they need', async () => {
  const table = await overwritten(25);
  await restore(table.work, table.location, { version: 3 });
  expect(await table.expire(5, 9)).toBe(0);
  expect(await table.expire(7)).toBe(10);
  expect([await table.ids({ version: 10 }), await table.ids(), table.dataFiles()]).toEqual([[10], [3], 16]);
  await expect(table.open({ version: 9 })).rejects.toThrow(/no longer reaches back to version 9. Its earliest is 10/);
  expect(await table.expire(1)).toBe(20);

  // The next checkpoint forgets the files that were removed before the log's start.
  utimesSync(path.join(table.log, readdirSync(table.log)[0]), Date.now() / 1000 + 60, Date.now() / 1000 + 60);
  for (const id of upTo(5)) await table.write(ids(id));
  expect(await readTombstones(table.work, await table.open())).toEqual([]);
});

test("a table's own retention counts in place of the number of versions", async () => {
  const table = await overwritten(22, { 'delta.logRetentionDuration': 'interval 2 days' });
  expect(await table.expire(1)).toBe(0);
  table.age(15, 3);
  expect([await table.expire(1), table.dataFiles()]).toEqual([10, 21]);
});

test('without a number of versions, only the log goes', async () => {
  const table = await overwritten(12);
  table.age(11, 31);
  expect([await table.expire(undefined), table.dataFiles()]).toEqual([10, 12]);
});

test('a table with checkpointProtection is written, and the protected part of its log goes only at once', async () => {
  const configuration = { 'delta.requireCheckpointProtectionBeforeVersion': '15' };
  const table = await overwritten(22, configuration, features([], ['checkpointProtection']));
  expect([await table.expire(1, 19), await table.ids({ version: 1 })]).toEqual([0, [1]]);
  expect(await table.expire(1)).toBe(20);
});

test('nothing goes that a damaged checkpoint would have to stand in for', async () => {
  const table = await overwritten(12);
  writeFileSync(path.join(table.log, `${'10'.padStart(20, '0')}.checkpoint.parquet`), 'damaged');
  expect([await table.expire(1), await table.ids()]).toEqual([0, [11]]);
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
