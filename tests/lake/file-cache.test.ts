import { readdirSync, truncateSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { ErasureLog } from '../../lake/erasure/log.ts';
import { cachedByFile, cacheFolder } from '../../lake/file-cache.ts';
import { keyLookup } from '../../lake/key-index.ts';
import { partialAggregates } from '../../lake/partial-aggregates.ts';
import { useS3 } from '../support/s3-stores.ts';
import { ids, openTable, tableAt, upTo } from './delta/support.ts';

const ROWS = 10_000;
const onS3 = useS3();

/** Its files count as too large to be compacted. The nth has the ids from n times ROWS, and the id -1. */
async function largeTable(files, options = { isInRun: true }) {
  const table = await openTable(options);
  await table.write(ids(-5));
  let added = 0;
  const add = async () => {
    const rows = `${ids(added * ROWS, (added + 1) * ROWS)} UNION ALL SELECT -1`;
    const fields = { size: 2 ** 24, modificationTime: Date.now() + added, stats: `{"numRecords":${ROWS + 1}}` };
    table.commit(++added, await table.file(`${added}.parquet`, rows, fields));
  };
  for (const _ of upTo(files)) await add();
  const placesOf = async (query) => {
    const snapshot = await table.open();
    const found = await keyLookup(table.work, 'id', { query, count: 1 })('sales', snapshot);
    return found.map((file) => snapshot.files.indexOf(file));
  };
  const entries = () =>
    readdirSync(table.work.lake, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && entry.parentPath.startsWith(cacheFolder(table.work.lake)))
      .map((entry) => path.join(entry.parentPath, entry.name));
  return { ...table, add, placesOf, entries };
}

test('the index of keys gives the files that have one, and those too small to be indexed', async () => {
  const table = await largeTable(7);
  const edges = [0, 511, 512, ROWS - 1, ROWS, 7 * ROWS - 1];
  const someIds = fc.array(fc.oneof(fc.integer({ min: 0, max: 8 * ROWS }), fc.constantFrom(...edges)), {
    minLength: 1,
  });
  const findsThem = fc.asyncProperty(someIds, async (wanted) => {
    const holding = upTo(7).filter((file) => wanted.some((id) => Math.floor(id / ROWS) === file));
    expect(await table.placesOf(`SELECT unnest([${wanted}])::BIGINT AS id`)).toEqual([0, ...holding.map((n) => n + 1)]);
  });
  await fc.assert(findsThem, { seed: 18, numRuns: 40 });
  expect(await table.placesOf(ids(-1))).toEqual(upTo(8));
  expect(await table.placesOf(ids(7 * ROWS - 1, 20 * ROWS))).toEqual([0, 7]);
});

test('entries double, and those that they replace are deleted', async () => {
  const table = await largeTable(2);
  const counts = [];
  for (const _ of upTo(3)) {
    const before = table.entries();
    await table.placesOf(ids(0));
    counts.push([table.entries().length, table.entries().filter((entry) => before.includes(entry)).length]);
    await table.add();
  }
  expect(counts).toEqual([
    [1, 0],
    [2, 1],
    [1, 0],
  ]);
});

test('an index that is cut off is never trusted, and the next try builds it again', async () => {
  const table = await largeTable(1);
  await table.placesOf(ids(0));
  truncateSync(table.entries()[0], 8 * 4000);
  await expect(table.placesOf(ids(ROWS - 1))).rejects.toMatchObject({ kind: 'transient' });
  expect(await table.placesOf(ids(ROWS - 1))).toEqual([0, 1]);
});

test('nothing is cached outside a run', async () => {
  const table = await largeTable(2, {});
  expect([await table.placesOf(ids(0)), table.entries()]).toEqual([[0, 1, 2], []]);
});

test('what was computed during an erasure is not kept', async () => {
  const { work, open, entries } = await largeTable(1);
  const write = async (_, file) => {
    await work.session.writeParquet(ids(1), file);
    await new ErasureLog(work).add();
  };
  const table = await open();
  const caching = cachedByFile(work, table, table.files, { owner: ['sales', 'ids'], logic: '', write });
  await expect(caching).rejects.toMatchObject({ kind: 'transient' });
  expect(entries()).toEqual([]);
});

test('partial aggregates keep their types, follow their logic, and are looked up by key', async () => {
  const { work, open } = await largeTable(3);
  const table = await open();
  const aggregated = (total, lookup) =>
    partialAggregates(work, table, table.files, {
      owner: ['sales', 'totals'],
      logic: total,
      over: (rows) => `SELECT id % 5 AS rest, ${total} AS total FROM (${rows}) WHERE id >= 0 GROUP BY rest`,
      lookup,
    });
  const totalOf = async (query) => (await work.session.row(`SELECT sum(total) AS total FROM (${query})`)).total;
  const exact = await aggregated('sum(id * 100_000_000_000_001)');
  expect(await work.session.columns(exact)).toMatchObject([{ type: 'BIGINT' }, { type: 'HUGEINT' }]);
  expect(await totalOf(exact)).toBe(((30_000n * 29_999n) / 2n) * 100_000_000_000_001n);
  expect(await totalOf(await aggregated('count(*)', { by: 'rest', values: [1, 3] }))).toBe(12_000n);
  expect(await aggregated('to_days(count(*)::INTEGER)')).toBeUndefined();
});

test('on S3, one worker uses the index that another has built', async () => {
  const { root: lake, ...first } = await onS3();
  const placesOn = async ({ storage }, fill) => {
    const { work } = await openTable({ storage, lake, staging: `${lake}/_staging`, isInRun: true });
    const table = tableAt(work, `${lake}/sales`);
    for (const start of fill) await table.write(ids(start, start + ROWS));
    const snapshot = await table.open();
    const found = await keyLookup(work, 'id', { query: ids(ROWS), count: 1 })('sales', snapshot);
    return [found.map((file) => snapshot.files.indexOf(file)), await storage.walk(cacheFolder(lake))];
  };
  const [places, entries] = await placesOn(first, [0, ROWS]);
  expect([places, entries.length]).toEqual([[1], 2]);
  expect(await placesOn(await onS3(), [])).toEqual([places, entries]);
});

test('counts of distinct keys add up exactly, however the keys are spread over files', async () => {
  const file = fc.record({
    rows: fc.constantFrom(3, ROWS),
    lasts: fc.boolean(),
    firstVisit: fc.constantFrom(0, 2, 1500, 9000),
    steps: fc.integer({ min: 1, max: 4 }),
  });
  const over = (rows) => `SELECT step, count(DISTINCT visit) AS visits FROM (${rows}) GROUP BY step`;
  const addsUp = fc.asyncProperty(fc.array(file, { minLength: 2, maxLength: 4 }), async (files) => {
    const table = await openTable({ isInRun: true });
    const visits = (rows, firstVisit, steps) =>
      `SELECT nullif(${firstVisit} + range // 5, 3)::TEXT AS visit, range % ${steps} AS step FROM range(${rows})`;
    await table.write(visits(ROWS, 0, 2));
    for (const [at, { rows, lasts, firstVisit, steps }] of files.entries()) {
      const fields = { modificationTime: Date.now() + at, stats: `{"numRecords":${rows}}` };
      const { add } = await table.file(`${at}.parquet`, visits(rows, firstVisit, steps), fields);
      table.commit(at + 1, { add: { ...add, size: lasts ? 2 ** 24 : add.size } });
      const snapshot = await table.open();
      const partials = await partialAggregates(table.work, snapshot, snapshot.files, {
        owner: ['sales', 'visits'],
        logic: '',
        over,
        distinct: { key: 'visit', sums: ['visits'] },
      });
      const totals = (query) =>
        table.work.session.rows(`SELECT step, sum(visits) FROM (${query}) GROUP BY step ORDER BY step`);
      expect(await totals(partials)).toEqual(await totals(over(await snapshotQuery(table.work, snapshot))));
    }
  });
  await fc.assert(addsUp, { seed: 16, numRuns: 8 });
});
