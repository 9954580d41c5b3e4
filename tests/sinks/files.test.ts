import { appendFileSync, readFileSync } from 'node:fs';
import * as fs from 'node:fs/promises';
import { tableFromIPC } from 'apache-arrow';
import { parse } from 'csv-parse/sync';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { UsageError } from '../../core/errors.ts';
import { literal, pathList } from '../../core/sql.ts';
import { SinkFactory } from '../../sinks/index.ts';
import { useS3 } from '../support/s3-stores.ts';
import { lakeOnDisk, lakeOnS3 } from './lakes.ts';

vi.mock('node:fs/promises', { spy: true });

const onS3 = useS3();
const BUYERS = `SELECT * FROM (VALUES ('Zoë', 'b', 'NY'), ('Al, "Jr"', 'a', 'LA'), ('Bo', 'c', 'NY')) t(name, tier, location)`;
const ROWS = [
  { name: 'Zoë', tier: 'b', location: 'NY' },
  { name: 'Al, "Jr"', tier: 'a', location: 'LA' },
  { name: 'Bo', tier: 'c', location: 'NY' },
];
const PLAIN = { kind: 'files', path: 'exports/buyers' };
const BY_LOCATION = { kind: 'partitioned', path: 'exports/buyers', partitionBy: ['location'] };

const READERS = {
  parquet: (file, work) => work.session.rows(`FROM read_parquet(${pathList([file])}, hive_partitioning = false)`),
  csv: (file) => parse(readFileSync(file), { columns: true }),
  json: (file) => (readFileSync(file, 'utf8').match(/.+/g) ?? []).map((line) => JSON.parse(line)),
  arrow: (file) =>
    tableFromIPC(readFileSync(file))
      .toArray()
      .map((row) => row.toJSON()),
};
const FORMATS = Object.keys(READERS);

/** The rows of each file in an output. */
async function output({ work, names }, folder = `${work.lake}/exports/buyers`) {
  const files = {};
  for (const name of await names(folder)) {
    const [file] = await work.storage.localPaths([await work.storage.stat(`${folder}/${name}`)]);
    files[name] = await READERS[name.split('.').at(-1)](file, work);
  }
  return files;
}

describe.each([
  ['a disk', lakeOnDisk],
  ['S3', (lake) => lakeOnS3(onS3, lake)],
])('file sinks on %s', (_, open) => {
  test.each(FORMATS)('write %s, each output in place of the last', async (format) => {
    const lake = await open();
    const part = `part-00000.${format}`;
    expect(await lake.write({ ...PLAIN, format }, BUYERS)).toBe(`${lake.work.lake}/exports/buyers`);
    expect(await output(lake)).toEqual({ [part]: ROWS });

    await lake.write({ ...BY_LOCATION, format }, BUYERS);
    const [zoe, al, bo] = ROWS.map(({ location: _, ...rest }) => rest);
    expect(await output(lake)).toEqual({ [`location=LA/${part}`]: [al], [`location=NY/${part}`]: [zoe, bo] });

    await lake.write({ ...BY_LOCATION, format }, `${BUYERS} LIMIT 0`);
    expect(await output(lake)).toEqual({ [part]: [] });
  });

  test('give hostile partition values folders of their own, inside the output', async () => {
    const lake = await open();
    const folders = new Map([
      ['../../../escape', '..%2F..%2F..%2Fescape'],
      ['..', '..'],
      ["'); DROP TABLE t; --", '%27); DROP TABLE t; --'],
      ['a=b:c\\d', 'a%3Db%3Ac%5Cd'],
      ['%2F', '%252F'],
      ['*?[x]', '%2A%3F%5Bx%5D'],
      ['line\nbreak\u001b', 'line%0Abreak%1B'],
      [' São Paulo+&<😀> ', ' São Paulo+&<😀> '],
      ['NULL', 'NULL'],
      ['__HIVE_DEFAULT_PARTITION__', '%5F_HIVE_DEFAULT_PARTITION__'],
      [null, '__HIVE_DEFAULT_PARTITION__'],
    ]);
    const values = [...folders.keys()].map((value, n) => `(${n}, ${value === null ? 'NULL' : literal(value)})`);
    await lake.write({ ...BY_LOCATION, format: 'json' }, `FROM (VALUES ${values}) t(n, location)`);
    const expected = [...folders.values()].map((name, n) => [`location=${name}/part-00000.json`, [{ n }]]);
    expect(await output(lake)).toEqual(Object.fromEntries(expected));

    await lake.write(PLAIN, BUYERS);
    const outsideStaging = (await lake.names(lake.work.lake)).filter((name) => !name.startsWith('_staging/'));
    expect(outsideStaging.filter((name) => !name.endsWith('_SUCCESS'))).toEqual(['exports/buyers/part-00000.parquet']);
  });

  test('keep the old output when the new one cannot be made', async () => {
    const lake = await open();
    await lake.write(PLAIN, BUYERS);
    const tooLong = `${BUYERS} UNION ALL SELECT 'Cy', 'd', repeat('x', 300)`;
    await expect(lake.write(BY_LOCATION, tooLong)).rejects.toThrow('too long to name a folder');
    await expect(lake.write({ ...BY_LOCATION, partitionBy: ['city'] }, BUYERS)).rejects.toThrow('no column "city"');
    expect(await output(lake)).toEqual({ 'part-00000.parquet': ROWS });
  });

  test('leave one whole output after several workers wrote at once', async () => {
    const first = await open();
    const workers = [first, await open(first.work.lake), await open(first.work.lake)];
    await Promise.all(
      workers.map(({ write }, n) => write(BY_LOCATION, `SELECT ${n} AS n, unnest(['all', 'w${n}']) AS location`)),
    );
    const files = await output(first);
    const [{ n }] = files['location=all/part-00000.parquet'];
    expect(files).toEqual({
      'location=all/part-00000.parquet': [{ n }],
      [`location=w${n}/part-00000.parquet`]: [{ n }],
    });
  });

  test('replace no table, checkpoint, landed file or other output', async () => {
    const { work, write, names } = await open();
    const kept = [
      'c/s/t/_delta_log/00000000000000000000.json',
      'exports/buyers/part-00000.csv',
      'landing/day=1/events.json',
      'z/_system/checkpoints/0.json',
    ];
    for (const name of kept) await work.storage.write(`${work.lake}/${name}`, '');
    for (const [path, reason] of Object.entries({
      c: 'would replace the Delta table',
      'c/s/t': 'lies in the Delta table',
      'c/s/t/below': 'lies in the Delta table',
      z: 'would replace the checkpoints',
      landing: 'landing/day=1/events.json, which is no earlier output',
      exports: 'part-00000.csv, which is no earlier output',
      'landing/day=1/events.json': 'needs a folder where the file',
    })) {
      await expect(write({ kind: 'files', path }, BUYERS), path).rejects.toThrow(reason);
    }
    expect((await names(work.lake)).filter((name) => !name.startsWith('_staging/'))).toEqual(kept);
  });
});

