import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { manyLines, PURCHASES, readFiles } from './support.ts';

const HEADER = 'customer_id,product,day\n';

const FORMS = {
  'a byte-order mark and CRLF': (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`,
  'mixed line ends': (text) => text.replace('\n', '\r\n').replace(/\n$/, '\r'),
  'CR line ends': (text) => text.replaceAll('\n', '\r'),
  'UTF-16 with tabs': (text) => Buffer.from(`\ufeff${text.replaceAll(',', '\t')}`, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  semicolons: (text) => text.replaceAll(',', ';'),
  'a sep line': (text) => `sep=|\n${text.replaceAll(',', '|')}`,
  'a title and empty rows': (text) => `Export, "March"\n\n${text.replace('\n', '\n,,\n')}\n,,\n\n`,
  'a spaced header': (text) => text.replace(HEADER, 'Customer ID,PRODUCT, Day \n'),
  'padded, quoted cells': (text) => text.replace(/[^,\n]+/g, '  "$&" '),
  'a delimiter at the end of each line': (text) => text.replaceAll('\n', ',\n'),
  gzip: (text) => gzipSync(text),
};

describe.each([
  ['small', 3],
  ['large', 2000],
])('a %s file', (_, count) => {
  const text = HEADER + manyLines((n) => `${n},Zoë's €5 card,2022-01-31`, count);
  const expected = Array.from({ length: count }, (_, n) => [`${n}`, "Zoë's €5 card", '2022-01-31']);

  test.each(Object.keys(FORMS))('reads the same with %s', async (form) => {
    const { rows, read } = await readFiles({ 'a.csv': FORMS[form](text) }, PURCHASES);
    expect(rows).toEqual(expected);
    expect(read).toBe(count);
  });

  test('loses no neighbour of a bad row, and says where each one is', async () => {
    const bad = [
      '1,"Open, 2022-01-01',
      '2,Pen, blue,2022-01-01',
      '3,Pen',
      '4,Pen,soon',
      ',Pen,2022-01-01',
      HEADER.trim(),
    ];
    const result = await readFiles(
      { 'a.csv': `Title\n${text}${bad.join('\n')}\n5,"Two\nlines",2022-01-01\n6,Pe` },
      PURCHASES,
    );
    const reasons = ['unreadable', 'extra_cells', 'missing_day', 'invalid_day', 'no_customer', 'repeated_header'];
    expect(result.rows).toEqual([...expected, ['5', 'Two\nlines', '2022-01-01']]);
    expect(result.rejects).toEqual([
      ...bad.map((raw, index) => ['in/a.csv', `line ${count + 3 + index}`, raw, reasons[index]]),
      ['in/a.csv', `line ${count + 11}`, '6,Pe', 'cut_off'],
    ]);
    expect(result).toMatchObject({ read: count + 8, rejected: 7, excluded: 1, handle: { rows: count + 1 } });
  });

  test('without a header is read by the header setting', async () => {
    const files = { 'a.csv': text.slice(HEADER.length) };
    await expect(readFiles(files, PURCHASES)).rejects.toThrow('sources.shop.header');
    expect((await readFiles(files, PURCHASES, { header: Object.keys(PURCHASES.columns) })).rows).toEqual(expected);
  });
});

test('files of one source may differ in size, delimiter and order of columns', async () => {
  const { rows, rejects } = await readFiles(
    {
      'a.csv': 'day;product;customer_id\n2022-01-01;First;1\n',
      'b.csv': HEADER + manyLines((n) => `${n},Second,2022-01-02`),
      'c.csv': `${HEADER}3,Third,2022-01-03\n4,,2022-01-03\n`,
      'd.csv': HEADER,
      'e.csv': '',
    },
    PURCHASES,
  );
  expect([rows.length, rows[0][1], rows[3000][1], rows[3001][1]]).toEqual([3002, 'First', 'Second', 'Third']);
  expect(rejects).toEqual([['in/c.csv', 'line 3', '4,,2022-01-03', 'missing_product']]);
});

test('a large file of one column keeps its rows', async () => {
  const { rows, types } = await readFiles({ 'a.csv': `sku\n${manyLines((n) => `article ${n}\n`)}` }, {});
  expect([types, rows.length, rows.at(-1)]).toEqual([{ sku: 'string' }, 3000, ['article 2999']]);
});

test('quotes may be doubled, escaped as Spark does, or stand within a cell', async () => {
  const cells = ['"7"" tablet"', '"7\\" tablet"', '7" tablet'];
  const { rows } = await readFiles(
    { 'a.csv': HEADER + cells.map((cell) => `1,${cell},2022-01-01\n`).join('') },
    PURCHASES,
  );
  expect(rows.map((row) => row[1])).toEqual(cells.map(() => '7" tablet'));
});

test.each([1, 3000])('a column that is there twice is read only if both agree, after %i rows', async (count) => {
  const start = `customer_id,product,day,product\n${manyLines((n) => `${n},Pen,2022-01-31,Pen`, count)}`;
  expect((await readFiles({ 'a.csv': start }, PURCHASES)).rows).toHaveLength(count);
  const files = { 'a.csv': `${start}7,Pen,2022-01-31,Ink\n` };
  await expect(readFiles(files, PURCHASES)).rejects.toThrow('in/a.csv has 2 columns named product, with different');
  const query = 'SELECT customer_id, product_2 AS product, day FROM records';
  expect((await readFiles(files, PURCHASES, { query })).rows.at(-1)).toEqual(['7', 'Ink', '2022-01-31']);
});

test('columns that differ only in punctuation need the setting', async () => {
  const files = { 'a.csv': 'customer_id,Product #,Product,day\n1,17,Pen,2022-01-31\n' };
  await expect(readFiles(files, PURCHASES)).rejects.toThrow('Set sources.shop.columns.product to the one you mean');
  expect((await readFiles(files, PURCHASES, { columns: { product: 'Product' } })).rows[0][1]).toBe('Pen');
});

test('a NUL stays in a value, and becomes U+FFFD in the name of a column', async () => {
  const { types, rows } = await readFiles(
    { 'a.csv': 'id,a\0b\n1,x\0y\n', 'b.json': '{"id":2,"a\\u0000b":"\\u0000"}' },
    {},
  );
  expect([Object.keys(types), rows.flat()]).toEqual([
    ['id', 'a\ufffdb'],
    ['1', 'x\0y', '2', '\0'],
  ]);
});

test('blank, repeated and awkward column names become names of a table', async () => {
  const { types, rows } = await readFiles({ 'a.csv': `,a,A,"x""); --",__file\n0,b,c,d,e\n` }, {});
  expect(Object.keys(types)).toEqual(['column_1', 'a', 'A_2', 'x"); --', '__file']);
  expect(rows).toEqual([['0', 'b', 'c', 'd', 'e']]);
});

test('input past a limit is refused by name', async () => {
  const refused = (content, message) => expect(readFiles({ 'a.csv': content }, {})).rejects.toThrow(message);
  await refused(`${Array.from({ length: 2001 }, (_, n) => `c${n}`).join()}\n`, 'limit of 2,000');
  await refused(Buffer.concat(Array(70).fill(gzipSync(Buffer.alloc(2 ** 20, 'a')))), 'limit of 500 times');
  await refused(gzipSync('a,b\n1,2\n').subarray(0, 20), 'cut-off gzip');
  await refused(Buffer.from([0x89, 0x50, 0x4e, 0x47, 13, 10, 26, 10, 0, 0, 0, 13]), 'neither text');
});
