import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { expect, test } from 'vitest';
import { Catalog, tableLocation } from '../../../lake/catalog.ts';
import { commitWrite, prepareWrite } from '../../../lake/delta/index.ts';
import { sourceQuery } from '../../../sources/index.ts';
import { zipOf } from '../../support/zip.ts';
import { openProject, PURCHASES } from './support.ts';

const purchase = (id, product = 'Pen') =>
  `SELECT ${id} AS "Customer ID", '${product}' AS product, DATE '2022-01-31' AS day`;
const row = (id, product = 'Pen') => [`${id}`, product, '2022-01-31'];

/** One column, `at`, with 2022-01-31 12:00 UTC; written by pyarrow, since DuckDB cannot write INT96. */
const NOON_AS_INT96 =
  'UEFSMRUAFSQVJCwVAhUAFQYVBhwAAAACAAAAAgEAgKdISicAANuHJQAVBBksNQAYBnNjaGVtYRUCABUGJQIYAmF0ABYCGRwZHCYA' +
  'HBUGGSUGABkYAmF0FQAWAhZKFkomCEkcFQAVABUCADwpBhkmAAIAAAAWShYCJggWSgAoIHBhcnF1ZXQtY3BwLWFycm93IHZlcnNp' +
  'b24gMjYuMC4xGRwcAAAAfAAAAFBBUjE=';

async function openTyped() {
  const project = await openProject();
  const { work } = project;
  const parquet = async (name, query) => {
    const { path: file } = await work.session.writeParquet(query, await work.scratchPath());
    return project.write(name, readFileSync(file));
  };
  const commit = async (mode, query) =>
    commitWrite(
      work,
      await prepareWrite(work, tableLocation(work.lake, 'sales'), await work.stage(query), { mode, mergeSchema: true }),
    );
  return { ...project, parquet, commit };
}

test('Parquet files are copied, so that no table comes to share a file with its source', async () => {
  const { parquet, read } = await openTyped();
  const files = [await parquet('a.parquet', purchase(1, ' Pen ')), await parquet('b[1]', purchase(2))];
  const { rows, handle } = await read(PURCHASES);
  expect(rows).toEqual([row(1), row(2)]);
  expect(handle.files.filter(({ location }) => files.includes(location))).toEqual([]);
});

test('Parquet files may differ in columns and types, be gzipped, and have bad rows', async () => {
  const { parquet, read } = await openTyped();
  await parquet('a.parquet', `${purchase(1)} UNION ALL ${purchase('NULL')}`);
  const second = await parquet('b.gz', `SELECT '31/01/2022' AS day, 2.0::DOUBLE AS customer_id, 'Pen' AS product`);
  writeFileSync(second, gzipSync(readFileSync(second)));
  const { rows, rejects, types } = await read(PURCHASES);
  expect([rows, types.customer_id]).toEqual([[row(1), row(2)], 'long']);
  expect(rejects).toEqual([
    ['in/a.parquet', 'row 2', '{"Customer ID":null,"product":"Pen","day":"2022-01-31"}', 'no_customer'],
  ]);
});

test('typed values stay exactly as they are, in the widest type of all files', async () => {
  const { parquet, read } = await openTyped();
  await parquet('a.parquet', `SELECT ' 007 ' AS code, 1::INTEGER AS n, [1] AS list, 'x' AS file_index`);
  await parquet('b.parquet', `SELECT 2::BIGINT AS n, '' AS code`);
  const { rows, types } = await read({});
  expect(rows).toEqual([
    [' 007 ', '1', '[1]', 'x'],
    ['', '2', null, null],
  ]);
  expect(types).toMatchObject({ code: 'string', n: 'long' });
});

test('a cut-off Parquet file is named', async () => {
  const { parquet, read, write } = await openTyped();
  write('b.parquet', readFileSync(await parquet('a.parquet', purchase(1))).subarray(0, 100));
  await expect(read(PURCHASES)).rejects.toMatchObject({
    kind: 'data',
    message: expect.stringMatching(/^in\/b\.parquet is not/),
  });
});

test('a Delta table is read by name or path, or at a version', async () => {
  const { commit, read } = await openTyped();
  await commit('append', purchase(1));
  await commit('append', purchase(2));
  const table = { table: 'sales' };
  expect((await read(PURCHASES, table)).rows).toEqual([row(1), row(2)]);
  expect((await read(PURCHASES, { path: 'lake/workspace/default/sales', version: 0 })).rows).toEqual([row(1)]);
});

