import { rmSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { writeCheckpoint } from '../../../lake/delta/checkpoint-writer.ts';
import { vacuum } from '../../../lake/delta/index.ts';
import { definition, ids, openTable, restore } from './support.ts';

const LAST = 25;

/** Makes a log that is long enough for its snapshots to be cached. */
async function fill(table, id) {
  table.commit(0, definition());
  for (let version = 1; version < LAST - 1; version++) table.commit(version, { commitInfo: {} });
  await table.write(ids(id));
  await table.write(ids(id + 1), { mode: 'overwrite' });
}

/** A table whose snapshots `ours` has cached, and the same table as another process, with its own cache, has it. */
async function sharedTable() {
  const ours = await openTable();
  await fill(ours, 1);
  expect([await ours.ids({ version: LAST - 1 }), await ours.ids()]).toEqual([[1], [2]]);
  return { ours, theirs: await openTable({ folder: ours.folder }) };
}

test('an unchanged table is opened without reading a file, by this storage alone', async () => {
  const { ours, theirs } = await sharedTable();
  const [ourReads, theirReads] = [ours, theirs].map(({ work }) => vi.spyOn(work.storage, 'read'));
  expect((await ours.open()).files).toEqual((await theirs.open()).files);
  expect(ourReads).not.toHaveBeenCalled();
  expect(theirReads).toHaveBeenCalled();
});

test.each([1, 2, 3])('%i commits of another process are seen at once', async (count) => {
  const { ours, theirs } = await sharedTable();
  for (let id = 0; id < count; id++) await theirs.write(ids(3 + id));
  expect(await ours.ids()).toEqual([2, 3, 4, 5].slice(0, count + 1));
  expect(await ours.open({ version: LAST })).toMatchObject({ isLatest: false });
});

test('so is its restore', async () => {
  const { ours, theirs } = await sharedTable();
  await restore(theirs.work, theirs.location, { version: LAST - 1 });
  expect(await ours.ids()).toEqual([1]);
});

test('so is its vacuum', async () => {
  const { ours, theirs } = await sharedTable();
  await vacuum(theirs.work, theirs.location, { retainMs: 0 });
  await expect(ours.ids({ version: LAST - 1 })).rejects.toThrow('it was probably vacuumed');
  expect(await ours.ids()).toEqual([2]);
});

test('so is its checkpoint', async () => {
  const { ours, theirs } = await sharedTable();
  await writeCheckpoint(theirs.work, await theirs.open());
  expect((await ours.open()).segment.checkpoint.version).toBe(LAST);
});

test('so is a table that it deletes, and makes again with as many versions', async () => {
  const { ours, theirs } = await sharedTable();
  rmSync(ours.location, { recursive: true });
  expect(await ours.open()).toBeUndefined();
  await fill(theirs, 7);
  expect([await ours.ids({ version: LAST - 1 }), await ours.ids()]).toEqual([[7], [8]]);
});
