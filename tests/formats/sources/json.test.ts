import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { EVENTS, manyLines, readFiles } from './support.ts';

const AT = '2025-01-01 00:00:00+00';
const event = (n, more = {}) => ({ event_id: `e${n}`, at: '2025-01-01T00:00:00Z', user_id: n, ...more });
const lines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

describe.each([
  ['small', 30],
  ['large', 2500],
])('a %s file', (_, count) => {
  const events = Array.from({ length: count }, (_, n) => event(n));
  const expected = events.map((_, n) => [`e${n}`, AT, `${n}`, null, null]);
  const after = (text, shape = EVENTS) => readFiles({ 'a.json': lines(events) + text }, shape);

  test.each([
    ['JSON Lines', lines(events)],
    ['an indented array', JSON.stringify(events, null, 2)],
    ['an array on one line', JSON.stringify(events)],
    ['an array with a record on each line', `[\n${events.map((record) => JSON.stringify(record)).join(',\n')}\n]`],
    ['objects one after another', events.map((record) => JSON.stringify(record, null, 1)).join('')],
    ['UTF-16', Buffer.from(`\ufeff${lines(events)}`, 'utf16le')],
    ['gzip', gzipSync(lines(events))],
    [
      'strings for numbers',
      lines(events.map((record) => ({ ...record, user_id: `${record.user_id}`, at: 1735689600000 }))),
    ],
  ])('reads the same as %s', async (_, content) => {
    const { rows } = await readFiles({ events: content }, EVENTS);
    expect(rows).toEqual(expected);
  });

  test('rejects broken lines one by one', async () => {
    const broken = ['{"event_id": "cut off", "a', 'not json', '{"at": "soon"}', '{"user_id": 1}'];
    const { rows, rejects } = await after(`${broken.join('\n')}\n\n${lines([event(0)])}`);
    expect(rows).toEqual([...expected, expected[0]]);
    const reasons = ['unreadable', 'unreadable', 'invalid_at', 'missing_at'];
    expect(rejects).toEqual(broken.map((raw, n) => ['in/a.json', `line ${count + 1 + n}`, raw, reasons[n]]));
  });

  test('keeps the record after a line that is cut off at a colon', async () => {
    const { rows, reasons } = await after(`{"event_id":\n${lines([event(0), event(1)])}`);
    expect([rows, reasons]).toEqual([[...expected, expected[0], expected[1]], { unreadable: 1 }]);
  });

  test('finds a late field where the shape takes only some of the others', async () => {
    const columns = { event_id: { type: 'text' }, price: { type: 'money' }, file: { type: 'file' } };
    expect((await after(lines([event(1, { price: 2 })]), { columns })).rows.at(-1)).toEqual([
      'e1',
      '2.0000',
      'in/a.json',
    ]);
  });

  test('keeps the whole records of an array that is cut off', async () => {
    const { rows, reasons } = await readFiles({ 'a.json': JSON.stringify(events, null, 2).slice(0, -20) }, EVENTS);
    expect([rows, reasons]).toEqual([expected.slice(0, -1), { unreadable: 1 }]);
  });

  test('rescues a field that first comes late', async () => {
    const { rows } = await after(lines([event(1, { coupon: { code: 'X', off: 5 } })]));
    expect(rows.at(-1)[4]).toBe('{"coupon":{"code":"X","off":5}}');
  });

  test('finds our columns where they first come late, or are spelled in another way', async () => {
    const { rows } = await after(
      '{"event_id":"x","At":1735689600,"userId":9007199254740993,"price":99999999999999.9999}',
    );
    expect(rows).toEqual([...expected, ['x', AT, '9007199254740993', '99999999999999.9999', null]]);
  });

  test('gives every field a column where no shape is asked for', async () => {
    const { types, rows } = await after(lines([event(1, { tags: ['a'], paid: true })]), {});
    expect(types).toEqual({ event_id: 'string', at: 'timestamp', user_id: 'long', tags: 'string', paid: 'boolean' });
    expect(rows.at(-1).slice(3)).toEqual(['["a"]', 'true']);
  });

  test('rejects a record that is nested past the limit, at its line, and reads on', async () => {
    const deep = `{"event_id":${'['.repeat(600)}${']'.repeat(600)}}`;
    const { rows, rejects } = await after(`${deep}\n${lines([event(1)])}`);
    expect(rows).toHaveLength(expected.length + 1);
    expect(rejects).toEqual([['in/a.json', `line ${expected.length + 1}`, deep, 'nested_too_deep']]);
  });
});

