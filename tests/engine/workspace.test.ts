import { tableFromArrays } from 'apache-arrow';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ident, literal, sql } from '../../core/sql.ts';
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
