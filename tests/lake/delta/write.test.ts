import { readFileSync, rmSync, statSync } from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { commitWrite, history, preparedFiles, prepareWrite } from '../../../lake/delta/index.ts';
import { splitByPartition } from '../../../lake/partitions.ts';
import { definition, features, field, ids, openTable, upTo } from './support.ts';

const places = (...values) =>
  values.map(([id, place]) => `SELECT ${id} AS id, ${place}::VARCHAR AS place`).join(' UNION ALL ');

describe('modes', () => {
  test('append adds, overwrite replaces, and earlier versions stay', async () => {
    const table = await openTable();
    expect(await table.open()).toBeUndefined();
    expect(await table.write(ids(0, 0))).toEqual({ version: 0, skipped: false });
    await table.write(ids(5));
    await table.write(ids(3));
    await table.write("SELECT 'x' AS name", { mode: 'overwrite' });
    expect(await table.ids({ version: 0 })).toEqual([]);
    expect(await table.ids({ version: 2 })).toEqual([5, 3]);
    expect(await table.rows()).toEqual([{ name: 'x' }]);
    await table.write(ids(0, 0), { mode: 'overwrite' });
    expect(await table.rows()).toEqual([]);
    expect(await history(table.work, table.location, { limit: 2 })).toMatchObject([
      { version: 4, operation: 'WRITE', mode: 'Overwrite', filesRemoved: 1, rowsAdded: 0 },
      { version: 3, filesRemoved: 2, rowsAdded: 1 },
    ]);
  });

  test('replacePartitions replaces the listed ones and no others', async () => {
    const table = await openTable();
    await table.write(places([1, "'a'"], [2, "'b'"], [3, 'NULL']), { partitionBy: ['PLACE'] });
    await table.write(places([4, "'a'"]), { mode: 'replacePartitions', partitions: [['a'], [null]] });
    expect(await table.ids()).toEqual([2, 4]);
    const stray = table.write(places([5, "'b'"]), { mode: 'replacePartitions', partitions: [['a']] });
    await expect(stray).rejects.toThrow('not among those being replaced');
    await expect(table.write(places([5, "'b'"]), { partitionBy: [] })).rejects.toThrow('partitioned by place');
  });

  test('a partition is replaced however another writer spelled its value', async () => {
    const table = await openTable({ timeZone: 'Asia/Tokyo' });
    const old = await table.file('old.parquet', ids(1), { partitionValues: { at: '2025-01-01 10:00:00' } });
    table.commit(0, definition([field('id', 'long'), field('at', 'timestamp')], { partitionColumns: ['at'] }), old);
    await table.write(`SELECT 2 AS id, TIMESTAMPTZ '2025-01-01 10:00:00Z' AS "at"`, { mode: 'replacePartitions' });
    expect(await table.rows()).toEqual([{ id: 2n, at: new Date('2025-01-01T10:00:00Z') }]);
  });
});

describe('columns', () => {
  test('new ones are refused unless merged, at any depth', async () => {
    const table = await openTable();
    await table.write('SELECT 1 AS id, {a: 1} AS more');
    const wider = "SELECT 'x' AS note, {b: 2, a: 2} AS more, 2 AS ID, TIMESTAMP '2025-01-01' AS seen";
    await expect(table.write(wider)).rejects.toThrow(/"note", "seen", "more.b"/);
    await table.write(wider, { mergeSchema: true });
    await table.write('SELECT 3::BIGINT AS id');
    expect(await table.rows()).toEqual([
      { id: 1, more: { a: 1, b: null }, note: null, seen: null },
      { id: 2, more: { a: 2, b: 2 }, note: 'x', seen: new Date('2025-01-01') },
      { id: 3, more: null, note: null, seen: null },
    ]);
    expect((await table.open({ version: 0 })).protocol).toEqual({ minReaderVersion: 1, minWriterVersion: 2 });
    expect((await table.open()).protocol).toEqual(
      features(['timestampNtz'], ['appendOnly', 'invariants', 'timestampNtz']),
    );
  });

  test('a value that the column would change is refused', async () => {
    const table = await openTable();
    await table.write(ids(1));
    for (const value of ['1.5', "'007'", "'seven'", '1e30', '[1]']) {
      await expect(table.write(`SELECT ${value} AS id`), value).rejects.toThrow('cannot hold');
    }
  });

  test('NOT NULL is honoured, inside structs and lists too', async () => {
    const table = await openTable();
    const items = {
      type: 'array',
      elementType: { type: 'struct', fields: [field('n', 'integer', {}, false)] },
      containsNull: true,
    };
    table.commit(0, definition([field('id', 'long', {}, false), field('items', items)]));
    await expect(table.write('SELECT [{n: 1}] AS items')).rejects.toThrow('"id" is NOT NULL');
    await expect(table.write('SELECT 1 AS id, [{n: NULL::INT}] AS items')).rejects.toThrow('"items" is NOT NULL');
    await table.write('SELECT 1 AS id, [{n: 1}, NULL] AS items');
    expect(await table.ids()).toEqual([1]);
  });
});