test('a number is a number, whatever the decimal mark of the text around it', async () => {
  const { rows } = await readFiles(
    { 'a.json': lines([1.234, '1.234', '2,50'].map((price) => event(1, { price }))) },
    EVENTS,
  );
  expect(rows.map((row) => row[3])).toEqual(['1.2340', '1234.0000', '2.5000']);
});

test('a large id keeps its digits when it is written with a fraction', async () => {
  const { rows } = await readFiles({ 'a.json': '{"at":"2025-01-01","user_id":9007199254740993.0}' }, EVENTS);
  expect(rows[0][2]).toBe('9007199254740993');
});

test('records without an id get the same one only if they are the same', async () => {
  const records = [
    { at: '2025-01-01', x: 1, y: 2 },
    { y: 2, x: 1, at: '2025-01-01', event_id: '' },
    { at: '2025-01-01', x: 2, y: 1 },
  ];
  const { rows } = await readFiles({ 'a.json': lines(records), 'b.csv': 'y,at,x\n2,2025-01-01,1\n' }, EVENTS);
  const ids = rows.map(([id]) => id);
  expect(ids.map((id) => ids.indexOf(id))).toEqual([0, 0, 2, 0]);
});

test('a file of nothing but broken lines gives rejects, and one of other records an error', async () => {
  expect(await readFiles({ 'a.json': 'oops\n{"a\n' }, EVENTS)).toMatchObject({ rows: [], read: 2, rejected: 2 });
  await expect(readFiles({ 'a.json': '{"when": 1}' }, EVENTS)).rejects.toThrow(/no column at\. .*when/);
});

test('many files of mixed sizes are read in order, in few queries', async () => {
  const content = (n) => manyLines(() => JSON.stringify(event(n)), n % 50 === 0 && n < 200 ? 700 : 1);
  const files = Object.fromEntries(Array.from({ length: 1000 }, (_, n) => [`${1000 + n}.json`, content(n)]));
  const { rows, handle } = await readFiles(files, { columns: { user_id: { type: 'key' }, file: { type: 'file' } } });
  expect([...new Set(rows.map(String))]).toEqual(Object.keys(files).map((name, n) => `${n},in/${name}`));
  expect(handle.files).toHaveLength(2);
});

describe('a file of several megabytes', () => {
  const COUNT = 40_000;
  const withLines = (change, end = '\n') =>
    Array.from({ length: COUNT }, (_, n) => `${change(JSON.stringify(event(n)), n)}${end}`).join('');

  test.each(['\n', '\r\n'])('has its broken lines found in every part, with the line end %j', async (end) => {
    const broken = (line, n) => (n % 3000 === 77 ? `${line.slice(0, 30)}${'x'.repeat(5000)}` : `${line.slice(0, -1)},`);
    const isBroken = (n) => n % 1000 === 77;
    const text = withLines(
      (line, n) => (isBroken(n) ? broken(line, n) : n % 500 === 0 ? ` \t${end}${line}` : line),
      end,
    );
    const { rows, rejects, read } = await readFiles({ 'a.json': text }, EVENTS);
    const expected = text
      .split(end)
      .flatMap((line, at) => (/^\{.*[^}]$/.test(line) ? [['in/a.json', `line ${at + 1}`, line, 'unreadable']] : []));
    expect([read, rejects.length]).toEqual([COUNT, COUNT / 1000]);
    expect(rejects).toEqual(expected);
    expect(rows.map(([id]) => id)).toEqual([...Array(COUNT).keys()].flatMap((n) => (isBroken(n) ? [] : `e${n}`)));
  });

  test.each([
    ['in every record', {}],
    ['that one record has as null', { channel: null }],
    ['that one record lacks', { channel: undefined }],
    ['beside a late one', { late: 1 }],
  ])('keeps unused fields %s', async (_, odd) => {
    const unused = (n) => ({
      channel: `we"b ${n} é`,
      'de"vice': { version: n / 4, on: [true, null] },
      ...(n === 30_000 && odd),
    });
    const text = withLines((_, n) => JSON.stringify(event(n, unused(n))));
    const { rows } = await readFiles({ 'a.json': text }, EVENTS);
    expect(rows.map((row) => row[4])).toEqual([...Array(COUNT).keys()].map((n) => JSON.stringify(unused(n))));
  });
});
