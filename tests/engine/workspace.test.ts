import { tableFromArrays } from 'apache-arrow';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ident, literal, sql } from '../../core/sql.ts';
import { collectStatistics } from '../../lake/delta/collect-statistics.ts';
import { openWorkspace } from '../support/workspace.ts';

test('any text stays text as a value and as a name', async () => {
  const { work } = await openWorkspace();
  const text = fc.string({ unit: fc.constantFrom("'", '"', '\\', '\0', ';', '-', '\n', 'é', 'a', '$', '?') });
  await fc.assert(
    fc.asyncProperty(text, async (value) => {
      const name = `x${value.replaceAll('\0', '')}`;
      expect(await work.session.rows(`SELECT ${literal(value)} AS ${ident(name)}`)).toEqual([{ [name]: value }]);
    }),
    { seed: 1 },
  );
  expect(await work.session.rows(sql`SELECT 1-${-1} AS n`)).toEqual([{ n: 2 }]);
});

test('a handle keeps its rows in order, with types that Delta can hold', async () => {
  const { work } = await openWorkspace();
  const batches = await work.stage("SELECT range::UINTEGER AS n, TIME '10:00' AS t FROM range(300000) ORDER BY n DESC");
  expect(batches).toMatchObject({ rows: 300_000, schema: [{ type: 'long' }, { type: 'string' }] });
  expect(
    await work.session.count(`FROM (${await work.query(batches, { position: true })}) WHERE n + _position = 299999`),
  ).toBe(300_000);
});

test.each([0, 200_000])('%i rows go to Arrow and back unchanged', async (rows) => {
  const { work } = await openWorkspace();
  const query = `SELECT range AS id, 'é' || range AS name, (range / 7)::DECIMAL(18, 4) AS price, [range] AS list,
                        TIMESTAMPTZ '2025-01-01 00:00:00.000001Z' AS seen FROM range(${rows})`;
  const copy = await work.fromArrow(work.toArrow(query));
  expect(await work.session.describe(copy)).toEqual(await work.session.describe(query));
  expect(await work.session.count(`${copy} INTERSECT ALL ${query}`)).toBe(rows);
});

test('Arrow batches whose types were inferred one by one make one relation', async () => {
  const { work } = await openWorkspace();
  const batches = [['a'], ['b'], [null]].flatMap((name) => tableFromArrays({ name }).batches);
  expect(await work.session.rows(await work.fromArrow(batches))).toEqual([
    { name: 'a' },
    { name: 'b' },
    { name: null },
  ]);
});

test('an abort interrupts a long query', async () => {
  const { work } = await openWorkspace({ signal: AbortSignal.timeout(300) });
  await expect(work.session.run('SELECT sum(hash(range)) FROM range(1e13::BIGINT)')).rejects.toThrow(/timeout/);
});

test('batches of numbers keep their order and values, also when later ones have nulls or text', async () => {
  const { work } = await openWorkspace();
  const plain = tableFromArrays({
    id: BigInt64Array.from({ length: 5000 }, (_, at) => BigInt(at)),
    'a "b"': Float64Array.from({ length: 5000 }, (_, at) => at / 2),
  });
  const other = tableFromArrays({ id: BigInt64Array.of(5000n), 'a "b"': [null], note: ['x'] });
  const rows = await work.fromArrow(
    [plain.slice(0, 3), plain.slice(3), other, plain.slice(4999)].flatMap(({ batches }) => batches),
  );
  const ids = [...Array(5001).keys(), 4999];
  expect(await work.session.column(`SELECT id::INTEGER FROM (${rows})`)).toEqual(ids);
  expect(await work.session.column(`SELECT #2 FROM (${rows})`)).toEqual(ids.map((id) => (id === 5000 ? null : id / 2)));
});

test('the statistics that COPY returns are those of the footer', async () => {
  const { work } = await openWorkspace();
  await work.session.run("SET TimeZone = 'Asia/Kolkata'");
  const { schema, ...file } = await work.session.writeParquet(
    `SELECT range - 9 AS "a.""b", range % 2 = 0 AS flag, true AS yes, ((range - 5) / 8)::DECIMAL(18, 4) AS price, range / 3 AS share,
       if(range = 7, 'nan'::DOUBLE, 1) AS with_nan, (range / 7)::FLOAT AS small, NULL::TEXT AS nothing, [range] AS list, {x: range} AS nested,
       if(range % 3 = 0, NULL, 'é' || range) AS name, repeat('ß', 300) || range AS long, repeat('z', 300) AS plain, 'x'::BLOB AS bytes,
       DATE '2025-01-01' + range::INTEGER // 99 AS day, TIMESTAMPTZ '2025-01-01 00:00:00.000001Z' + to_seconds(range) AS seen,
       TIMESTAMP '2025-01-01' + to_seconds(range) AS clock
     FROM range(70000)`,
    await work.scratchPath(),
  );
  const [fromCopy, fromFooter] = await collectStatistics(work, schema, [file, { path: file.path }]);
  expect(JSON.parse(fromCopy)).toEqual(JSON.parse(fromFooter));
  // A NaN leaves a file without any bounds.
  const bounded = schema.filter(({ name }) => name !== 'with_nan');
  const again = await work.session.writeParquet(sql`FROM read_parquet(${file.path})`, await work.scratchPath(), {
    schema: bounded,
  });
  const [known, read] = (await collectStatistics(work, bounded, [again, { path: again.path }])).map((json) =>
    JSON.parse(json),
  );
  expect(known).toEqual(read);
  expect(known).toMatchObject({
    minValues: { 'a."b': -9, flag: false, yes: true, price: -0.625 },
    maxValues: { seen: '2025-01-01T19:26:39.001Z' },
  });
});
