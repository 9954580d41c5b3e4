import { describe, expect, test } from 'vitest';
import { workbook } from '../../support/workbook.ts';
import { PURCHASES, readFiles } from './support.ts';

const NAMES = ['customer_id', 'product', 'day'];
const ROWS = [
  ['1', 'Pen', '2022-01-31'],
  ['2', 'Ink', '2022-02-01'],
];
const SALES = [NAMES, ...ROWS];
const indented = (rows, columns) => rows.map((row) => [...Array(columns).fill(null), ...row]);

describe('a table that does not start in column A', () => {
  const read = (rows, settings) => readFiles({ 'a.xlsx': workbook({ Sales: rows }) }, {}, settings);

  test.each([
    ['in column B', indented(SALES, 1)],
    ['in column D, below a title of two cells', indented([['Sales', 'January'], [], ...SALES], 3)],
    ['below a title in column A', [['Sales'], [], ...indented(SALES, 2)]],
    ['without a header row', indented(ROWS, 1), { header: NAMES }],
    ['with the header row that the settings give', indented(SALES, 1), { header: NAMES }],
  ])('%s has only its own columns', async (_, rows, settings) => {
    const result = await read(rows, settings);
    expect([Object.keys(result.types), result.rows, result.rejects]).toEqual([NAMES, ROWS, []]);
  });

  test('a first column stays if it has values, a heading, or a name in the settings', async () => {
    const first = async (rows, settings) => Object.keys((await read(rows, settings)).types)[0];
    expect(await first([[null, ...NAMES], ...ROWS.map((row) => ['x', ...row])])).toBe('column_1');
    expect(await first([['note', ...NAMES], ...indented(ROWS, 1)])).toBe('note');
    expect(await first(indented(ROWS, 1), { header: ['note', ...NAMES] })).toBe('note');
  });

  test('a value far down in the margin is rejected, and not lost', async () => {
    const { rows, rejects } = await read([...indented([NAMES, ...Array(1200).fill(ROWS[0])], 1), ['see me']]);
    expect(rows).toHaveLength(1200);
    expect(rejects).toEqual([['in/a.xlsx', 'row 1202', 'see me', 'extra_cells']]);
  });
});

test('units and totals are rejected', async () => {
  const Sales = [
    ['product', 'price'],
    [null, 'EUR'],
    ['Pen', '2'],
    ['Ink', '3'],
    ['Gesamt', '5'],
  ];
  const { types, rows, reasons } = await readFiles({ 'a.xlsx': workbook({ Sales }) }, {});
  expect([types.price, rows.length, reasons]).toEqual(['long', 2, { units_row: 1, total_row: 1 }]);
});

describe('a workbook with a cover sheet', () => {
  const ADVICE =
    'Only the sheet "Cover" of in/a.xlsx was read; it also has "Sales". Set sources.shop.sheet to the one you mean.';
  const covered = (cover) => ({ 'a.xlsx': workbook({ Cover: cover, '.Lists': [], Sales: SALES }) });

  test('gives one warning that names the other sheets', async () => {
    const files = covered([['Monthly sales']]);
    expect((await readFiles({ ...files, 'b.xlsx': files['a.xlsx'] }, {})).warnings).toEqual([ADVICE]);
  });

  test.each([
    ['has no column', [['Monthly sales']], PURCHASES],
    ['no readable records', [], {}],
    ['no header row', [['Printed', '2022-02-01']], {}],
  ])('names them when it fails with "%s"', async (problem, cover, shape) => {
    await expect(readFiles(covered(cover), shape)).rejects.toMatchObject({
      problem: expect.stringContaining(problem),
      fix: expect.stringContaining(ADVICE),
    });
  });

  test('gives none once a sheet is named, nor for hidden sheets', async () => {
    const named = await readFiles(covered([['Monthly sales']]), PURCHASES, { sheet: 'Sales' });
    const alone = await readFiles({ 'a.xlsx': workbook({ Sales: SALES, '.Lists': [] }) }, PURCHASES);
    for (const result of [named, alone]) expect(result).toMatchObject({ rows: ROWS, warnings: [] });
  });
});

test('sheets with the same columns fail the read until sheet says which count', async () => {
  const files = { 'a.xlsx': workbook({ Jan: SALES, Notes: [['Hello']], Feb: [['February'], NAMES, ROWS[0], ['3']] }) };
  await expect(readFiles(files, PURCHASES)).rejects.toThrow(/sheets "Jan", "Feb" of in\/a.xlsx.*sources.shop.sheet/s);
  const { rows, rejects } = await readFiles(files, PURCHASES, { sheet: ['Jan', 'Feb'] });
  expect([rows, rejects[0][1]]).toEqual([[...ROWS, ROWS[0]], 'row 4 of Feb']);
});

test('the 0 that a library saves for a formula is not taken for its result', async () => {
  const sheets = {
    Sales: [
      ['product', 'price'],
      ['Pen', '=1+1'],
    ],
  };
  const uncalculated = workbook(sheets, '<calcPr fullCalcOnLoad="1"/>');
  await expect(readFiles({ 'a.xlsx': uncalculated }, {})).rejects.toThrow('has never been calculated');
  expect((await readFiles({ 'a.xlsx': workbook(sheets) }, {})).rows).toEqual([['Pen', '0']]);
});
