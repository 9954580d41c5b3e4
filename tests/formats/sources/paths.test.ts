import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openProject } from './support.ts';

// The same records are read twice: after short rows, by our own parser, and after long ones, by DuckDB.

const FILLERS = 60;
const RUNS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 20) };
const SHAPE = { columns: { a: { type: 'text', required: true }, b: { type: 'text' }, c: { type: 'text' } } };

/** A path that asks whether a quoted cell's lines are rows is told that they are one cell. */
async function bothPaths({ read, write }, shape, text) {
  const results = [];
  for (const filler of ['x', 'x'.repeat(600)]) {
    write('a', text(filler));
    const {
      rows,
      rejects,
      read: count,
    } = await read(shape).catch((error) => {
      expect(error.message).toContain('a quote may open a cell of several lines, or those lines may be rows');
      return read(shape, { quote: '"' });
    });
    results.push({ rows: rows.slice(FILLERS), rejects, count });
  }
  return results;
}

const textOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 5 });
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
const delimiters = fc.constantFrom(',', ';', '\t', '|');
const lineEnds = fc.constantFrom('\n', '\r\n', '\r');
const csvFile =
  (delimiter, end, body, first = '1') =>
  (filler) =>
    `a,b,c${end}${`${first},${filler},2${end}`.repeat(FILLERS)}`.replaceAll(',', delimiter) + body;

test('both CSV paths give back the cells of any standard file', async () => {
  const project = await openProject();
  const cell = textOf('x', 'é', '😀', ' ', ',', ';', '\t', '|', '"', '\n', '\r\n', '\\', '#', "'");
  const table = fc.array(
    fc.tuple(
      cell.map((text) => `k${text}`),
      cell,
      cell,
    ),
    { maxLength: 6 },
  );
  await fc.assert(
    fc.asyncProperty(table, delimiters, lineEnds, async (rows, delimiter, end) => {
      const written = (text) => (/["\r\n]/.test(text) || text.includes(delimiter) ? quoted(text) : text);
      const body = rows.map((row) => row.map(written).join(delimiter) + end).join('');
      const expected = rows.map((row) => row.map((text) => text.trim() || null));
      // Below a column of numbers, a lone text would be a note.
      for (const result of await bothPaths(project, SHAPE, csvFile(delimiter, end, body, 'k'))) {
        expect(result).toEqual({ rows: expected, rejects: [], count: FILLERS + rows.length });
      }
    }),
    RUNS,
  );
});

test('both CSV paths agree on damaged files', async () => {
  const project = await openProject();
  const cell = fc.oneof(
    { weight: 4, arbitrary: textOf('x', 'é', ' ') },
    textOf('x', ' ', '"', '\n', ',').map(quoted),
    textOf('x', ' ', '"', '""', '"x"', '\\', '\t', '\r', '\n', '\0'),
  );
  const row = fc.oneof({ weight: 5, arbitrary: fc.tuple(cell, cell, cell) }, fc.array(cell, { maxLength: 5 }));
  await fc.assert(
    fc.asyncProperty(
      fc.array(row, { maxLength: 3 }),
      delimiters,
      lineEnds,
      fc.boolean(),
      async (rows, delimiter, end, ended) => {
        const body = rows.map((cells) => cells.join(delimiter)).join(end) + (ended ? end : '');
        const [reference, fast] = await bothPaths(project, SHAPE, csvFile(delimiter, end, body));
        expect(fast).toEqual(reference);
      },
    ),
    RUNS,
  );
});

test('both JSON paths agree on damaged files', async () => {
  const project = await openProject();
  const shape = { columns: { ...SHAPE.columns, rest: { type: 'unknownFields' } } };
  const record = fc
    .dictionary(fc.constantFrom('a', 'a', 'b', 'C', 'other'), fc.jsonValue({ maxDepth: 1 }))
    .map((value) => JSON.stringify(value));
  const line = fc.oneof(
    { weight: 3, arbitrary: record },
    fc.tuple(record, fc.nat(20)).map(([text, length]) => text.slice(0, length)),
    fc
      .tuple(record, fc.constantFrom('', ',', ' ', '\r'), fc.oneof(record, fc.constant('')))
      .map((texts) => texts.join('')),
    fc.constantFrom(
      '',
      '  ',
      'null',
      '7',
      '[]',
      '[{"a":1}]',
      '"text"',
      'not json',
      '{"a":1,}',
      '{"a":NaN}',
      '{"a":1,"a":2}',
    ),
  );
  await fc.assert(
    fc.asyncProperty(fc.array(line, { maxLength: 4 }), fc.constantFrom('\n', '\r\n'), async (lines, end) => {
      const file = (filler) => `{"a":1,"b":"${filler}"}${end}`.repeat(FILLERS) + lines.join(end);
      const [reference, fast] = await bothPaths(project, shape, file);
      expect(fast).toEqual(reference);
    }),
    RUNS,
  );
});

test('a file that starts plainly is read as our own parser does, whatever comes later', async () => {
  const { read, write } = await openProject();
  const shape = {
    columns: { id: { type: 'id' }, name: { type: 'name' }, day: { type: 'date' }, rest: { type: 'unknownFields' } },
  };
  // More than the first look takes in, so that the odd line meets the proof and not the guess.
  const plain = Array.from({ length: 70 }, (_, index) => `${index},${'x'.repeat(1000)},2022-01-31,${index}\n`);
  const odd = [
    ...['7', '', '007', '7.0', '1.5', '1e3', '0x1F', '1_0', '+7', ' 7', '9223372036854775808'].map(
      (id) => `${id},a,2022-01-31,1`,
    ),
    ...['à', '', ' a', 'a\u00a0', '"a,""b"', '" a"', '""', 'a"b', '"a\nb"'].map((name) => `7,${name},2022-01-31,1`),
    ...['', '2022-02-30', '2022-1-1x', 'epoch', '2022-01-31 10:00'].map((day) => `7,a,${day},1`),
    ...['', ',,,', '7,a', '7,a,2022-01-31,1,more', 'id,name,day,other'],
  ];
  for (const line of odd) {
    const results = [];
    for (const start of [plain, plain.slice(-2)]) {
      write('a.csv', `id,name,day,other\n${start.join('')}${line}\n8,z,2022-02-01,2`);
      const { rows, types, reasons } = await read(shape);
      results.push({ rows: rows.slice(start.length - 2), types, reasons });
    }
    expect(results[0], line).toEqual(results[1]);
  }
});
