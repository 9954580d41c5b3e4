import path from 'node:path';
import { text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { SaxesParser } from 'saxes';
import { expect, test } from 'vitest';
import yauzl from 'yauzl';
import { literal } from '../../core/sql.ts';
import { writeWorkbook } from '../../sinks/xlsx/workbook.ts';
import { quickShop } from '../pipelines/support.ts';
import { openWorkspace } from '../support/workspace.ts';

/** Each sheet's rows. Text is a string, a number a number, and a cell with a date format `{ serial }`. */
async function sheetsOf(file) {
  const zip = await promisify(yauzl.open)(file, { autoClose: false });
  const entries = [];
  await new Promise((resolve) => zip.on('entry', (entry) => entries.push(entry)).on('end', resolve));
  const sheets = [];
  for (const entry of entries) {
    const [rows, parser] = [[], new SaxesParser()];
    let cell;
    parser.on('opentag', ({ name, attributes }) => {
      if (name === 'row') rows.push([]);
      if (name === 'c') cell = { ...attributes, text: '' };
      expect(name).not.toBe('f');
    });
    parser.on('text', (part) => {
      if (cell) cell.text += part;
    });
    parser.on('closetag', ({ name }) => {
      if (name !== 'c') return;
      const unescaped = cell.text.replace(/_x([\da-f]{4})_/gi, (_, code) =>
        String.fromCharCode(Number.parseInt(code, 16)),
      );
      const number = cell.text === '' ? null : Number(cell.text);
      rows
        .at(-1)
        .push(
          cell.t === 'inlineStr' ? unescaped : cell.t === 'b' ? number === 1 : cell.s ? { serial: number } : number,
        );
      cell = undefined;
    });
    parser.write(await text(await promisify(zip.openReadStream).call(zip, entry))).close();
    if (entry.fileName.includes('worksheets/')) sheets.push(rows);
  }
  zip.close();
  return sheets;
}

async function written(query, { rowsInASheet, ...options } = {}) {
  const { work, folder } = await openWorkspace(options);
  await writeWorkbook(work, query, path.join(folder, 'a.xlsx'), rowsInASheet);
  return sheetsOf(path.join(folder, 'a.xlsx'));
}

test('text stays the text that it is', async () => {
  const texts = [
    ...[
      '=1+1',
      '007',
      '2025-03-01',
      '1E5',
      ' padded ',
      '',
      'a\r\nb\tc',
      '<b>&amp;"',
      '_x000D_',
      '_x0041_x0042_',
      '\0\u001f\uffff😀',
    ],
    ...fc.sample(fc.string({ unit: 'binary' }), { seed: 3, numRuns: 200 }),
  ];
  const [[heading, ...rows]] = await written(`SELECT unnest(${literal(texts)}) AS "=a<\u0001"`);
  expect(heading).toEqual(['=a<\u0001']);
  expect(rows.flat()).toEqual(texts);
});

test('numbers and times keep their type, unless a spreadsheet would change them', async () => {
  const cells = {
    '12.3400::DECIMAL(18, 4)': 12.34,
    '999999999999.99::DECIMAL(18, 4)': 999_999_999_999.99,
    '-999999999999999': -999_999_999_999_999,
    '1000000000000000001': '1000000000000000001',
    '99999999999999.99::DECIMAL(18, 4)': '99999999999999.9900',
    '1e300': 1e300,
    "'nan'::DOUBLE": 'NaN',
    true: true,
    'NULL::INTEGER': null,
    "DATE '2025-03-01'": { serial: 45_717 },
    "TIMESTAMPTZ '2025-03-01 23:00:00+00'": { serial: 45_717.75 },
    "DATE '1899-12-31'": '1899-12-31',
    "['a', NULL]": '["a",null]',
  };
  const columns = Object.keys(cells).map((value, index) => `${value} AS c${index}`);
  const [[, row]] = await written(`SELECT ${columns}`, { timeZone: 'America/New_York' });
  expect(row).toEqual(Object.values(cells));
});

test('rows that one sheet cannot hold go on in the next, and no rows leave the heading', async () => {
  expect(await written('SELECT range AS n FROM range(5) ORDER BY n DESC', { rowsInASheet: 2 })).toEqual([
    [['n'], [4], [3]],
    [['n'], [2], [1]],
    [['n'], [0]],
  ]);
  expect(await written('SELECT 1 AS n WHERE false')).toEqual([[['n']]]);
});

test('text that no cell can hold is refused, and not cut', async () => {
  await expect(written("SELECT repeat('a', 32768) AS long")).rejects.toThrow(/at most 32767 characters. Write CSV/);
});

test('a workbook is read back as a source', async () => {
  const shop = quickShop({ sources: { saved: { path: 'a.xlsx' } } });
  const query = "SELECT '007' AS code, 2.5 AS price, DATE '2025-03-01' AS day";
  await shop.inLake(({ work }) => writeWorkbook(work, query, path.join(shop.folder, 'a.xlsx')));
  expect(await shop.query('FROM saved')).toEqual([{ code: '007', price: 2.5, day: '2025-03-01' }]);
});
