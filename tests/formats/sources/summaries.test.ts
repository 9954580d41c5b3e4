import { describe, expect, test } from 'vitest';
import { manyLines, readFiles } from './support.ts';

const reasonsOf = ({ rejects }) => rejects.map(([, , raw, reason]) => [raw, reason]);

describe.each([
  ['small', 5],
  ['large', 3000],
])('in a %s file', (_, count) => {
  const orders = manyLines((n) => `${n},Pen,2025-03-01,2,1.50`, count);
  const HEADER = 'id,product,day,quantity,price\n';

  test.each([
    [`Total,,,${2 * count},${1.5 * count}`, 'total_row'],
    [',Grand Total,,,"$1,000.00"', 'total_row'],
    [',Summe,,,99', 'total_row'],
    ['Total (5 orders),,,,7', 'total_row'],
    [`,,,${2 * count},${1.5 * count}`, 'total_row'],
    ['(5 rows)', 'note_row'],
    ['Exported on 2 March 2025', 'note_row'],
  ])('%s is rejected, and changes no type', async (line, reason) => {
    const result = await readFiles({ 'a.csv': `${HEADER}${orders}\n${line}\n` }, {});
    expect(Object.values(result.types)).toEqual(['long', 'string', 'date', 'long', 'decimal(18,4)']);
    expect([result.rows.length, reasonsOf(result)]).toEqual([count, [[line, reason]]]);
  });

  test.each([',,,pcs,EUR', '[-],[text],[yyyy-mm-dd],[pcs],[€]', ',,,-,$', '--,---,---,---,---'])(
    'the units %s are rejected',
    async (line) => {
      const declared = { columns: { product: { type: 'name' }, price: { type: 'money', lenient: true } } };
      for (const shape of [{}, declared]) {
        const result = await readFiles({ 'a.csv': `${HEADER}${line}\n${orders}` }, shape);
        expect([result.rows.length, reasonsOf(result), result.warnings]).toEqual([count, [[line, 'units_row']], []]);
        expect(result.types.price).not.toBe('string');
      }
    },
  );

  test('only its sum tells a total from a product called Total', async () => {
    const products = `product,price\n${manyLines((n) => `Pen number ${n},2.00`, count)}`;
    const group = `Ink,3\nNib,4\nTotal,7\nTotal,4\nTotal,${2 * count + 11}`;
    const result = await readFiles({ 'a.csv': `${products}Subtotal,${2 * count}\n${group}\n` }, {});
    expect(result.rows.slice(count).map(String)).toEqual(['Ink,3.0000', 'Nib,4.0000', 'Total,4.0000']);
    expect([result.reasons, result.warnings]).toEqual([{ total_row: 3 }, []]);
  });

  test('a product called Total stays a row', async () => {
    const text = `product,day,price\n${manyLines(() => 'Pen,2025-03-01,2', count)}Total,2025-03-02,${2 * count}\nTotal Gym,,900000\n`;
    const { rows, rejects } = await readFiles({ 'a.csv': text }, {});
    expect([rows.slice(count).map(([name]) => name), rejects]).toEqual([['Total', 'Total Gym'], []]);
  });
});

test('a total counts the negative numbers that an apostrophe guards', async () => {
  const { reasons } = await readFiles({ 'a.csv': "product,price\nPen,9\nInk,'-3\nTotal,6\n" }, {});
  expect(reasons).toEqual({ total_row: 1 });
});

test('a total that does not add up is kept, with a warning', async () => {
  const { rows, warnings } = await readFiles({ 'a.csv': 'product,price\nPen,2\nInk,3\nTotal,6\n' }, {});
  expect([rows.length, warnings]).toEqual([
    3,
    [expect.stringContaining('a.csv:4: what may be a total was read as a row')],
  ]);
});

test('a first row with a word for a number is not units, and a warning says what kept the column text', async () => {
  const { rows, warnings } = await readFiles({ 'a.csv': 'product,size\nShirt,M\nShoe,42\nBoot,43\n' }, {});
  expect([rows.length, warnings]).toEqual([3, [expect.stringMatching(/size .* "M" .*types/)]]);
});
