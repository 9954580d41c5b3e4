import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readSheet } from '../../formats/xlsx/index.ts';
import { numberText, styleOfFormat } from '../../formats/xlsx/values.ts';
import { zipOf } from '../support/zip.ts';
import { cutCopies, damagedCopies, expectRefusal, fixture, gather, saved, survivors } from './binary/support.ts';

const SALES = [
  { row: 1, cells: ['id', 'name', 'price', 'day', 'at', 'time', 'paid'] },
  { row: 2, cells: ['17850', ' Zoë & <Bo> ', '0.3', '2022-01-31', '2022-01-31T10:00:01', '09:30:00', 'true'] },
  {
    row: 4,
    cells: ['1000000000000000000000', null, '0.00000015', '1999-12-31', '2022-02-01T00:00:00', '00:00:00', 'false'],
  },
];

const read = (file, sheet) => gather(readSheet(file, sheet));

function zip(parts) {
  return saved(zipOf(parts));
}

/** The smallest workbook, with prefixes and absolute links as .NET libraries write them. */
function workbook(rows, encode = (xml) => xml, shared = '') {
  const link = (kind, part) => `<Relationship Id="${kind}" Type="x/${kind}" Target="${part}"/>`;
  return zip({
    '_rels/.rels': `<all>${link('officeDocument', '/xl/book.xml')}</all>`,
    'xl/_rels/book.xml.rels': `<all>${link('worksheet', '/xl/Sheet.xml')}${link('sharedStrings', 'texts.xml')}</all>`,
    'xl/texts.xml': `<sst><si><t>${shared}</t></si></sst>`,
    'xl/book.xml': '<x:workbook><x:sheets><x:sheet name="One" rel:id="worksheet"/></x:sheets></x:workbook>',
    'xl/sheet.xml': encode(`<x:worksheet><x:sheetData>${rows}</x:sheetData></x:worksheet>`),
  });
}

function withStatedSize(file, size) {
  const bytes = readFileSync(file);
  const sizeInDirectory = bytes.lastIndexOf('xl/sheet.xml') - 22;
  bytes.writeUInt32LE(size, sizeInDirectory);
  return saved(bytes);
}

const textCell = (text) => `<c t="inlineStr"><is><t>${text}</t></is></c>`;

describe('sheets', () => {
  test.each(['xlsxwriter-shared', 'xlsxwriter-inline-1904', 'openpyxl'])(
    '%s: the first visible sheet',
    async (name) => {
      expect(await read(fixture(`${name}.xlsx`))).toEqual(SALES);
    },
  );

  test('a sheet by name, with formula results, formatted text and padded numbers', async () => {
    expect(await read(fixture('xlsxwriter-shared.xlsx'), 'totals 2022')).toEqual([
      { row: 1, cells: ['3', 'text', '#N/A', 'true', 'two runs', 'bell\x07 _x0041_', '00501'] },
    ]);
  });

  test('an unknown sheet names those there are', async () => {
    await expect(read(fixture('xlsxwriter-shared.xlsx'), 'Sheet1')).rejects.toMatchObject({
      kind: 'usage',
      fix: 'Set sheet to one of: "Lookup", "Sales", "Totals 2022".',
    });
  });

  test('rows and cells without references, phonetic hints, and formatted cells far to the right', async () => {
    const hinted = '<c t="inlineStr"><is><t>東京</t><rPh><t>トウキョウ</t></rPh></is></c>';
    const rows = `<x:row><x:c/><x:c> <x:v>1</x:v> </x:c></x:row><x:row/><x:row>${hinted}<c r="XFD3" s="1"/></x:row>`;
    expect(await read(workbook(rows))).toEqual([
      { row: 1, cells: [null, '1'] },
      { row: 3, cells: ['東京'] },
    ]);
  });

  test.each(['utf8', 'utf16le'])('a long sheet in %s with a byte-order mark', async (encoding) => {
    const texts = Array.from({ length: 5000 }, (_, row) => `🛒é${row}`);
    const rows = texts.map((text) => `<row>${textCell(text)}</row>`).join('');
    const result = await read(workbook(rows, (xml) => Buffer.from(`\ufeff${xml}`, encoding)));
    expect(result.flatMap(({ cells }) => cells)).toEqual(texts);
  });
});