describe('files', () => {
  test('staged files are adopted only when they hold just what the schema says', async () => {
    const { work, location, rows } = await openTable();
    const batches = await work.stage('SELECT 1 AS id, {a: [MAP {1: now()}]} AS more');
    const inodes = async (handle) =>
      preparedFiles(await prepareWrite(work, location, handle, { mode: 'append' })).map((file) => statSync(file).ino);
    const staged = [statSync(batches.files[0].location).ino];
    expect(await inodes(batches)).toEqual(staged);
    const narrower = { ...batches, schema: [{ name: 'id', type: 'long' }] };
    expect(await inodes(narrower)).not.toEqual(staged);
    await commitWrite(work, await prepareWrite(work, location, narrower, { mode: 'append' }));
    expect(await rows()).toEqual([{ id: 1n }]);
  });

  test('statistics are exact, or cut outwards', async () => {
    const table = await openTable();
    await table.write(`SELECT {a: 1, b: 2} AS nested, 4611686018427387905 AS id, 12345678901234.5678 AS amount,
      repeat('é', 300) AS note, TIMESTAMPTZ '1969-12-31 23:59:59.9995Z' AS "at", unnest([true, true]) AS paid, NULL::DATE AS day`);
    const bounds = (high, at) =>
      `{"id":4611686018427387905,"amount":12345678901234.5678,"note":"${'é'.repeat(32)}${high}","at":"${at}","paid":true}`;
    expect((await table.open()).files[0].stats).toBe(
      `{"numRecords":2,"minValues":${bounds('', '1969-12-31T23:59:59.999Z')},` +
        `"maxValues":${bounds('\u{10ffff}', '1970-01-01T00:00:00.000Z')},` +
        '"nullCount":{"id":0,"amount":0,"note":0,"at":0,"paid":0,"day":2}}',
    );
  });

  test('statistics span all row groups, whatever the time zone', async () => {
    const table = await openTable({ timeZone: 'Asia/Tokyo' });
    const values = [
      `-9, -0.5, 'z', '2025-01-02 00:00:00Z', true`,
      `-100, -10.25, '\u{ffff}', '2024-12-31 23:00:00.5Z', true`,
      'NULL, NULL, NULL, NULL, NULL',
      `20, 9.5, '😀', '2025-01-01 00:00:00Z', false`,
      `3, 10, 'A', '2025-01-01 00:00:00Z', true`,
    ];
    await table.write(`SELECT id, amount::DECIMAL(9, 2) AS amount, note, seen::TIMESTAMPTZ AS seen, paid
      FROM (VALUES ${values.map((row, at) => `(${at}, ${row})`)}) AS _(place, id, amount, note, seen, paid), range(70000) ORDER BY place`);
    const { files } = await table.open();
    expect(JSON.parse(files[0].stats)).toEqual({
      numRecords: 350_000,
      minValues: { id: -100, amount: -10.25, note: 'A', seen: '2024-12-31T23:00:00.500Z', paid: false },
      maxValues: { id: 20, amount: 10, note: '😀', seen: '2025-01-02T00:00:00.000Z', paid: true },
      nullCount: { id: 70_000, amount: 70_000, note: 70_000, seen: 70_000, paid: 70_000 },
    });
  });

  test('a column counts as null throughout only while the statistics of every file say so', async () => {
    const table = await openTable();
    await table.write(places([1, 'NULL'], [2, 'NULL']));
    const stored = async () => (await table.rows()).map(({ place }) => place);
    expect(await stored()).toEqual([null, null]);
    await table.write(places([3, 'NULL'], [4, "''"]), { mode: 'append' });
    await table.write(places([5, 'NULL']), { mode: 'append' });
    expect(await stored()).toEqual([null, null, null, '', null]);
  });

  test('a large file is read by its own columns, and one that the table gained later is null', async () => {
    const table = await openTable();
    await table.write('SELECT range AS id, md5(range::TEXT) AS text, {place: 1} AS nested FROM range(40000)');
    const [file] = (await table.open()).files;
    expect(file.size).toBeGreaterThan(2 ** 20);
    for (const [column, value] of [
      ['extra', '1'],
      ['place', "'x'"],
    ]) {
      await table.write(`SELECT -1 AS id, ${value} AS ${column}`, { mode: 'append', mergeSchema: true });
      const [first] = await table.rows({}, { files: [file] });
      expect(first).toMatchObject({ id: 0n, text: expect.any(String), nested: { place: 1 }, [column]: null });
    }
  });

  test.each(['nan', '-inf'])('a file with %s has no bounds at all', async (value) => {
    const table = await openTable();
    await table.write(`SELECT 1 AS id, unnest(['1', '${value}']::DOUBLE[]) AS ratio`);
    expect((await table.open()).files[0].stats).toBe('{"numRecords":2,"nullCount":{"id":0,"ratio":0}}');
  });

  test('folders are named as Hive names them, and encoded once more in the log', async () => {
    const table = await openTable();
    await table.write(`SELECT 1 AS id, unnest(['a b:c', 'NULL', NULL, '']) AS "x%20x"`, { partitionBy: ['x%20x'] });
    const { files } = await table.open();
    expect(files.map((file) => [path.dirname(file.path), file.partitionValues['x%20x']])).toEqual([
      ['x%252520x=NULL', 'NULL'],
      ['x%252520x=a%20b%253Ac', 'a b:c'],
      ['x%252520x=__HIVE_DEFAULT_PARTITION__', null],
    ]);
    expect(statSync(path.join(table.location, 'x%2520x=a b%3Ac')).isDirectory()).toBe(true);
  });

  test('a large split keeps the order of rows', async () => {
    const { work } = await openTable();
    const query = await work.query(await work.stage('SELECT -range AS id, range % 3 AS part FROM range(400000)'));
    const partitions = await splitByPartition(work, query, ['part']);
    expect(partitions.map(({ folder, rows }) => `${folder} ${rows}`)).toEqual([
      'part=0 133334',
      'part=1 133333',
      'part=2 133333',
    ]);
    for (const [part, { path: file }] of partitions.entries()) {
      expect(await work.session.count(`FROM read_parquet('${file}') WHERE id = -(file_row_number * 3 + ${part})`)).toBe(
        partitions[part].rows,
      );
    }
  });

  test.each([
    ['SELECT range AS id, range AS part FROM range(10001)', 'more than 10,000 partitions'],
    ["SELECT 1 AS id, repeat('/', 90) AS part", 'too long'],
    ['SELECT 1 AS id, [1] AS part', 'cannot name a folder'],
    ['SELECT 1 AS part', 'Every column'],
    ['SELECT 1 AS id, 1 AS parts', 'Did you mean "parts"'],
  ])('a split of %s is refused', async (query, message) => {
    await expect(splitByPartition((await openTable()).work, query, ['part'])).rejects.toThrow(message);
  });
});

