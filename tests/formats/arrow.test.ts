import { readFileSync } from 'node:fs';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { readArrow } from '../../formats/arrow/index.ts';
import { openWorkspace } from '../support/workspace.ts';
import {
  contents,
  cutCopies,
  damagedCopies,
  expectRefusal,
  fixture,
  gather,
  parquetQuery,
  saved,
  survivors,
} from './binary/support.ts';

const read = (file) => gather(readArrow(file));

describe('sound files', () => {
  test.each([
    ['lz4', 'types'],
    ['zstd', 'types'],
    ['stream', 'types'],
    ['rare', 'rare'],
    ['pandas', 'frame'],
    ['polars', 'frame'],
  ])('%s.arrow comes out as it was written', async (name, expected) => {
    const { work } = await openWorkspace();
    const actual = await contents(work, await work.fromArrow(readArrow(fixture(`${name}.arrow`))));
    expect(actual.rows).not.toEqual([]);
    expect(actual).toEqual(await contents(work, parquetQuery(`${expected}.parquet`)));
  });

  test('a file without rows keeps its columns', async () => {
    const { work } = await openWorkspace();
    const actual = await contents(work, await work.fromArrow(readArrow(fixture('empty.arrow'))));
    expect(actual).toEqual({ schema: await work.session.describe(parquetQuery('types.parquet')), rows: [] });
  });

  test('a stream may extend and replace its dictionaries', async () => {
    const { work } = await openWorkspace();
    const rows = await work.session.rows(await work.fromArrow(readArrow(fixture('deltas.arrow'))));
    expect(rows.map(({ label }) => label).join('')).toBe('ababcxy');
  });
});

describe('refusals', () => {
  test.each([
    ['union.arrow', 'column "either" of type union'],
    ['run-end.arrow', 'of type RunEndEncoded'],
    ['wide-decimal.arrow', 'column "wide" of type decimal(50,2)'],
    ['same-names.arrow', 'two columns named "id"'],
    ['swollen.arrow', 'grows past the limit of 500 times'],
    ['types.parquet', 'not an Arrow file'],
  ])('%s', (name, message) => expectRefusal(read(fixture(name)), message));

  test('a changed bit among the nulls of a column of views', async () => {
    const bytes = readFileSync(fixture('rare.arrow'));
    bytes[bytes.indexOf(Buffer.from([251, 251, 235, 231]))] ^= 1;
    await expectRefusal(read(saved(bytes)), 'its nulls do not add up');
  });

  test('text that is not UTF-8 is refused with the name of its file', async () => {
    const { work } = await openWorkspace();
    const table = new arrow.Table({ label: arrow.vectorFromArray(['mugs'], new arrow.Utf8()) });
    const bytes = Buffer.from(arrow.tableToIPC(table));
    bytes[bytes.indexOf('mugs')] = 0xff;
    await expectRefusal(work.fromArrow(readArrow(saved(bytes)), 'labels.arrow'), 'labels.arrow is damaged');
  });

  test('Feather version 1', async () => {
    await expect(read(saved('FEA1\0\0\0\0'))).rejects.toThrow('Feather file of version 1');
  });
});

describe.each(['lz4.arrow', 'rare.arrow', 'stream.arrow', 'polars.arrow'])('damage to %s', (name) => {
  test('a cut file is never read', async () => {
    expect(await survivors(cutCopies(name), read)).toEqual([]);
  });

  test('a changed byte gives an error or all the rows', async () => {
    const { work } = await openWorkspace();
    const count = async (file) => work.session.count(await work.fromArrow(readArrow(file)));
    const counts = await survivors(damagedCopies(name, 40), count);
    expect(counts.length).toBeLessThan(40);
    expect(new Set(counts)).toEqual(new Set([await count(fixture(name))]));
  });
});

describe('batches on their way to DuckDB', () => {
  const batchOf = (vector) => new arrow.Table({ value: vector }).batches[0];
  async function valuesOf(...batches) {
    const { work } = await openWorkspace();
    return (await contents(work, await work.fromArrow(batches))).rows.map(({ value }) => value);
  }

  test('batches built apart may differ in dictionaries and nullability', async () => {
    const labels = (...texts) => batchOf(arrow.vectorFromArray(texts));
    expect(await valuesOf(labels('a', 'b'), labels('c', null))).toEqual(['a', 'b', 'c', null]);
  });

  test.each([
    [new arrow.Utf8View(), ['skipped', null, 'longer than twelve bytes'], 'longer than twelve bytes'],
    [new arrow.DateMillisecond(), [0, null, -86_400_000], '1969-12-31'],
    [new arrow.TimestampSecond(), [0, null, 61_000], '1970-01-01 00:01:01'],
  ])('a slice of %s keeps its values', async (type, values, last) => {
    expect(await valuesOf(batchOf(arrow.vectorFromArray(values, type)).slice(1))).toEqual([null, last]);
  });

  test('lists may nest 20 deep, and no deeper', async () => {
    const nested = (depth) => (depth === 0 ? 1.5 : [nested(depth - 1)]);
    const typeOf = (depth) =>
      depth === 0 ? new arrow.Float64() : new arrow.List(new arrow.Field('item', typeOf(depth - 1)));
    const read = (depth) => valuesOf(batchOf(arrow.vectorFromArray([nested(depth)], typeOf(depth))));
    expect(await read(20)).toEqual([JSON.stringify(nested(20))]);
    await expect(read(21)).rejects.toThrow('nested deeper than the limit of 20 levels');
  });

  test('an invalid batch is an error, and the next one is stored', async () => {
    const data = arrow.makeData({ type: new arrow.Utf8(), length: 1, valueOffsets: [0, 1], data: Uint8Array.of(0xff) });
    await expect(valuesOf(batchOf(new arrow.Vector([data])))).rejects.toMatchObject({ kind: 'data' });
    expect(await valuesOf(batchOf(arrow.vectorFromArray([1.5])))).toEqual(['1.5']);
  });
});
