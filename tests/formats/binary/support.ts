import { readFileSync } from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import { DataError } from '../../../core/errors.ts';
import { pathList } from '../../../core/sql.ts';
import { temporaryFolder, writeFile } from '../../support/workspace.ts';

export const fixture = (name) => path.join(import.meta.dirname, 'fixtures', name);

export const parquetQuery = (name) => `SELECT * FROM read_parquet(${pathList([fixture(name)])})`;

export const saved = (bytes) => writeFile(temporaryFolder(), 'file', bytes);

export async function gather(items) {
  const all = [];
  for await (const item of items) all.push(item);
  return all;
}

/** A query's column types, and its rows as DuckDB prints them, which is exact for every type. */
export async function contents(work, query) {
  return {
    schema: await work.session.describe(query),
    rows: await work.session.rows(`SELECT COLUMNS(*)::VARCHAR FROM (${query})`),
  };
}

/** Copies of a fixture, cut short at many places. */
export function cutCopies(name, count = 40) {
  const bytes = readFileSync(fixture(name));
  const lengths = fc.sample(fc.nat(bytes.length - 1), { seed: 1, numRuns: count, unbiased: true });
  return [0, 3, bytes.length - 8, bytes.length - 1, ...lengths].map((length) => bytes.subarray(0, length));
}

/** Copies of a fixture, each with one byte changed. */
export function damagedCopies(name, count) {
  const bytes = readFileSync(fixture(name));
  const change = fc.tuple(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }));
  return fc.sample(change, { seed: 1, numRuns: count, unbiased: true }).map(([place, mask]) => {
    const copy = Buffer.from(bytes);
    copy[place] ^= mask;
    return copy;
  });
}

export async function expectRefusal(reading, message) {
  await expect(reading).rejects.toMatchObject({ kind: 'data', message: expect.stringContaining(message) });
}

/** The results of the copies that could be read. Any other must have failed with a DataError. */
export async function survivors(copies, read) {
  const folder = temporaryFolder();
  const results = [];
  for (const [index, bytes] of copies.entries()) {
    try {
      results.push(await read(writeFile(folder, `copy-${index}`, bytes)));
    } catch (error) {
      expect(error).toBeInstanceOf(DataError);
    }
  }
  return results;
}
