import { describe, expect, test } from 'vitest';
import { TransientError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import { writeCheckpoint } from '../../lake/delta/checkpoint-writer.ts';
import { commitWrite, openSnapshot, optimize, prepareWrite, snapshotQuery, vacuum } from '../../lake/delta/index.ts';
import { dropReply, passOn, stripCondition, throttle } from '../support/s3-proxy.ts';
import { useS3 } from '../support/s3-stores.ts';
import { lakeOnDisk, lakeOnS3 } from './lakes.ts';

const onS3 = useS3();
const openOnS3 = (lake) => lakeOnS3(onS3, lake);
const ALWAYS = Number.POSITIVE_INFINITY;
const COMMIT = /^PUT .*_delta_log\/\d+\.json/;
const OVERWRITE = { kind: 'delta', table: 'buyers' };
const APPEND = { ...OVERWRITE, mode: 'append' };

const locationIn = (work) => `${work.lake}/workspace/default/buyers`;

async function table({ work }) {
  const snapshot = await openSnapshot(work, locationIn(work));
  const rows = await work.session.rows(`FROM (${await snapshotQuery(work, snapshot)}) ORDER BY id`);
  return { snapshot, rows, version: snapshot.version, ids: rows.map(({ id }) => id) };
}

describe.each([
  ['a disk', lakeOnDisk],
  ['S3', openOnS3],
])('the Delta sink on %s', (_, open) => {
  test('overwrites, and appends once for each transaction', async () => {
    const lake = await open();
    expect(await lake.write(OVERWRITE, 'SELECT 1 AS id')).toBe(locationIn(lake.work));
    await lake.write({ ...OVERWRITE, table: 'BUYERS' }, 'SELECT 2 AS id');
    for (const id of [3, 4]) await lake.write(APPEND, `SELECT ${id} AS id`, { txn: { appId: 'feed', version: 7 } });
    expect(await table(await open(lake.work.lake))).toMatchObject({ version: 2, ids: [2, 3] });
  });

  test('keeps hostile partition values, and a table’s partitioning', async () => {
    const lake = await open();
    const places = ['../../up', "a b:c'%20+", '東京#?*', 'NULL'];
    const values = places.map((place, id) => `(${id}, ${literal(place)})`);
    await lake.write({ ...OVERWRITE, partitionBy: ['place'] }, `FROM (VALUES ${values}) t(id, place)`);
    await lake.write(APPEND, 'SELECT 4 AS id, NULL::VARCHAR AS place');
    const { snapshot, rows } = await table(await open(lake.work.lake));
    expect([snapshot.partitionColumns, rows.map(({ place }) => place)]).toEqual([['place'], [...places, null]]);
  });

  test('loses no append of racing writers', async () => {
    const first = await open();
    const workers = [first, await open(first.work.lake), await open(first.work.lake)];
    await Promise.all(
      workers.map(async ({ write }, worker) => {
        for (const id of [worker, worker + 3]) await write(APPEND, `SELECT ${id} AS id`);
      }),
    );
    expect(await table(first)).toMatchObject({ version: 5, ids: [0, 1, 2, 3, 4, 5] });
  });
});

describe('a Delta commit on S3', () => {
  test('outlasts throttling of every request', async () => {
    const lake = await openOnS3();
    const throttled = new Set();
    const everyFirstTry = (request, ...rest) => {
      const line = request.method + request.url;
      if (throttled.has(line)) return passOn(request, ...rest);
      throttled.add(line);
      return throttle(request, ...rest);
    };
    lake.proxy.inject(/^/, everyFirstTry, ALWAYS);
    for (const id of [1, 2]) await lake.write(APPEND, `SELECT ${id} AS id`);
    expect(await table(lake)).toMatchObject({ version: 1, ids: [1, 2] });
    expect(lake.proxy.seen(COMMIT)).toHaveLength(4);
  });

  test('whose reply is lost counts once, even if another writer commits meanwhile', async () => {
    const lake = await openOnS3();
    const other = await openOnS3(lake.work.lake);
    lake.proxy.inject(COMMIT, (request, response, forward) =>
      dropReply(request, response, () => forward().then(() => other.write(APPEND, 'SELECT 2 AS id'))),
    );
    await lake.write(APPEND, 'SELECT 1 AS id');
    expect(await table(lake)).toMatchObject({ version: 1, ids: [1, 2] });
  });

  test('that succeeded unseen, just before an outage, is not repeated by the next worker', async () => {
    const { work, proxy } = await openOnS3();
    const prepared = await prepareWrite(work, locationIn(work), await work.stage('SELECT 1 AS id'), { mode: 'append' });
    proxy.inject(COMMIT, (...exchange) => {
      proxy.inject(/^/, throttle, ALWAYS);
      return dropReply(...exchange);
    });
    await expect(commitWrite(work, prepared)).rejects.toThrow(TransientError);
    const next = await openOnS3(work.lake);
    expect(await commitWrite(next.work, prepared)).toEqual({ version: 0, skipped: true });
    expect(await table(next)).toMatchObject({ version: 0, ids: [1] });
  });

  test('that is overtaken takes the next version, and overwrites the winner’s rows too', async () => {
    const lake = await openOnS3();
    const other = await openOnS3(lake.work.lake);
    lake.proxy.inject(COMMIT, (...exchange) => other.write(APPEND, 'SELECT 2 AS id').then(() => passOn(...exchange)));
    await lake.write(OVERWRITE, 'SELECT 1 AS id');
    expect(await table(other)).toMatchObject({ version: 1, ids: [1] });
  });

  test('is refused by a store that ignores the condition', async () => {
    const { work, proxy, write } = await openOnS3();
    proxy.inject(/^PUT/, stripCondition, ALWAYS);
    await expect(write(APPEND, 'SELECT 1 AS id')).rejects.toThrow('ignores conditional writes');
    expect(await openSnapshot(work, locationIn(work))).toBeUndefined();
  });

  test('is checkpointed, compacted and vacuumed; a table made again is not read from the cache', async () => {
    const lake = await openOnS3();
    const reader = await openOnS3(lake.work.lake);
    const location = locationIn(lake.work);
    for (const start of [0, 100]) {
      await lake.work.storage.removeFolder(location);
      const ids = [start, start + 1];
      for (const id of ids) await lake.write(APPEND, `SELECT ${id} AS id`);
      await writeCheckpoint(lake.work, await openSnapshot(lake.work, location));
      expect(await table(reader)).toMatchObject({ ids, snapshot: { segment: { checkpoint: { version: 1 } } } });
    }
    await optimize(lake.work, location);
    expect((await vacuum(lake.work, location, { retainMs: 0 })).files).toHaveLength(2);
    expect((await table(reader)).ids).toEqual([100, 101]);
  });
});
