import { expect, test } from 'vitest';
import { conformanceOf } from '../../formats/csv/conformance.ts';
import { temporaryFolder, writeFile } from '../support/workspace.ts';

const NAMES = ['id', 'name', 'day'];
const PLAIN_ROW = '1,Pen,2022-01-31\n';

/** The rows follow enough plain ones to start near the end of the first piece that is checked. */
function conformanceAfterPlainRows(rows, quote = undefined) {
  const path = writeFile(temporaryFolder(), 'a.csv', `${NAMES}\n${PLAIN_ROW.repeat(3854)}${rows}`);
  const dialect = { delimiter: ',', quote, header: { names: NAMES, row: { cells: NAMES } } };
  return conformanceOf([{ file: { path }, dialect }], ['long', undefined, 'date']);
}

test.each([
  ['plain', '2,"Pen, ""blue""",2024-02-29\n'],
  ['plain', '2,,'],
  ['standard', '2,Pen,2023-02-29\n'],
  ['standard', '2,Pen,1900-02-29\n'],
  ['standard', '2,Pen,2022-04-31\n'],
  ['standard', '007,Pen,2022-01-31\n'],
  ['standard', '2, Pen,2022-01-31\n'],
  ['standard', '2,7" tablet,2022-01-31\n'],
  ['standard', '2,"Two,\nlines",2022-01-31\n'],
  ['standard', '\n,,\nid,name,day\n'],
  ['irregular', '2,"Open,2022-01-31\n3,Closed",2022-01-31\n'],
  ['irregular', '2,  "Pen",2022-01-31\n'],
  ['irregular', '2,Pen\n'],
  ['irregular', '2,Pen,2022-01-31,more\n'],
  ['irregular', '2,Pen,2022-01-31\r\n'],
  ['irregular', '2,"Pe'],
])('a file is %s if it ends with %j', async (expected, rows) => {
  expect(await conformanceAfterPlainRows(rows)).toBe(expected);
});

test.each([
  ['plain', '-3,-0.50,2024-02-29 23:59:59'],
  ['plain', '0,,'],
  ['standard', '-0,1.00,2024-02-29 00:00:00'],
  ['standard', '1,-0.00,2024-02-29 00:00:00'],
  ['standard', '1,1.5,2024-02-29 00:00:00'],
  ['standard', '1,01.50,2024-02-29 00:00:00'],
  ['standard', '1,1.500,2024-02-29 00:00:00'],
  ['standard', '1,1.50,2024-02-29 24:00:00'],
  ['standard', '1,1.50,2024-02-29T10:00:00'],
  ['standard', '1,1.50,2024-02-29 10:00:00 +0100'],
])('numbers and times are %s as in %j, by whether DuckDB would write them so', async (expected, row) => {
  const path = writeFile(temporaryFolder(), 'a.csv', `${NAMES}\n${row}\n`);
  const dialect = { delimiter: ',', header: { names: NAMES, row: { cells: NAMES } } };
  expect(await conformanceOf([{ file: { path }, dialect }], ['long', 'cents', 'time'])).toBe(expected);
});

test('the setting quote decides what quotes are', async () => {
  expect(await conformanceAfterPlainRows('2,"Open,2022-01-31\n3,Closed",2022-01-31\n', '"')).toBe('standard');
  expect(await conformanceAfterPlainRows('2,"Pen, blue",2022-01-31\n', 'none')).toBe('irregular');
});

test('a line that DuckDB might drop makes a file irregular', async () => {
  expect(await conformanceAfterPlainRows(`2,${'x'.repeat(2 ** 21)},2022-01-31`)).toBe('irregular');
});