test('an output that Spark wrote is replaced, with what strayed into it', async () => {
  const lake = await lakeOnDisk();
  for (const name of [
    '_SUCCESS',
    '_temporary/0/x',
    '.DS_Store',
    'a=1/b=/part-00000-c000.snappy.parquet',
    'stray.csv',
  ]) {
    await lake.work.storage.write(`${lake.work.lake}/exports/buyers/${name}`, '');
  }
  await lake.write(PLAIN, BUYERS);
  expect(await output(lake)).toEqual({ 'part-00000.parquet': ROWS });
});

test('formulas stay text in CSV, unless that is turned off', async () => {
  const lake = await lakeOnDisk();
  const query = `SELECT unnest(['=1+1', '@SUM(A1)', '-5']) AS name, 'NY' AS location`;
  for (const spec of [PLAIN, BY_LOCATION]) {
    for (const [escapeFormulas, mark] of [
      [true, "'"],
      [false, ''],
    ]) {
      await lake.write({ ...spec, format: 'csv' }, query, { escapeFormulas });
      const [rows] = Object.values(await output(lake));
      expect(rows.map(({ name }) => name)).toEqual([`${mark}=1+1`, `${mark}@SUM(A1)`, '-5']);
    }
  }
});

test('a Parquet output shares no bytes with the staged files', async () => {
  const lake = await lakeOnDisk();
  const staged = await lake.work.stage(BUYERS);
  const { location } = await lake.sinks.write(lake.work, PLAIN, staged, {});
  appendFileSync(`${location}/part-00000.parquet`, 'saved over');
  expect(await lake.work.session.rows(await lake.work.query(staged))).toEqual(ROWS);
});

test('partitions that a disk would merge are refused', async () => {
  const { write } = await lakeOnDisk();
  const { mkdir } = await vi.importActual('node:fs/promises');
  fs.mkdir.mockImplementation((folder, options) => mkdir(folder.replace('location=ny', 'location=NY'), options));
  onTestFinished(() => fs.mkdir.mockReset());
  const query = `SELECT 1 AS n, unnest(['NY', 'ny']) AS location`;
  await expect(write(BY_LOCATION, query)).rejects.toThrow('cannot tell the partition location=ny');
});

test.each([
  '',
  '.',
  '..',
  'a/../../b',
  '/etc',
  's3://bucket/a',
  'C:/a',
  'a\\b',
  'a\0',
  '_staging',
  'a/.b',
  'x'.repeat(201),
])('the path %j is refused', (path) => {
  expect(() => new SinkFactory().check({ kind: 'files', path })).toThrow(UsageError);
});
