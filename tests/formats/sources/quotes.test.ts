import { describe, expect, test } from 'vitest';
import { manyLines, readFiles } from './support.ts';

const TEXTS = { columns: { id: { type: 'text' }, name: { type: 'text' }, note: { type: 'text' } } };

// A large file's odd lines come after all that its dialect is detected from.
describe.each([
  ['small', 0],
  ['large', 4000],
])('in a %s file', (_, before) => {
  async function read(lines, delimiter = ',', settings = {}) {
    const start = `id,name,note\n${manyLines((n) => `${n},Kettle,boils water`, before)}`.replaceAll(',', delimiter);
    const { rows, rejects, warnings } = await readFiles({ 'a.txt': `${start}${lines.join('\n')}\n` }, TEXTS, settings);
    return { rows: rows.slice(before), rejects: rejects.map(([, , , reason]) => reason), warnings };
  }
  const plain = (count) => Array.from({ length: count }, (_, n) => [`${n}`, 'Pen', 'x']);
  const MUG = ['1', '"Best Dad Mug', 'x'];

  test.each([
    ['a thousand lines apart', [MUG, ...plain(1004), ['2', 'Pan 12"', 'x']]],
    ['in different columns', [MUG, ...plain(1), ['2', 'Pan', '12"']]],
    ['in different columns of adjacent lines', [MUG, ['2', 'Pan', '12"']]],
    ['never closed', [MUG, ...plain(2)]],
    ['opened twice', [MUG, MUG, ...plain(5), ['2', 'Pan 12"', 'x']]],
  ])('stray quotes are characters: %s', async (_, rows) => {
    for (const delimiter of ['\t', ',']) {
      const lines = rows.map((cells) => cells.join(delimiter));
      expect(await read(lines, delimiter)).toEqual({ rows, rejects: [], warnings: [] });
    }
  });

  test('stray quotes around one whole row of tabs are characters', async () => {
    const rows = [MUG, ...plain(1), ['2', 'Pan 12"', 'x']];
    expect(
      (
        await read(
          rows.map((cells) => cells.join('\t')),
          '\t',
        )
      ).rows,
    ).toEqual(rows);
  });

  test('stray quotes within a line of tabs move no cell', async () => {
    expect((await read(['1\t"Mug\t12"'], '\t')).rows).toEqual([['1', '"Mug', '12"']]);
  });

  test('a short line does not hide the others that a quote would swallow', async () => {
    const { rows } = await read([MUG, ...plain(9), ['7'], ['2', 'Pan 12"', 'x']].map(String));
    expect(rows).toHaveLength(12);
  });

  test('cells of several lines stay whole', async () => {
    const cells = ['12 Main St, Apt 4\nSalem, OR', 'Ring twice,\nthen wait.\n\nThanks, Ann', 'a "b"\r\nc'];
    const lines = cells.map((cell) => `1,"${cell.replaceAll('"', '""')}",x`);
    expect(await read(lines)).toEqual({ rows: cells.map((cell) => ['1', cell, 'x']), rejects: [], warnings: [] });
  });

  test('lines that can be read both ways fail the read, and quote settles it', async () => {
    const lines = ['1,"Mug,x', '2,Pan 12",y'];
    const asRows = lines.map((line) => line.split(','));
    const message = new RegExp(`a.txt:${before + 2}: a quote may open.*sources.shop.quote`, 's');
    await expect(read(lines)).rejects.toThrow(message);
    await expect(read(['1\t"Mug\tx', '2\tPan 12"\ty'], '\t')).rejects.toThrow(message);
    await expect(read(['1,"Mug,x', 'unknown,Pan 12",y'])).rejects.toThrow(message);
    await expect(read([lines[0], '2,Pan",y', '1,"Pen, blue",x'])).rejects.toThrow(message);
    expect(await read(lines, ',', { quote: 'none' })).toMatchObject({ rows: asRows, warnings: [] });
    expect(await read(lines, ',', { quote: '"' })).toMatchObject({
      rows: [['1', 'Mug,x\n2,Pan 12', 'y']],
      warnings: [],
    });
  });

  test('quote: none keeps every quote', async () => {
    const { rows, rejects } = await read(['1,"Mug",""', '2,"a,b",x'], ',', { quote: 'none' });
    expect([rows, rejects]).toEqual([[['1', '"Mug"', '""']], ['extra_cells']]);
  });

  test('quoted cells may hold single quotes, as in Amazon’s reports', async () => {
    const names = ['Tripod, 1/4" Screw', 'Pan 12"', 'Pan 12", black', '"Best" Mug', '6" x 4", matte'];
    const rows = names.flatMap((name) => [
      ['1', name, 'x'],
      ['2', name, ''],
      ['3', 'x', name],
    ]);
    const result = await read([...rows.map((cells) => `"${cells.join('","')}"`), '4,"Tripod, 1/4" Screw",x']);
    expect(result.rows).toEqual([...rows, ['4', names[0], 'x']].map((cells) => cells.map((cell) => cell || null)));
  });

  test('a quoted cell that breaks off is rejected', async () => {
    const { rows, rejects } = await read(['"1","Pen","bl', '2,"Pen, blue', '3,"Pen', '4,Ink,x']);
    expect([rows, rejects]).toEqual([[['4', 'Ink', 'x']], ['unreadable', 'unreadable', 'unreadable']]);
  });
});

