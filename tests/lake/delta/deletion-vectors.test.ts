import { existsSync, rmSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { appendedSince, countRows, openSnapshot, optimize, snapshotQuery, vacuum } from '../../../lake/delta/index.ts';
import { writeFile } from '../../support/workspace.ts';
import { definition, features, ids, openTable, upTo } from './support.ts';

const Z85 = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';
// The protocol's own example of an id, as it is spelled in the log and in the file's name.
const [ENCODED, FILE] = ['ab^-aqEH.-t@S}K{vb[*k^', 'ab/deletion_vector_d2c639aa-8816-431a-aaf6-d3fe2512ff61.bin'];

const shorts = (...values) => Buffer.from(Uint16Array.from(values).buffer);
const ints = (...values) => Buffer.from(Uint32Array.from(values).buffer);
const bigEndian = (value) => ints(value).reverse();
const bitmap = (...parts) => Buffer.concat([ints(1681511377, 1, 0, 0), ...parts]);
const smallBitmap = (...rows) => bitmap(ints(12346, 1), shorts(0, rows.length - 1), ints(16), shorts(...rows));
const framed = (bytes) => Buffer.concat([Buffer.of(1), bigEndian(bytes.length), bytes, bigEndian(crc32(bytes))]);

function inline(bytes, cardinality) {
  const padded = Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  const digits = upTo(padded.length / 4).flatMap((group) =>
    [4, 3, 2, 1, 0].map((power) => Z85[Math.floor(padded.readUInt32BE(group * 4) / 85 ** power) % 85]),
  );
  return { storageType: 'i', pathOrInlineDv: digits.join(''), sizeInBytes: bytes.length, cardinality };
}

/** Version 0 has `rows` rows in one file and the row -1 in another; version 1 deletes from the first. */
async function tableWith(deletionVector, rows = 5) {
  const table = await openTable();
  const { add } = await table.file('a.parquet', ids(0, rows), { stats: `{"numRecords":${rows}}` });
  const other = await table.file('b.parquet', ids(-1), { modificationTime: 2 });
  table.commit(0, definition(undefined, { protocol: features(['deletionVectors']) }), { add }, other);
  const vector = typeof deletionVector === 'function' ? deletionVector(table) : deletionVector;
  table.commit(1, { add: { ...add, deletionVector: vector } }, { remove: { path: add.path, dataChange: true } });
  return table;
}

const BYTES = smallBitmap(1, 3);
const STORED = { storageType: 'u', pathOrInlineDv: ENCODED, offset: 1, sizeInBytes: BYTES.length, cardinality: 2 };

test.each([
  ['inline', inline(BYTES, 2)],
  ['by id', STORED],
  [
    'by path',
    (table) => ({ ...STORED, storageType: 'p', pathOrInlineDv: pathToFileURL(`${table.location}/${FILE}`).href }),
  ],
])('a vector stored %s deletes its rows and keeps the order', async (_, vector) => {
  const table = await tableWith(vector);
  writeFile(table.location, FILE, framed(BYTES));
  const snapshot = await openSnapshot(table.work, `${table.location}/`);
  expect(await table.ids()).toEqual([0, 2, 4, -1]);
  expect(await table.work.session.rows(`FROM (${await snapshotQuery(table.work, snapshot)}) WHERE id >= 2`)).toEqual([
    { id: 2n },
    { id: 4n },
  ]);
  expect(await countRows(table.work, snapshot)).toBe(4);
  expect((await appendedSince(table.work, snapshot, { id: snapshot.id, version: 0 })).rewritten).toContain('version 1');
});

test('runs, bitsets and arrays apply by physical row, across row groups and under a filter', async () => {
  const headers = shorts(0, 99, 1, 32767, 3, 0);
  const bytes = bitmap(
    shorts(12347, 2),
    Buffer.of(0b001),
    headers,
    shorts(1, 10, 99),
    Buffer.alloc(8192, 0b01010101),
    shorts(5),
  );
  const table = await tableWith(inline(bytes, 100 + 32768 + 1), 300_000);
  const kept = `FROM (${await snapshotQuery(table.work, await table.open())})`;
  const isDeleted = '(id BETWEEN 10 AND 109 OR (id >> 16 = 1 AND id % 2 = 0) OR id = 196613)';
  expect(await table.work.session.count(`${kept} WHERE id >= 0 AND ${isDeleted}`)).toBe(0);
  expect(await table.work.session.count(kept)).toBe(300_001 - 32869);
  expect(await table.work.session.rows(`${kept} WHERE id BETWEEN 196612 AND 196614`)).toEqual([
    { id: 196612n },
    { id: 196614n },
  ]);
});

test('an empty vector deletes nothing', async () => {
  expect(await (await tableWith(inline(ints(1681511377, 0, 0), 0))).ids()).toEqual([0, 1, 2, 3, 4, -1]);
});

test('a vector file that is cut, changed anywhere or missing is an error', async () => {
  const table = await tableWith(STORED);
  const whole = framed(BYTES);
  for (const at of upTo(whole.length)) {
    for (const content of [whole.subarray(0, at), whole.map((byte, index) => (index === at ? byte ^ 4 : byte))]) {
      writeFile(table.location, FILE, content);
      await expect(table.ids()).rejects.toThrow('is damaged');
    }
  }
  rmSync(`${table.location}/${FILE}`);
  await expect(table.ids()).rejects.toThrow('it is missing');
});

test.each([
  ['do not agree with the log', inline(BYTES, 3)],
  ['do not agree with the log', inline(BYTES, 1)],
  ['do not agree with the log', inline(BYTES, 0)],
  ['do not agree with the log', inline(smallBitmap(5), 1)],
  ['do not agree with the log', inline(smallBitmap(3, 3), 2)],
  ['is damaged', inline(bitmap(ints(12346, 2 ** 32 - 1)), 1)],
  ['no valid address', { ...STORED, storageType: 'x' }],
])('a vector that makes no sense is an error: %s', async (message, vector) => {
  await expect((await tableWith(vector)).ids()).rejects.toThrow(message);
});

test('vacuum keeps a live vector, and optimize folds it in', async () => {
  const table = await tableWith(STORED);
  const file = writeFile(table.location, FILE, framed(BYTES));
  expect((await vacuum(table.work, table.location, { retainMs: 0 })).files).toEqual([]);
  await optimize(table.work, table.location);
  await vacuum(table.work, table.location, { retainMs: 0 });
  expect(existsSync(file)).toBe(false);
  expect(await table.ids()).toEqual([0, 2, 4, -1]);
});
