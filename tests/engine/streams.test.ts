import { expect, test } from 'vitest';
import { commitWrite, prepareWrite } from '../../lake/delta/index.ts';
import { openTable } from '../lake/delta/support.ts';
import { openWorkspace } from '../support/workspace.ts';

async function collect(batches) {
  const rows = [];
  for await (const batch of batches) for (const row of batch) rows.push(row.toJSON());
  return rows;
}

const MIXED = `
  SELECT range AS n, nullif(range % 7, 0)::INTEGER AS small, range / 4 AS part, DATE '2025-01-01' + small AS day,
         make_timestamptz(range * 1000) AS "at"
  FROM range(5000)`;

test('streamed batches hold what a Parquet file gives, from memory and from a file', async () => {
  const { work } = await openWorkspace();
  const expected = await collect(work.toArrow(MIXED));
  expect(expected).toHaveLength(5000);
  expect(await work.streamArrow(MIXED, collect)).toEqual(expected);
  const stored = await work.query(await work.stage(MIXED));
  expect(await work.streamArrow(`FROM (${stored}) WHERE n % 2 = 0`, collect)).toEqual(
    expected.filter((_, n) => n % 2 === 0),
  );
  expect(await work.streamArrow(`SELECT 'é' AS other_type`, collect)).toEqual([{ other_type: 'é' }]);
});

test('a stream that fails midway is an error, and not a short result', async () => {
  const { work } = await openWorkspace();
  const failing = `SELECT if(range = 400000, error('late failure'), range) AS n FROM range(500000)`;
  const drain = async (batches) => {
    for await (const _ of batches);
  };
  await expect(work.streamArrow(failing, drain)).rejects.toThrow(/late failure|500,000 were counted/);
});

test('a table reads the nulls that its file leaves out', async () => {
  const table = await openTable();
  const { work } = table;
  const query = `
    SELECT 7 AS same, NULL::VARCHAR AS none, NULL::INTEGER[] AS no_list, [range] AS list,
           if(range = 4000, 'late', NULL) AS late, if(range = 4001, NULL, 1.5) AS gap
    FROM range(5000)`;
  const staged = await work.stageInAnyOrder(query, ['none', 'no_list']);
  const expected = await work.session.rows(query);
  expect(await work.session.rows(await work.query(staged))).toEqual(expected);

  await commitWrite(work, await prepareWrite(work, table.location, staged, { mode: 'overwrite' }));
  expect(await table.rows()).toEqual(expected);
  const [file] = (await table.open()).files;
  expect(file.size).toBe(staged.bytes);
  expect(JSON.parse(file.stats).nullCount).toMatchObject({ none: 5000, late: 4999, gap: 1 });
});
