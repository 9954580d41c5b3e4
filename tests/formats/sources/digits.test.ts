import { describe, expect, test, vi } from 'vitest';
import { numberText } from '../../../formats/xlsx/values.ts';
import { manyLines, openProject, readFiles } from './support.ts';

const FILES = {
  CSV: (names, rows) => [names, ...rows].map((cells) => `${cells.join('\t')}\n`).join(''),
  'JSON numbers': (names, rows) =>
    rows.map((cells) => `{${cells.map((cell, at) => `"${names[at]}":${cell}`)}}\n`).join(''),
  'JSON strings': (names, rows) =>
    rows.map((cells) => `{${cells.map((cell, at) => `"${names[at]}":"${cell}"`)}}\n`).join(''),
};

/** By column: a value that comes after many of `1.5`, and what the column becomes. */
const LATE = {
  visitor: ['1987654321.1740823211', 'string'],
  round_visitor: ['1987654321.1700000000', 'string'],
  short_visitor: ['123456.1740823211', 'string'],
  precise: ['0.12345678901234567891', 'string'],
  appVersion: ['1.10', 'string'],
  order_id: ['7.10235E+12', 'string'],
  price: ['1.10', 'decimal(18,4)'],
  cost: ['1.123456', 'double'],
  weight: ['1.10', 'double'],
  customer_id: ['17850.0', 'double'],
  ratio: ['0.30000000000000004', 'double'],
  printed_in_full: ['2.5499999999999998', 'double'],
  padded: ['10.500000000000000000', 'double'],
};

describe.each([
  ['small', 1],
  ['large', 2500],
])('in a %s file', (_, count) => {
  test.each(Object.keys(FILES))('of %s, no value is changed by becoming a number', async (format) => {
    const [names, cases] = [Object.keys(LATE), Object.values(LATE)];
    const text = FILES[format](names, [...Array(count).fill(names.map(() => '1.5')), cases.map(([value]) => value)]);
    const { types, rows } = await readFiles({ a: text }, {});
    expect(types).toEqual(Object.fromEntries(names.map((name) => [name, LATE[name][1]])));
    const last = rows.at(-1).map((value, at) => (cases[at][1] !== 'string' ? Number(value) : value));
    expect(last).toEqual(cases.map(([value, type]) => (type !== 'string' ? Number(value) : value)));
  });

  test('declared text and ids keep every digit of a JSON number', async () => {
    const numbers = ['1987654321.1740823211', '1987654321.1700000001', '1.10', '0.12345678901234567891'];
    const line = (number) => `{"inner":{"id":2.50},"id":${number},"größe": ${number}}`;
    const text = manyLines(() => line(7), count) + numbers.map(line).join('\n');
    const { rows } = await readFiles({ a: text }, { columns: { id: { type: 'id' }, größe: { type: 'text' } } });
    expect(rows.slice(count)).toEqual(numbers.map((number) => [number, number]));
  });
});

test('dotted ids in JSON strings stay on the fastest path, and a number among them keeps its digits', async () => {
  const { work, write, read } = await openProject();
  const shape = { columns: { id: { type: 'text' }, price: { type: 'money' } } };
  const text = `${manyLines((n) => `{"id":"${n + 1}.1740823211","price":1.5}`)}{"id":null,"price":2}\n`;
  const queries = vi.spyOn(work, 'writeFlushed');
  write('a.json', text);
  expect((await read(shape)).rows.slice(-2)).toEqual([
    ['3000.1740823211', '1.5000'],
    [null, '2.0000'],
  ]);
  expect(queries).toHaveBeenCalledTimes(1);
  write('a.json', `${text}{"id":1987654321.1740823211}`);
  expect((await read(shape)).rows.at(-1)[0]).toBe('1987654321.1740823211');
});

test('addresses and long numbers with separators stay text', async () => {
  const cells = ['192.168.100.200', '123,456,789,012,345,678', '1987654321,1740823211'];
  expect((await readFiles({ a: FILES.CSV(['a', 'b', 'c'], [cells]) }, {})).rows).toEqual([cells]);
});

test('a sheet’s number keeps the digits that no double has', () => {
  const stored = ['1987654321.1740823211', '1.1000000000000001', '1.100000000000000088817841970012523'];
  expect(stored.map((text) => numberText(text, 'plain', false))).toEqual([stored[0], '1.1', '1.1']);
});
