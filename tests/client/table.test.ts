import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { renderTable } from '../../client/cli/terminal/table.ts';
import { plainRows } from '../../engine/plain-rows.ts';
import { openWorkspace } from '../support/workspace.ts';

test('columns line up, wide characters too, and ids are not grouped', () => {
  const rows = [
    [12345, '東京', 1234.5, 0.25],
    [7, null, 20, 1],
  ];
  expect(
    stripVTControlCharacters(renderTable(['user_id', 'city', 'value', 'share'], rows, { forReading: true })).split(
      '\n',
    ),
  ).toEqual([
    'user_id  city     value  share',
    '───────  ────  ────────  ─────',
    '  12345  東京  1,234.50  0.250',
    '      7  null     20.00  1.000',
  ]);
});

test('a number that JSON cannot hold exactly stays text', async () => {
  const { work } = await openWorkspace();
  const query = `SELECT 9007199254740993 AS id, 100 AS round, 10.5000::DECIMAL(18, 4) AS price, 0::DECIMAL(18, 4) AS nothing,
                        12345678901234.5678::DECIMAL(18, 4) AS fortune, 'nan'::DOUBLE AS unknown`;
  expect(await plainRows(work.session, query, { rows: 1 })).toEqual([
    { id: '9007199254740993', round: 100, price: 10.5, nothing: 0, fortune: '12345678901234.5678', unknown: 'nan' },
  ]);
});
