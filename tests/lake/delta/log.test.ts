import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { DataError } from '../../../core/errors.ts';
import { literal } from '../../../core/sql.ts';
import { countRows } from '../../../lake/delta/index.ts';
import { commitLocation, versionName } from '../../../lake/delta/paths.ts';
import { definition, features, field, ids, openTable, upTo } from './support.ts';

const DAY = 86_400_000;
const inLog = (table, name) => path.join(table.location, '_delta_log', name);

/** Writes actions as Parquet, with whatever types DuckDB finds in them. */
async function writeParquet(table, name, actions) {
  const json = await table.work.scratchPath('.json');
  writeFileSync(json, JSON.stringify(actions));
  mkdirSync(path.dirname(inLog(table, name)), { recursive: true });
  await table.work.session.run(
    `COPY (FROM read_json(${literal(json)})) TO ${literal(inLog(table, name))} (FORMAT parquet)`,
  );
}

/** A table at version 10, whose checkpoint cartlake wrote. */
async function checkpointed(...actions) {
  const table = await openTable();
  table.commit(0, definition(undefined, { protocol: features([], ['domainMetadata']) }), actions);
  for (let version = 1; version < 8; version++) table.commit(version, { commitInfo: {} });
  for (const id of [3, 1, 2]) await table.write(ids(id));
  return table;
}

describe('checkpoints', () => {
  test('ours holds the whole state but for expired one-off txns', async () => {
    const txn = (appId, days) => ({ txn: { appId, version: 7, lastUpdated: Date.now() - days * DAY } });
    const domain = { domain: 'd', configuration: '{}', removed: false };
    const removal = (name, days) => ({
      remove: { path: name, dataChange: true, deletionTimestamp: Date.now() - days * DAY },
    });
    const table = await checkpointed(
      ...[txn('stream', 400), txn('cartlake.once.old', 31), txn('cartlake.once.new', 29), { domainMetadata: domain }],
      ...[removal('old', 8), removal('new', 6)],
    );
    for (const version of upTo(11)) rmSync(commitLocation(table.location, version));
    const snapshot = await table.open();
    expect(await table.ids()).toEqual([3, 1, 2]);
    expect([...snapshot.txns.keys()]).toEqual(['stream', 'cartlake.once.new']);
    expect(snapshot).toMatchObject({
      version: 10,
      id: 'table',
      domains: [domain],
      protocol: features([], ['domainMetadata']),
    });
    const checkpoint = literal(inLog(table, `${versionName(10)}.checkpoint.parquet`));
    expect(await table.work.session.rows(`SELECT remove.path FROM ${checkpoint} WHERE remove IS NOT NULL`)).toEqual([
      { path: 'new' },
    ]);
    await expect(table.open({ version: 9 })).rejects.toThrow('Its earliest is 10');
  });

  test('opening reads no commit before the checkpoint, and no log file twice', async () => {
    const table = await checkpointed();
    await table.write(ids(4));
    await table.open();
    const [read, list, query] = [
      vi.spyOn(table.work.storage, 'read'),
      vi.spyOn(table.work.storage, 'list'),
      vi.spyOn(table.work.session, 'rows'),
    ];
    await table.open();
    expect(read.mock.calls).toEqual([[inLog(table, '_last_checkpoint')]]);
    expect(list.mock.calls.map(([, options]) => options.after)).toEqual([versionName(10)]);
    expect(query).not.toHaveBeenCalled();
  });

  test.each([
    ['without a zone, as INT96 is read', "TIMESTAMP '2025-01-01 10:00:00.1234'"],
    ['with one', "TIMESTAMPTZ '2025-01-01 10:00:00.1234+00'"],
  ])('struct statistics with instants %s pass only their row count to our next one', async (_, instant) => {
    const table = await openTable({ timeZone: 'Asia/Tokyo' });
    const inner = field('inner', { type: 'struct', fields: [field('at', 'timestamp')] });
    const fields = [field('id', 'long'), field('at', 'timestamp'), field('clock', 'timestamp_ntz'), inner];
    const part = (number) => `${versionName(0)}.checkpoint.000000000${number}.0000000002.parquet`;
    await writeParquet(table, part(1), definition(fields, { protocol: features(['timestampNtz']) }));
    const bounds = `{id: 9007199254740993, "at": ${instant}, clock: TIMESTAMP '2025-01-01 10:00', "inner": {"at": ${instant}}}`;
    await table.work.session.run(`
      COPY (SELECT {path: 'a.parquet', size: 1, modificationTime: 1, partitionValues: MAP {}::MAP(VARCHAR, VARCHAR),
                    stats_parsed: {numRecords: 1, minValues: ${bounds}, maxValues: ${bounds}}} AS add)
      TO ${literal(inLog(table, part(2)))} (FORMAT parquet)`);
    for (let version = 1; version < 10; version++) table.commit(version, { commitInfo: {} });
    await table.write(ids(1));

    const { stats } = await table.work.session.row(
      `SELECT add.stats FROM ${literal(inLog(table, `${versionName(10)}.checkpoint.parquet`))} WHERE add.path = 'a.parquet'`,
    );
    expect(stats).toBe('{"numRecords":1}');
  });

  test('a multi-part one counts only when complete, and its files are put in order of time', async () => {
    const table = await openTable();
    const adds = [
      await table.file('b.parquet', ids(2), { modificationTime: 2 }),
      await table.file('a.parquet', ids(1)),
    ];
    const part = (version, number) => `${versionName(version)}.checkpoint.000000000${number}.0000000002.parquet`;
    await writeParquet(table, part(5, 1), definition());
    await writeParquet(table, part(5, 2), adds);
    table.commit(6, { commitInfo: {} });
    await writeParquet(table, part(6, 1), definition());
    expect(await table.ids()).toEqual([1, 2]);
  });

  test.each(['json', 'parquet'])(
    'a v2 one in %s is read with its sidecars and their struct statistics',
    async (format) => {
      const table = await openTable();
      const add = (id) =>
        table.file(`${id}.parquet`, ids(id), { stats_parsed: { numRecords: 1, minValues: { id }, maxValues: { id } } });
      await writeParquet(table, '_sidecars/a b.parquet', [await add(1), await add(2)]);
      const actions = [
        ...definition(undefined, { protocol: features(['v2Checkpoint']) }),
        { sidecar: { path: 'a%20b.parquet' } },
      ];
      const name = `${versionName(3)}.checkpoint.80a083e8-7026-4e79-81be-64bd76c43a11.${format}`;
      if (format === 'json')
        writeFileSync(inLog(table, name), actions.map((action) => JSON.stringify(action)).join('\n'));
      else await writeParquet(table, name, actions);
      expect(await table.ids()).toEqual([1, 2]);
      expect(await table.ids({}, { where: [{ column: 'id', op: '>', value: 1 }] })).toEqual([2]);
      rmSync(inLog(table, '_sidecars/a b.parquet'));
      await expect(table.open()).rejects.toThrow('sidecar a%20b.parquet is missing');
    },
  );
});

