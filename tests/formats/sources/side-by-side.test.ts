import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { evenRuns } from '../../../formats/text/in-place.ts';
import { rounds } from '../../../sources/schema/rounds.ts';
import { EVENTS, manyLines, openProject } from './support.ts';

const MB = 2 ** 20;
const runsOf = (sizes, sessions) =>
  evenRuns(
    sizes.map((size) => ({ file: { bytes: size * MB } })),
    sessions,
  ).map((run) => run.map(({ file }) => file.bytes / MB));
const roundsOf = (sizes, sessions) =>
  [
    ...rounds(
      sizes.map((bytes) => ({ bytes })),
      sessions,
    ),
  ].map((round) => round.map(({ bytes }) => bytes));

test('files are cut into even runs, as many for each session, unless there is too little to share', () => {
  expect(runsOf([50, 50, 50, 50], 2)).toEqual([
    [50, 50],
    [50, 50],
  ]);
  expect(runsOf(Array(16).fill(50), 2).map((run) => run.length)).toEqual([4, 4, 4, 4]);
  expect(runsOf([10, 10, 10], 2)).toEqual([[10, 10, 10]]);
  expect(runsOf([900, 1, 1], 2)).toEqual([[900], [1, 1]]);
  expect(runsOf(Array(2500).fill(0.001), 2).map((run) => run.length)).toEqual([1000, 1000, 500]);
});

test('scans are read side by side only while that keeps the sessions busy', () => {
  expect(roundsOf([5, 5, 5], 2)).toEqual([[5, 5], [5]]);
  expect(roundsOf([90, 5, 5], 2)).toEqual([[90], [5, 5]]);
  expect(roundsOf([5, undefined, 5, 5], 2)).toEqual([[5], [undefined], [5, 5]]);
  expect(roundsOf([5, 5], 8)).toEqual([[5], [5]]);
});

test('runs and rounds keep every file, in order', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 400 }), { maxLength: 40 });
  const property = fc.property(sizes, fc.integer({ min: 1, max: 8 }), (given, sessions) => {
    expect(runsOf(given, sessions).flat()).toEqual(given);
    expect(roundsOf(given, sessions).flat()).toEqual(given);
  });
  fc.assert(property, { seed: 9 });
});

describe('files that are read side by side', () => {
  const [FILES, ROWS] = [4, 20_000];
  const padding = 'x'.repeat(860);

  /** Reads 4 files of 18 MB in two sessions. `odd` gives the lines that differ, by their number in all files. */
  async function readLarge(extension, { header = '', line, odd = {} }) {
    const { work, write, read } = await openProject({ threads: 2 });
    for (let file = 0; file < FILES; file++) {
      const lines = manyLines((row) => odd[file * ROWS + row] ?? line(file * ROWS + row), ROWS);
      write(`${file}.${extension}`, Buffer.from(header + lines, 'latin1'));
    }
    const onOneThread = vi.spyOn(work, 'onOneThread');
    const result = await read(EVENTS);
    expect(onOneThread).toHaveBeenCalled();
    return { ...result, sessionsUsed: onOneThread.mock.calls.length, users: result.rows.map((row) => Number(row[2])) };
  }
  const allBut = (...left) => Array.from({ length: FILES * ROWS }, (_, n) => n).filter((n) => !left.includes(n));
  const json = (n, id = padding) => `{"event_id":"${id}","at":"2025-01-01T00:00:00Z","user_id":${n}}`;

  test('keep their order, and name the place of each broken line', async () => {
    const { users, rejects } = await readLarge('json', { line: json, odd: { 7: 'broken', 60010: '{"at":' } });
    expect(users).toEqual(allBut(7, 60010));
    expect(rejects).toEqual([
      ['in/0.json', 'line 8', 'broken', 'unreadable'],
      ['in/3.json', 'line 11', '{"at":', 'unreadable'],
    ]);
  });

  test('stay side by side where each run of them has a broken line', async () => {
    const { users, sessionsUsed } = await readLarge('json', { line: json, odd: { 7: 'broken', 40007: 'broken' } });
    expect(users).toEqual(allBut(7, 40007));
    // Two runs, each with the fast reader and then with the general one.
    expect(sessionsUsed).toBe(4);
  });

  test('fail at a late line of JSON that is not UTF-8', async () => {
    await expect(readLarge('json', { line: json, odd: { 59000: json(59000, 'Café') } })).rejects.toThrow(
      'in/2.json:19001: the text is not valid UTF-8.',
    );
  });

  test('share what the last of them shows about a column', async () => {
    const { users, rows } = await readLarge('csv', {
      header: 'event_id,at,user_id\n',
      line: (n) => `${padding},02/03/2025,${n}`,
      odd: { 79000: 'late,31/03/2025,79000' },
    });
    expect(users).toEqual(allBut());
    expect([...new Set(rows.map(([, at]) => at))]).toEqual(['2025-03-02 00:00:00+00', '2025-03-31 00:00:00+00']);
  });
});