describe('numbers', () => {
  test.each([
    ['434.99999999999994', 'General', '435'],
    ['2.5499999999999998', '#,##0.00 [$€-407];[Red]-#,##0.00', '2.55'],
    ['9007199254740993', '0', '9007199254740993'],
    ['1.234567890123456E+15', '0.00E+00', '1234567890123456'],
    ['-1.5E-9', '0%', '-0.0000000015'],
    ['3', '0 "days"', '3'],
    ['3', '0.00 USD', '3'],
    ['3', '@', '3'],
    ['44592', '[$-F800]dddd\\,\\ mmmm\\ dd\\,\\ yyyy', '2022-01-31'],
    ['44592', 'mmm', '2022-01-31'],
    ['44592.5', 'd/m/yy;@', '2022-01-31T12:00:00'],
    ['44592.999999999', 'yyyy-mm-dd hh:mm', '2022-02-01T00:00:00'],
    ['44592.25', 'h:mm', '2022-01-31T06:00:00'],
    ['0.0000144676', 'mm:ss.00', '00:00:01.250'],
    ['1.5', '[h]:mm', '36:00:00'],
    ['59', 'yyyy-mm-dd', '1900-02-28'],
    ['60', 'yyyy-mm-dd', '1900-02-29'],
    ['61', 'yyyy-mm-dd', '1900-03-01'],
    ['20220131', 'yyyy-mm-dd', '20220131'],
  ])('%s formatted as %s is %s', (stored, format, expected) => {
    expect(numberText(stored, styleOfFormat(format), false)).toBe(expected);
  });

  test('any number typed with up to 15 digits comes back as typed, from the 17 that Excel stores', () => {
    const typed = fc
      .tuple(fc.bigInt(1n, 10n ** 15n - 1n), fc.integer({ min: 1, max: 25 }))
      .map(([digits, places]) =>
        String(digits)
          .padStart(places + 1, '0')
          .replace(new RegExp(`\\d{${places}}$`), '.$&'),
      )
      .map((text) => text.replace(/\.?0*$/, ''));
    fc.assert(
      fc.property(typed, (text) => numberText(Number(text).toPrecision(17), 'plain', false) === text),
      { seed: 1, numRuns: 2000 },
    );
  });
});

describe('refusals', () => {
  test.each([
    ['Excel 97 file', () => saved(Buffer.from('d0cf11e0a1b11ae1', 'hex'))],
    ['cut short', () => saved('')],
    ['OpenDocument', () => zip({ 'content.xml': '' })],
    ['.xlsb', () => zip({ 'xl/workbook.bin': '' })],
    ['not an Excel workbook', () => saved('id,name\n')],
    ['text that is missing', () => workbook('<row><c t="s"><v>1</v></c></row>')],
    ['more columns than the limit', () => workbook('<row><c r="XFD1"><v>1</v></c></row>')],
    ['undefined entity', () => workbook(textCell('&a;'), (xml) => `<!DOCTYPE x [<!ENTITY a "b">]>${xml}`)],
    ['limit of 16 MiB', () => workbook(`<row>${textCell('x'.repeat(17 * 2 ** 20))}</row>`)],
    ['grows past the limit', () => withStatedSize(workbook(''), 2 ** 30)],
    [
      '500 times its size',
      () => workbook('<row><c t="s"><v>0</v></c></row>'.repeat(70), undefined, 'x'.repeat(2 ** 20)),
    ],
    ['too many bytes', () => withStatedSize(workbook(' '.repeat(1000)), 100)],
  ])('%s', (message, make) => expectRefusal(read(make()), message));

  test('a formula without a result is not taken for an empty cell', async () => {
    await expect(read(fixture('openpyxl.xlsx'), 'Totals')).rejects.toThrow(
      /A1 of sheet "Totals" .* never been calculated/,
    );
  });
});

describe('damage', () => {
  test('a cut file is never read', async () => {
    expect(await survivors(cutCopies('xlsxwriter-shared.xlsx'), read)).toEqual([]);
  });

  test('a changed byte gives an error or the right rows', async () => {
    const results = await survivors(damagedCopies('xlsxwriter-shared.xlsx', 100), read);
    expect(results.length).toBeLessThan(100);
    expect(new Set(results.map((rows) => JSON.stringify(rows)))).toEqual(new Set([JSON.stringify(SALES)]));
  });
});