describe('damage', () => {
  test('a commit cut anywhere is an error', async () => {
    const table = await openTable();
    await table.write(ids(1));
    await table.write(ids(2), { mode: 'overwrite' });
    const file = commitLocation(table.location, 1);
    const whole = readFileSync(file, 'utf8').trimEnd();
    const lineEnds = [...whole.matchAll(/\n/g)].flatMap(({ index }) => [index, index + 1]);
    for (const length of [...lineEnds, ...upTo(whole.length).filter((at) => at % 13 === 0)]) {
      writeFileSync(file, whole.slice(0, length));
      await expect(table.open(), String(length)).rejects.toThrow(`${file} is damaged`);
    }
  });

  test.each([
    ['null'],
    ['[1]'],
    ['{"add":7}'],
    ['{"add":{"size":1}}'],
    ['{"add":{"path":"a","size":1,"stats":5}}'],
    ['{"metaData":{"id":"a","schemaString":"{","partitionColumns":[]}}'],
  ])('the line %s is an error', async (line) => {
    const table = await openTable();
    table.commit(0, definition());
    writeFileSync(commitLocation(table.location, 1), line);
    await expect(table.open()).rejects.toBeInstanceOf(DataError);
  });

  test('a missing commit is an error', async () => {
    const table = await openTable();
    table.commit(0, definition());
    table.commit(2, { commitInfo: {} });
    await expect(table.open()).rejects.toThrow('commit 1 is missing');
  });

  test('a wrong hint or a cut checkpoint costs nothing while the commits are there', async () => {
    const table = await checkpointed();
    for (const hint of ['{"vers', '{"version":99}', '{"version":4}', '{"version":10}']) {
      writeFileSync(inLog(table, '_last_checkpoint'), hint);
      expect(await table.ids()).toEqual([3, 1, 2]);
    }
    const checkpoint = inLog(table, `${versionName(10)}.checkpoint.parquet`);
    writeFileSync(checkpoint, readFileSync(checkpoint).subarray(0, 900));
    expect(await table.ids()).toEqual([3, 1, 2]);
    rmSync(commitLocation(table.location, 0));
    await expect(table.open()).rejects.toThrow(`${checkpoint} is damaged`);
  });

  test('a partition value that is not of its type is an error', async () => {
    const table = await openTable();
    const columns = definition([field('id', 'long'), field('day', 'date')], { partitionColumns: ['day'] });
    table.commit(0, columns, await table.file('a.parquet', ids(1), { partitionValues: { day: 'soon' } }));
    await expect(table.rows()).rejects.toThrow('soon');
  });
});

test('a table made again in the same place is not mistaken for the old one', async () => {
  const table = await openTable();
  await table.write(ids(1));
  const { id } = await table.open();
  rmSync(table.location, { recursive: true });
  await table.write(ids(2));
  expect(await table.ids()).toEqual([2]);
  expect((await table.open()).id).not.toBe(id);
});

test('a time finds the last version committed by then', async () => {
  const table = await openTable();
  table.commit(0, { commitInfo: { timestamp: 1000 } }, definition());
  table.commit(1, { commitInfo: { timestamp: 1, inCommitTimestamp: 2000 } });
  table.commit(2, { commitInfo: { timestamp: 3000 } });
  const versions = [];
  for (const timestamp of [1000, 1999, 2000, 9000]) versions.push((await table.open({ timestamp })).version);
  expect(versions).toEqual([0, 0, 1, 2]);
});

test('rows are counted from statistics, and from the files that have none', async () => {
  const table = await openTable();
  const counted = await table.file('a.parquet', ids(0, 2), { stats: '{"numRecords":2}' });
  table.commit(0, definition(), counted, await table.file('b.parquet', ids(0, 3)));
  rmSync(path.join(table.location, 'a.parquet'));
  expect(await countRows(table.work, await table.open())).toBe(5);
});

test.each(['catalogManaged', 'futureFeature'])('the reader feature %s is refused by name', async (name) => {
  const table = await openTable();
  table.commit(0, definition(undefined, { protocol: features(['vacuumProtocolCheck', name]) }));
  await expect(table.open()).rejects.toThrow(`needs ${name},`);
});
