import { describe, expect, test } from 'vitest';
import { UsageError } from '../../../core/errors.ts';
import { tableLocation } from '../../../lake/catalog.ts';
import { preparedFiles } from '../../../lake/delta/index.ts';
import { resolveTableNames } from '../../../lake/sql/table-names.ts';
import { ids, openTable, tableAt } from '../delta/support.ts';

const GOLD = 'zenith_online.03_gold.daily';

async function openLake() {
  const sales = await openTable();
  const { work } = sales;
  await sales.write(ids(1));
  await sales.write(ids(2));
  await tableAt(work, tableLocation(work.lake, GOLD)).write(ids(7));
  // The last has no folder: a query that opened it would fail.
  const tables = ['workspace.default.sales', GOLD, 'workspace.default.never-opened'];
  const run = async (query, bindings = {}) => {
    const rows = await work.session.rows(`FROM (${await resolveTableNames(work, query, { tables, ...bindings })})`);
    return rows.map((row) => Object.values(row).join()).join(' ');
  };
  return { ...sales, run };
}

test('names work as a Databricks user writes them', async () => {
  const { run } = await openLake();
  const expected = {
    'SELECT * FROM SALES;': '1 2',
    'select id from default.sales -- newest last': '1 2',
    'FROM `workspace`.`default`.`sales`': '1 2',
    'SELECT `id` FROM zenith_online.03_gold.daily': '7',
    'SELECT daily.id FROM 03_gold . Daily': '7',
    'SELECT default.sales.id, zenith_online.03_gold.daily.id FROM sales, daily ORDER BY 1': '1,7 2,7',
    'SELECT default.sales.* FROM default.sales': '1 2',
    'SELECT\u00a0\'é😀\' AS "ü", s.id FROM /* a /* nested */ from nowhere */ sales s LIMIT 1': 'é😀,1',
    "SELECT 'from default.x `y` VERSION AS OF 1', $$--$$, E'\\'', 1.5e1, 1_000 n, .5":
      "from default.x `y` VERSION AS OF 1,--,',15,1000,0.5",
    'SELECT (SELECT max(id) FROM sales) WHERE 7 IN (FROM daily)': '2',
    'SELECT n FROM sales AS s(n)': '1 2',
    'WITH sales AS (SELECT id * 10 AS id FROM sales) FROM sales UNION ALL FROM default.sales': '10 20 1 2',
    'WITH a AS (FROM daily), daily AS (SELECT 0) FROM a': '7',
    'WITH RECURSIVE daily AS (FROM daily UNION SELECT id + 1 FROM daily WHERE id < 8) FROM daily': '7 8',
    'SELECT column_type FROM (DESCRIBE sales)': 'BIGINT',
    'DESCRIBE default.sales': 'id,BIGINT,YES,,,',
    'DESCRIBE TABLE daily': 'id,BIGINT,YES,,,',
    'PIVOT sales ON id IN (1, 3) USING count(*)': '1,0',
  };
  for (const [query, rows] of Object.entries(expected)) expect(await run(query), query).toBe(rows);
});

test('a query reads earlier versions, by number, by time or as pinned', async () => {
  const { run, open } = await openLake();
  const time = new Date((await open({ version: 0 })).timestamp).toISOString();
  expect(await run('FROM sales EXCEPT SELECT old.id FROM default.sales VERSION AS OF 0 old')).toBe('2');
  expect(await run(`FROM sales timestamp as of '${time}'`)).toBe('1');
  expect(await run('FROM sales', { versions: { 'workspace.default.sales': 0 } })).toBe('1');
  await expect(run('FROM sales VERSION AS OF 9')).rejects.toThrow('no version 9');
  await expect(run("FROM sales TIMESTAMP AS OF '2001-01-01'")).rejects.toThrow('no version as old as');
  await expect(run("FROM sales TIMESTAMP AS OF 'noon'")).rejects.toThrow('not a time');
  await expect(run('FROM sales VERSION AS OF latest')).rejects.toThrow('plain value');
  await expect(run('WITH a AS (FROM sales) FROM a VERSION AS OF 0')).rejects.toThrow('no earlier versions');
  await expect(run('FROM sales AT (VERSION => 0)')).rejects.toThrow('VERSION AS OF');
});