test('a column that only later files of a Delta table have is null in the earlier rows', async () => {
  const { commit, read } = await openTyped();
  await commit('append', purchase(1));
  await commit('append', `SELECT *, 'red' AS colour FROM (${purchase(2)})`);
  const { rows } = await read({ columns: { colour: { type: 'text' } } }, { table: 'sales' });
  expect(rows).toEqual([[null], ['red']]);
});

test("Spark's INT96 times are instants, whatever the project's zone", async () => {
  const { write, read } = await openProject({ timeZone: 'Asia/Tokyo' });
  write('a.parquet', Buffer.from(NOON_AS_INT96, 'base64'));
  expect((await read({ columns: { at: { type: 'time' } } })).rows).toEqual([['2022-01-31 21:00:00+09']]);
});

test('Arrow files and workbooks are known by their content', async () => {
  const { write, read } = await openProject();
  write(
    'a',
    tableToIPC(tableFromArrays({ customer_id: new Int32Array([1]), product: ['Pen'], day: ['2022-01-31'] }), 'file'),
  );
  const sheet = [['Sales'], ['Customer ID', 'Product', 'Day'], ['2', ' Pen', '31.01.2022'], ['3', 'Pen']].map(
    (cells) => `<row>${cells.map((cell) => `<c t="inlineStr"><is><t>${cell}</t></is></c>`).join('')}</row>`,
  );
  const relation = (type, target) =>
    `<Relationships><Relationship Id="r1" Target="${target}"
     Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/${type}"/></Relationships>`;
  const parts = {
    '_rels/.rels': relation('officeDocument', 'xl/workbook.xml'),
    'xl/_rels/workbook.xml.rels': relation('worksheet', 'sheet.xml'),
    'xl/workbook.xml': '<workbook xmlns:r="r"><sheets><sheet name="One" r:id="r1"/></sheets></workbook>',
    'xl/sheet.xml': `<worksheet><sheetData>${sheet.join('')}</sheetData></worksheet>`,
  };
  write('b', zipOf(parts));
  const { rows, rejects } = await read(PURCHASES);
  expect([rows, rejects]).toEqual([[row(1), row(2)], [['in/b', 'row 4', '3\tPen', 'missing_day']]]);
});

test("a user's own format goes through the same rules, and an unknown one is refused", async () => {
  const { readers, write, read } = await openProject();
  readers.register({
    name: 'till',
    extensions: ['.till'],
    async *read(file) {
      const [id, product, day] = readFileSync(file, 'utf8').split('~');
      if (!day) throw new Error('the receipt is torn');
      yield* tableFromArrays({ CustomerId: [id], product: [product], day: [day] }).batches;
    },
  });
  write('a.till', '7~Pen~20220131');
  expect((await read(PURCHASES)).rows).toEqual([row(7)]);
  await expect(read(PURCHASES, { format: 'avro' })).rejects.toThrow(
    'csv, json, parquet, orc, arrow, xlsx, delta, till',
  );
  write('b.till', '7~');
  await expect(read(PURCHASES)).rejects.toThrow('in/b.till cannot be read as till: the receipt is torn.');
  expect(() => readers.register({ name: 'CSV', extensions: [] })).toThrow('already');
});

test('a source can be queried, and tells what it left out', async () => {
  const { work, readers, request, parquet, write, texts } = await openTyped();
  await parquet('a.parquet', purchase(1));
  write('b.csv', 'a,b\n1,2\n1,2,3\n');
  const typed = await sourceQuery(work, readers, request({}, { path: 'in/a.parquet' }));
  const text = await sourceQuery(work, readers, request({}, { path: 'in/b.csv' }));
  expect(await texts(`SELECT "Customer ID", a + b FROM (${typed.query}), (${text.query})`)).toEqual([['1', '3']]);
  expect([typed.rejected, text.rejected]).toEqual([0, 1]);
});

test('a column that is nested too deep to plan is refused, in Parquet and in Delta', async () => {
  const { work, parquet, commit, read } = await openTyped();
  const deep = `SELECT ${"{'a': ".repeat(21)}1${'}'.repeat(21)} AS deep`;
  await parquet('a.parquet', deep);
  await expect(read({})).rejects.toThrow('has a column "deep" that is nested deeper than the limit of 20 levels');
  await commit('overwrite', deep);
  const [table] = await new Catalog(work.storage, work.lake).tables();
  await expect(read({}, { table })).rejects.toThrow('nested deeper than the limit of 20 levels');
});
