import { expect, test } from 'vitest';
import { manyLines, PURCHASES, readFiles } from './support.ts';

test('a missing column is named, with those that are there', async () => {
  const files = { 'a.csv': 'customer_id,colour,day\n1,red,2022-01-01\n' };
  await expect(readFiles(files, PURCHASES)).rejects.toThrow(
    /in\/a\.csv has no column product\..*colour.*columns\.product/,
  );
  expect((await readFiles(files, PURCHASES, { columns: { product: 'Colour' } })).rows).toEqual([
    ['1', 'red', '2022-01-01'],
  ]);
  await expect(readFiles(files, PURCHASES, { columns: { prodcut: 'colour' } })).rejects.toThrow(
    'Did you mean "product"?',
  );
});

test('an optional column is null where it is absent, unless the settings say that it is there', async () => {
  const shape = { columns: { id: { type: 'id' }, city: { type: 'text' } } };
  expect((await readFiles({ 'a.csv': 'id,town\n1,Bern\n' }, shape)).rows).toEqual([['1', null]]);
  await expect(readFiles({ 'a.csv': 'id,town\n1,Bern\n' }, shape, { columns: { city: 'twon' } })).rejects.toThrow(
    'twon',
  );
});

test('excluded records are counted apart, and keep their places in a large file', async () => {
  const shape = {
    columns: { n: { type: 'key' }, quantity: { type: 'number' } },
    exclude: { return: 'quantity IN (-1, -2, -3, -4, -5, -6, -7)' },
  };
  const result = await readFiles(
    { 'a.csv': `n,quantity\n${manyLines((n) => `${n},${n % 4100 === 7 ? -1 : 1}`, 8300)}` },
    shape,
  );
  expect(result.rejects.map(([, , raw]) => raw)).toEqual(['7,-1', '4107,-1', '8207,-1']);
  expect(result).toMatchObject({ read: 8300, rejected: 3, excluded: 3, reasons: { return: 3 } });
  expect(result.rows.map(([n]) => Number(n))).toEqual([...Array(8300).keys()].filter((n) => n % 4100 !== 7));
});

test('a total below the rows does not make ids text', async () => {
  const { types, reasons } = await readFiles(
    { 'a.csv': 'customer_id,product,day\n1,Pen,2022-01-01\nTotal,1,\n' },
    PURCHASES,
  );
  expect([types.customer_id, reasons]).toEqual(['long', { total_row: 1 }]);
});

test('the last row of a key counts, and rows without a key all stay', async () => {
  const shape = { columns: { id: { type: 'id' }, name: { type: 'text' } }, key: 'id' };
  const result = await readFiles({ 'a.csv': 'id,name\n1,old\n,x\n2,b\n,y\n', 'b.csv': 'id,name\n1,new\n' }, shape);
  expect(result.rows.map(([, name]) => name)).toEqual(['x', 'b', 'y', 'new']);
  expect(result).toMatchObject({ read: 5, rejected: 0, warnings: [expect.stringContaining('1 value of id')] });
});

test('a lenient column turns what it cannot read into null, with a warning', async () => {
  const shape = { columns: { joined: { type: 'date', lenient: true }, paid: { type: 'money', lenient: true } } };
  const { rows, warnings } = await readFiles({ 'a.csv': 'joined,paid\nlong ago,much\n2022-01-01,little\n' }, shape);
  expect(rows).toEqual([
    [null, null],
    ['2022-01-01', null],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/joined .* 1 record/), expect.stringMatching(/paid .* 2 records/)]);
});

test('other columns follow ours, matched across files', async () => {
  const files = {
    'a.csv': 'Signup Date,ID,Country\n2022-01-01,1,CH\n',
    'b.csv': 'id,country,signupDate,age\n2,AT,2022-01-02,30\n',
  };
  const shape = (otherColumns) => ({ columns: { id: { type: 'key' } }, otherColumns });
  const { types, rows } = await readFiles(files, shape('text'), { columns: { location: 'Country' } });
  expect(Object.entries(types).join(' ')).toBe('id,long signup_date,string location,string age,string');
  expect(rows).toEqual([
    ['1', '2022-01-01', 'CH', null],
    ['2', '2022-01-02', 'AT', '30'],
  ]);
  expect(Object.values((await readFiles(files, shape('typed'))).types)).toEqual(['long', 'date', 'string', 'long']);
});

test('columns can be made from the file, the clock, another column and the rest of the record', async () => {
  const columns = {
    written: { type: 'text' },
    at: { type: 'time', from: 'written' },
    seen: { type: 'readAt' },
    file: { type: 'file' },
    rest: { type: 'unknownFields' },
  };
  const { rows } = await readFiles(
    { 'a.csv': 'when,note,empty\n20220131,hi,\n' },
    { columns },
    { columns: { written: 'when' } },
    { readAt: 0 },
  );
  expect(rows).toEqual([['20220131', '2022-01-31 00:00:00+00', '1970-01-01 00:00:00+00', 'in/a.csv', '{"note":"hi"}']]);
});

test('no files give the empty shape', async () => {
  const result = await readFiles({}, PURCHASES, {}, { files: [] });
  expect(result).toMatchObject({ rows: [], read: 0, types: { customer_id: 'long', product: 'string', day: 'date' } });
});

test('partition folders give columns', async () => {
  const files = {
    'year=2022/city=a%2Fb+c/p.csv': 'n\n1\n',
    'year=2023/city=__HIVE_DEFAULT_PARTITION__/p.json': '{"n": 2}',
    'year=2024/city=100%/p.csv': 'n,year\n3,1999\n',
  };
  const { types, rows } = await readFiles(files, {});
  expect(types).toEqual({ n: 'long', year: 'long', city: 'string' });
  expect(rows).toEqual([
    ['1', '2022', 'a/b+c'],
    ['2', '2023', null],
    ['3', '1999', '100%'],
  ]);
});