test('a record with two cells of several lines is not split into rows in silence', async () => {
  const files = { 'a.csv': 'id,name,note\n1,Pen,x\nk,",\n",",\n"\n' };
  await expect(readFiles(files, TEXTS)).rejects.toThrow('a.csv:3: a quote may open a cell');
  expect((await readFiles(files, TEXTS, { quote: '"' })).rows[1]).toEqual(['k', ',', ',']);
});

describe('delimiter: whitespace', () => {
  const settings = { delimiter: 'whitespace', header: ['id', 'name', 'price'] };

  test.each([2, 3000])('reads %i aligned lines', async (count) => {
    const text = `${manyLines(() => ' 0004 \t Pen   29.33 \r', count)}  \n5 "Blue Mug" 1.5\n6 2.5\n7 a b 1\n`;
    const { rows, rejects } = await readFiles({ 'a.txt': text }, {}, settings);
    expect(rows).toEqual([...Array(count).fill(['0004', 'Pen', '29.3300']), ['5', 'Blue Mug', '1.5000']]);
    expect(rejects.map((reject) => reject.slice(1))).toEqual([
      [`line ${count + 3}`, '6 2.5', 'missing_cells'],
      [`line ${count + 4}`, '7 a b 1', 'extra_cells'],
    ]);
  });

  test('finds a header', async () => {
    const { types } = await readFiles({ 'a.txt': '  id   name\n   1   a,b\n' }, {}, { delimiter: 'whitespace' });
    expect(types).toEqual({ id: 'long', name: 'string' });
  });
});

describe('a file of one column', () => {
  test.each([
    [['Pots;Pans']],
    [['Kettle', 'Pots;Pans']],
    [['Pots;Pans', 'Cups;Mugs', 'Kettle']],
    [['Kettle', 'Pots, Pans', 'a|b', 'Tea\tPot']],
    [[...Array(12_000).fill('Kettle'), 'Pots, Pans;Lids']],
  ])('keeps each value whole (%#)', async (values) => {
    const { rows, types } = await readFiles({ 'a.csv': `name\n${values.join('\n')}\n` }, {});
    expect([types, rows.flat()]).toEqual([{ name: 'string' }, values]);
  });

  test('needs the setting where a quote spans lines, since every line looks like a row', async () => {
    const values = ['"Best Dad Mug', ...Array(20).fill('Kettle'), 'Pan 12"'];
    const files = { 'a.csv': `name\n${values.join('\n')}\n` };
    await expect(readFiles(files, {})).rejects.toThrow('a.csv:2: a quote may open a cell');
    expect((await readFiles(files, {}, { quote: 'none' })).rows.flat()).toEqual(values);
  });

  test('may have decimal commas', async () => {
    expect((await readFiles({ 'a.csv': 'price\n1,50\n2\n' }, {})).rows.flat()).toEqual(['1.5000', '2.0000']);
  });

  test('is not a table below a title', async () => {
    for (const text of ['Sales\nid;name\n1;Pen\n', 'Sales\n\nid;name\na;Pen\n']) {
      const { types, warnings } = await readFiles({ 'a.csv': text }, {});
      expect([Object.keys(types), warnings]).toEqual([['id', 'name'], [expect.stringContaining('1 row above it')]]);
    }
  });
});
