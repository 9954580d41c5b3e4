import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { manyLines, readFiles } from './support.ts';

const SHAPE = { columns: { id: { type: 'key', required: true }, name: { type: 'text' } } };
/** Each character stands for one byte. */
const bytes = (text) => Buffer.from(text, 'latin1');
const inUtf8 = (text) => Buffer.from(text).toString('latin1');

const FORMATS = {
  csv: { start: 'id,name,unused\n', line: (id, name, unused = 'x') => `${id},${name},${unused}` },
  json: { start: '', line: (id, name, unused = 'x') => `{"id":${id},"name":"${name}","unused":"${unused}"}` },
};

describe.each([
  ['small', 'csv', 3],
  ['large', 'csv', 120_000],
  ['small', 'json', 3],
  ['large', 'json', 40_000],
])('a %s %s file', (_, format, count) => {
  const { start, line } = FORMATS[format];
  const name = `a.${format}`;
  const before = start + manyLines((id) => line(id, 'Mug'), count);
  const lastLine = count + (start ? 2 : 1);

  test.each([
    ['windows-1250', '\xa3y\xbfka', 'Łyżka'],
    ['windows-1252', 'C\x9cur \xe0 l\x92\xe9rable 5 \x80', 'Cœur à l’érable 5 €'],
    // The second byte of the first character is a backslash.
    ['shift_jis', '\x83\x5c\x81\x5b\x83\x58', 'ソース'],
  ])('in %s fails at its line, and is read with the setting', async (encoding, encoded, text) => {
    const files = { [name]: bytes(`${before}${line(count, encoded)}\n`) };
    await expect(readFiles(files, SHAPE)).rejects.toThrow(
      new RegExp(`^in/${name}:${lastLine}: the text is not valid UTF-8.*sources.shop.encoding`, 's'),
    );
    const { rows, warnings } = await readFiles(files, SHAPE, { encoding });
    expect([rows.length, rows.at(-1), warnings]).toEqual([count + 1, [`${count}`, text], []]);
  });

  test.each([
    ['gzip', (text) => gzipSync(bytes(text)), SHAPE, {}],
    ['CRLF', (text) => bytes(text.replaceAll('\n', '\r\n')), SHAPE, {}],
    ['a byte-order mark', (text) => bytes(`\xef\xbb\xbf${text}`), SHAPE, { encoding: 'windows-1252' }],
    ['a true U+FFFD and a broken record', (text) => bytes(text.replace('Mug', `${inUtf8('\ufffd')}",`)), SHAPE, {}],
    ['no declared columns', bytes, {}, {}],
    ['a query', bytes, SHAPE, { query: 'SELECT id, name FROM records' }],
    ['another encoding', bytes, SHAPE, { encoding: 'shift_jis' }],
  ])('with %s fails at a bad byte in a column that nothing reads', async (_, save, shape, settings) => {
    const files = { [name]: save(`${before}${line(count, 'Mug', '\xff')}\n${line(0, 'Mug')}\n`) };
    await expect(readFiles(files, shape, settings)).rejects.toThrow(`in/${name}:${lastLine}: the text is not valid`);
  });

  test('that ends within a character keeps no part of that record', async () => {
    const [cut] = line(count, 'Mug', 'caf\xc3').split(/(?<=\xc3)/);
    const read = readFiles({ [name]: bytes(before + cut) }, SHAPE);
    if (format === 'csv') await expect(read).rejects.toThrow(`in/a.csv:${lastLine}: the text is not valid UTF-8`);
    else expect(await read).toMatchObject({ read: count + 1, reasons: { unreadable: 1 } });
  });
});

test('a byte-order mark overrides the setting, and UTF-16 without one needs it', async () => {
  const text = 'id,name\n1,Łyżka\n';
  const marked = { 'a.csv': `\ufeff${text}`, 'b.csv': Buffer.from(`\ufeff${text}`, 'utf16le') };
  expect((await readFiles(marked, SHAPE, { encoding: 'cp1252' })).rows.flat()).toEqual(['1', 'Łyżka', '1', 'Łyżka']);
  const unmarked = { 'a.csv': Buffer.from(text, 'utf16le') };
  await expect(readFiles(unmarked, SHAPE)).rejects.toThrow(/neither text in UTF-8.*sources.shop.encoding/s);
  expect((await readFiles(unmarked, SHAPE, { encoding: 'utf-16le' })).rows).toEqual([['1', 'Łyżka']]);
  await expect(readFiles({ 'a.csv': bytes('\xff\xfe\0\0i\0\0\0d\0\0\0') }, {})).rejects.toThrow('Save it as UTF-8');
  await expect(readFiles(marked, SHAPE, { encoding: 'klingon' })).rejects.toThrow('"klingon" is not a text encoding');
});

describe('a record past the limit fails the read', () => {
  const huge = (piece, mebibytes) => piece.repeat((mebibytes * 2 ** 20) / piece.length);
  const [csv, json] = [FORMATS.csv.start + manyLines(FORMATS.csv.line), manyLines(FORMATS.json.line)];

  test.each([
    ['as the last line of CSV', 'a.csv', 3002, () => `${csv}1,${huge('x', 33)},x\n`],
    ['as a quoted cell of many lines', 'a.csv', 3002, () => `${csv}1,"${huge('a note\n', 19)}",x\n2,Mug,x\n`],
    ['as the last line of JSON', 'a.json', 3001, () => `${json}{"id":1,"name":"${huge('x', 33)}"}`],
    [
      'as JSON of many lines',
      'a.json',
      1,
      () => `{"id":1,"lines":[\n${huge(`{"id":"${huge('x', 2 ** -10)}"},\n`, 19)}{}]}`,
    ],
  ])('%s', async (_, name, line, content) => {
    await expect(readFiles({ [name]: content() }, SHAPE)).rejects.toThrow(
      `The record at line ${line} of in/${name} is larger than the limit of 16 MiB.`,
    );
  });

  test('but a stray quote before as many bytes of rows costs no other row', async () => {
    const rows = manyLines((id) => `${id},Mug,${'x'.repeat(1000)}`, 19_000);
    const result = await readFiles({ 'a.csv': `${FORMATS.csv.start}1,"Mug,x\n${rows}` }, SHAPE);
    expect([result.read, result.rows.length, result.rows[0]]).toEqual([19_001, 19_001, ['1', '"Mug']]);
  });
});
