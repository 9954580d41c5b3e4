import { expect, test } from 'vitest';
import { readFiles } from './support.ts';

const read = (...days) =>
  readFiles(
    { 'a.csv': `id,day\n${days.map((day, at) => `${at},${day}\n`).join('')}` },
    { columns: { day: { type: 'date' } } },
  );
const daysOf = ({ rows }) => rows.flat();

test('dates that a spreadsheet saved with its own separator and order are read in both orders', async () => {
  const result = await read('13.03.2025', '04.03.2025', '3/14/2025', '3/5/2025');
  expect(daysOf(result)).toEqual(['2025-03-13', '2025-03-04', '2025-03-14', '2025-03-05']);
});

test('both orders with one separator are not guessed', async () => {
  await expect(read('13/03/2025', '3/14/2025', '3/5/2025')).rejects.toThrow('have the day first, as "13/03/2025"');
});

test('ISO dates in which a spreadsheet has swapped day and month are swapped back, with a warning', async () => {
  const result = await read('2025-02-04', '2025-09-04', '2025-11-04', '4/15/2025', '4/28/2025');
  expect(daysOf(result)).toEqual(['2025-04-02', '2025-04-09', '2025-04-11', '2025-04-15', '2025-04-28']);
  expect(result.warnings.join()).toContain('2025-02-04 was read as 2025-04-02');
});

test('ISO dates that lie among the others stay as they are', async () => {
  const result = await read('2025-04-02', '2025-04-09', '4/15/2025', '4/28/2025');
  expect([daysOf(result), result.warnings]).toEqual([['2025-04-02', '2025-04-09', '2025-04-15', '2025-04-28'], []]);
});