describe('exactly once', () => {
  test('a prepared write is committed once, also at the same time and with no txn', async () => {
    const table = await openTable();
    const prepared = JSON.parse(JSON.stringify(await table.prepare(ids(1))));
    const results = await Promise.all(upTo(3).map(() => commitWrite(table.work, prepared)));
    expect(results.filter(({ skipped }) => !skipped)).toHaveLength(1);
    await table.write(ids(2), { mode: 'overwrite' });
    expect(await commitWrite(table.work, prepared)).toEqual({ version: 0, skipped: true });
    expect(await table.ids()).toEqual([2]);
  });

  test('of racing writers all commit, but only one for each txn version', async () => {
    const table = await openTable();
    const prepared = [];
    for (const id of upTo(12)) prepared.push(await table.prepare(ids(id % 6)));
    const txn = (index) => ({ appId: `app ${index % 6}`, version: 4 });
    const results = await Promise.all(
      prepared.map((write, index) => commitWrite(table.work, write, { txn: txn(index) })),
    );
    expect(results.flatMap(({ version, skipped }) => (skipped ? [] : version)).sort()).toEqual(upTo(6));
    expect((await table.ids()).sort()).toEqual(upTo(6));
    expect((await table.write(ids(9), { txn: { appId: 'app 0', version: 3 } })).skipped).toBe(true);
  });

  test("an overwrite that loses a race removes the winner's files too", async () => {
    const table = await openTable();
    await table.write(ids(1));
    const { storage } = table.work;
    const create = storage.create;
    storage.create = async (...parameters) => {
      storage.create = create;
      await table.write(ids(2));
      return storage.create(...parameters);
    };
    expect((await table.write(ids(3), { mode: 'overwrite' })).version).toBe(2);
    expect(await table.ids()).toEqual([3]);
  });

  test('a write is refused if its files are gone or the columns changed under it', async () => {
    const table = await openTable();
    const [lost, stale] = [await table.prepare(ids(1)), await table.prepare(ids(2))];
    rmSync(preparedFiles(lost)[0]);
    await expect(commitWrite(table.work, lost)).rejects.toMatchObject({
      kind: 'transient',
      problem: expect.stringContaining('was deleted before it was committed'),
    });
    await table.write("SELECT 'x' AS id");
    await expect(commitWrite(table.work, stale)).rejects.toThrow('was changed');
  });

  test('a commit whose checkpoint fails is reported as done, and the next one writes it', async () => {
    const table = await openTable();
    table.commit(0, definition());
    for (let version = 1; version < 10; version++) table.commit(version, { commitInfo: {} });
    const { storage } = table.work;
    const create = storage.create;
    storage.create = (file, content) =>
      file.endsWith('.parquet') ? Promise.reject(new Error('lost')) : create.call(storage, file, content);
    expect(await table.write(ids(1))).toEqual({ version: 10, skipped: false });
    storage.create = create;
    await table.write(ids(2));
    expect(JSON.parse(readFileSync(path.join(table.location, '_delta_log/_last_checkpoint'), 'utf8')).version).toBe(11);
  });
});

