import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { readOrc } from '../../formats/orc/index.ts';
import { columnTree, tableSchema } from '../../formats/orc/schema.ts';
import { clockOf } from '../../formats/orc/time.ts';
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

const CODECS = ['uncompressed', 'zlib', 'snappy', 'lz4', 'zstd'];
const read = (file) => gather(readOrc(file));

describe('sound files', () => {
  test.each(CODECS)('%s: every type comes out as it was written', async (codec) => {
    const { work } = await openWorkspace();
    const actual = await contents(work, await work.fromArrow(readOrc(fixture(`${codec}.orc`))));
    expect(actual.rows).toHaveLength(120);
    expect(actual).toEqual(await contents(work, parquetQuery('types.parquet')));
  });

  test('a file without rows keeps its columns', async () => {
    const { work } = await openWorkspace();
    const actual = await contents(work, await work.fromArrow(readOrc(fixture('empty.orc'))));
    expect(actual).toEqual({ schema: await work.session.describe(parquetQuery('types.parquet')), rows: [] });
  });

  test('rows stay whole and in order across batches and stripes', async () => {
    const { work } = await openWorkspace();
    const batches = await read(fixture('long.orc'));
    expect(batches.map(({ numRows }) => numRows)).toEqual([16_384, 13_617, 16_384, 13_617, 9999]);
    const expected = `SELECT range AS id, if(id % 7 = 0, NULL, id % 3 = 0) AS third, 'item ' || id % 10 AS name,
                             repeat([id % 2], id % 3) AS tags FROM range(70001)`;
    const differences = `FROM (${await work.fromArrow(batches)}) a POSITIONAL JOIN (${expected}) b WHERE a IS DISTINCT FROM b`;
    expect(await work.session.count(differences)).toBe(0);
  });

  test("times from Spark read as the writer's clock showed them, in any century", async () => {
    const { work } = await openWorkspace({ timeZone: 'Asia/Tokyo' });
    const { rows } = await contents(work, await work.fromArrow(readOrc(fixture('spark-zlib.orc'))));
    expect(rows).toHaveLength(14);
    expect(rows).toEqual(rows.map(({ text }) => ({ text, clock: text, ntz: text, day: text.slice(0, 10) })));
  });

  test.each([
    ['GMT+05:30', 19_800],
    ['PST', -25_200],
    ['US/Eastern', -14_400],
    ['', 0],
    ['Mars/Olympus', undefined],
  ])('the zone "%s" is %s seconds east in July', (zone, offset) => {
    expect(clockOf(zone, true)?.offsetAt(Date.UTC(2022, 6, 1) / 1000)).toBe(offset);
  });
});

describe('the tree of types', () => {
  const type = (kind, children = [], names = []) => ({ kind, children, names, attributes: [] });
  const [INT, LIST, STRUCT, DECIMAL] = [3, 10, 12, 14];
  const schemaOf = (...types) => tableSchema(columnTree('f', types)).fields.map(String);

  test('a file of bare values has one column', () => {
    expect(schemaOf(type(INT))).toEqual(['value: Int32']);
  });

  test('a decimal of format 0.11 gets six places', () => {
    expect(schemaOf(type(STRUCT, [1], ['price']), type(DECIMAL))).toEqual(['price: Decimal[38e+6]']);
  });

  test('cycles, unknown kinds, repeated names and deep nesting are refused', () => {
    expect(() => schemaOf(type(LIST, [0]))).toThrow('do not form a tree');
    expect(() => schemaOf(type(STRUCT, [1], ['area']), type(19))).toThrow('"area" of type geometry');
    expect(() => schemaOf(type(STRUCT, [1, 2], ['a', 'a']), type(INT), type(INT))).toThrow('two columns named "a"');
    expect(() => schemaOf(...Array.from({ length: 600 }, (_, id) => type(LIST, [id + 1])))).toThrow('nested deeper');
  });
});

describe('refusals', () => {
  test.each([
    ['union.orc', 'column "either" of type union'],
    ['spark-lzo.orc', 'compressed with lzo'],
    ['swollen.orc', 'grows past the limit of 500 times'],
    ['types.parquet', 'not an ORC file'],
  ])('%s', (name, message) => expectRefusal(read(fixture(name)), message));

  test('text that is not UTF-8', async () => {
    const { work } = await openWorkspace();
    const bytes = readFileSync(fixture('uncompressed.orc'));
    for (let at = bytes.indexOf('é'); at >= 0; at = bytes.indexOf('é')) bytes[at] = 0xff;
    await expectRefusal(work.fromArrow(readOrc(saved(bytes)), 'a.orc'), 'a.orc is damaged');
  });

  test('a later version of the format', async () => {
    const bytes = readFileSync(fixture('integers.orc'));
    bytes.set([2, 0], bytes.lastIndexOf(Buffer.from([0x22, 2, 0, 12])) + 2);
    await expect(read(saved(bytes))).rejects.toThrow('version 2.0 of the ORC format');
  });
});

describe('damage', () => {
  test.each(CODECS)('%s: a cut file is never read', async (codec) => {
    expect(await survivors(cutCopies(`${codec}.orc`), read)).toEqual([]);
  });

  test.each(CODECS)('%s: a changed byte gives an error or all the rows', async (codec) => {
    const batches = await survivors(damagedCopies(`${codec}.orc`, 80), read);
    expect(batches.length).toBeLessThan(80);
    expect(new Set(batches.flat().map(({ numRows }) => numRows))).toEqual(new Set([120]));
  });

  test('a changed integer is caught by the statistics', async () => {
    const ids = async (file) => (await read(file)).flatMap((batch) => [...batch.getChildAt(0)]).join();
    const expected = Array.from({ length: 200 }, (_, row) => (row * row) % 977).join();
    expect(new Set(await survivors(damagedCopies('integers.orc', 300), ids))).toEqual(new Set([expected]));
  });
});