test('views name tables and each other, and a source is read once, if named', async () => {
  const { run } = await openLake();
  let reads = 0;
  const sources = { extra: async () => ids(5 + reads++), unused: () => Promise.reject(new Error('read')) };
  const views = {
    top: 'FROM sales ORDER BY id DESC LIMIT 1',
    pair: 'FROM top UNION ALL FROM extra',
    a: 'FROM b',
    b: 'FROM a',
  };
  expect(await run('FROM Pair UNION ALL FROM extra', { views, sources })).toBe('2 5 5');
  expect(await run('FROM top WHERE id = 1', { views })).toBe('');
  await expect(run('FROM a', { views })).rejects.toThrow('needs itself');
  await expect(run('FROM top', { views, tables: [] })).rejects.toThrow(
    'There is no table "sales", which top reads. Make it with "cartlake run".',
  );
});

test('mistakes are named', async () => {
  const { run } = await openLake();
  await expect(run('FROM sale')).rejects.toThrow(
    'There is no table "sale". Did you mean "sales"?\n  1 | FROM sale\n    |      ^',
  );
  await expect(run('FROM 03_gold.dayly')).rejects.toThrow('Did you mean "03_gold.daily"?');
  await expect(run('FROM sales', { tables: ['a.b.sales', 'a.c.sales'] })).rejects.toThrow('a.b.sales or a.c.sales');
  await expect(run('SELEC 1')).rejects.toThrow('syntax error at or near "SELEC"');
  await expect(run("SELECT 'open")).rejects.toThrow('unterminated');
  for (const query of ['DROP TABLE sales', 'SHOW TABLES', 'SELECT 1; SELECT 2', '', 'SELECT 1 /* open']) {
    await expect(run(query), query).rejects.toBeInstanceOf(UsageError);
  }
});

describe('file skipping', () => {
  const row = (id, day) =>
    `SELECT ${id}::BIGINT AS id, DATE '${day}' AS day, ${id % 10n}.25 AS price, 'p${id % 10n}' AS name`;
  const BIG = 2n ** 62n + 1n;

  async function twoDays() {
    const table = await openTable();
    await table.write(row(1n, '2025-01-01'), { partitionBy: ['day'] });
    await table.write(row(BIG, '2025-01-02'));
    const bind = (query) => resolveTableNames(table.work, query, { tables: ['workspace.default.sales'] });
    return { ...table, run: async (query) => table.work.session.rows(await bind(query)) };
  }

  test('a file that cannot match is never opened', async () => {
    const { work, location, open, run } = await twoDays();
    await work.storage.remove(preparedFiles({ location, files: (await open()).files.slice(0, 1) }));
    await expect(run('SELECT id FROM sales')).rejects.toThrow(/No files found.*day=2025-01-01/);
    for (const where of [
      `id = ${BIG}`,
      '1 < s.id',
      "day >= '2025-01-02' AND name <> ''",
      "DAY IN (DATE '2025-01-02', DATE '2030-01-01')",
      'price BETWEEN 5.25 AND 5.25',
      "name = 'p5'",
    ]) {
      expect(await run(`SELECT id FROM sales s WHERE ${where}`), where).toEqual([{ id: BIG }]);
    }
    expect(await run('SELECT id FROM range(1) LEFT JOIN sales ON true WHERE sales.id > 1')).toEqual([{ id: BIG }]);
  });

  test('a condition that does not bind a table skips none of its files', async () => {
    const { run } = await twoDays();
    const counts = {
      "sales WHERE id = 1 OR day = '2025-01-02'": 2,
      'sales WHERE NOT id = 1': 1,
      'sales a, sales b WHERE a.id = 1': 2,
      'sales AS s(price, day, id) WHERE price = 1': 1,
      'sales a ASOF JOIN sales b ON a.id >= b.id WHERE b.id = 1': 1,
      'sales a ANTI JOIN sales b ON a.id < b.id WHERE id = 1': 0,
      'sales a POSITIONAL JOIN sales b WHERE a.id = 1 AND b.id > 1': 0,
      "sales WHERE name COLLATE nocase = 'P5'": 1,
    };
    for (const [from, count] of Object.entries(counts))
      expect(await run(`SELECT 1 FROM ${from}`), from).toHaveLength(count);
  });
});