describe("other writers' features", () => {
  const writer = (minWriterVersion) => ({ minReaderVersion: 1, minWriterVersion });
  const column = (key) => [field('id', 'long', { [key]: 'id > 0' })];
  test.each([
    ['rowTracking', undefined, { protocol: features([], ['rowTracking']) }],
    ['invariants', column('delta.invariants'), {}],
    ['generatedColumns', column('delta.generationExpression'), { protocol: writer(4) }],
    ['identityColumns', column('delta.identity.start'), { protocol: writer(6) }],
    ['checkConstraints', undefined, { protocol: writer(3), configuration: { 'delta.constraints.a': 'id > 0' } }],
    ['inCommitTimestamp', undefined, { configuration: { 'delta.enableInCommitTimestamps': 'true' } }],
    [
      'columnMapping',
      undefined,
      { protocol: features(['columnMapping']), configuration: { 'delta.columnMapping.mode': 'name' } },
    ],
  ])('%s is refused by name', async (name, fields, options) => {
    const table = await openTable();
    table.commit(0, definition(fields, options));
    await expect(table.write(ids(1))).rejects.toThrow(`uses ${name},`);
  });

  test('an appendOnly table takes only appends, and features that are listed but unused do not matter', async () => {
    const table = await openTable();
    table.commit(0, definition(undefined, { protocol: writer(6), configuration: { 'delta.appendOnly': 'true' } }));
    await table.write(ids(1));
    await expect(table.write(ids(2), { mode: 'overwrite' })).rejects.toThrow('appendOnly');
  });
});
