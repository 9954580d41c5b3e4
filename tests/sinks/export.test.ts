import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { tableFromIPC } from 'apache-arrow';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UsageError } from '../../core/errors.ts';
import { ident, literal, sql } from '../../core/sql.ts';
import { writeFile, writeText } from '../../sinks/export.ts';
import { openWorkspace, writeFile as putFile } from '../support/workspace.ts';

const SAFE = { escapeFormulas: true };

async function printer(options = {}) {
  const { work } = await openWorkspace(options);
  return async (query, format, textOptions = SAFE) => {
    const chunks = [];
    await writeText(work, query, format, async (chunk) => void chunks.push(chunk), textOptions);
    return chunks.join('');
  };
}

describe('writeText', () => {
  test('spells every type in JSON and in CSV', async () => {
    const print = await printer();
    const cases = [
      ['9007199254740993', '9007199254740993', '9007199254740993'],
      ['12345678901234567890123.45', '12345678901234567890123.45', '12345678901234567890123.45'],
      ['-0.5::DECIMAL(4,4)', '-0.5000', '-0.5000'],
      ['0.1::FLOAT', '0.1', '0.1'],
      ["'nan'::DOUBLE", '"NaN"', 'NaN'],
      ["'-inf'::FLOAT", '"-Infinity"', '-Infinity'],
      ['true', 'true', 'true'],
      ['NULL', 'null', '""'],
      ["''", '""', '""'],
      ["'hi'::BLOB", '"aGk="', 'aGk='],
      ["DATE '2022-01-31'", '"2022-01-31"', '2022-01-31'],
      ["TIMESTAMP '2022-01-31 10:00:00.25'", '"2022-01-31T10:00:00.25"', '2022-01-31T10:00:00.25'],
      ["TIMESTAMPTZ '2022-01-31 10:00:00+01'", '"2022-01-31T09:00:00+00:00"', '2022-01-31T09:00:00+00:00'],
      ["'infinity'::TIMESTAMPTZ", '"infinity"', 'infinity'],
      ['INTERVAL 1 DAY', '"1 day"', '1 day'],
      ['[[1, NULL], [], NULL]', '[[1,null],[],null]', '"[[1,null],[],null]"'],
      ['[1, 2]::INT[2]', '[1,2]', '"[1,2]"'],
      ['NULL::INT[]', 'null', '""'],
      ['row(7, 8)', '{"1":7,"2":8}', '"{""1"":7,""2"":8}"'],
      ["MAP {1: [{'x': 'nan'::DOUBLE}, NULL]}", '{"1":[{"x":"NaN"},null]}', '"{""1"":[{""x"":""NaN""},null]}"'],
      ['MAP {[1]: 2}', '{"[1]":2}', '"{""[1]"":2}"'],
    ];
    for (const [value, json, csv] of cases) {
      expect(await print(`SELECT ${value} AS item_0`, 'json'), value).toBe(`[\n{"item_0":${json}}\n]\n`);
      expect(await print(`SELECT ${value} AS item_0`, 'csv'), value).toBe(`item_0\n${csv}\n`);
    }
  });

  test('gives times the offset of the project’s zone', async () => {
    const print = await printer({ timeZone: 'America/New_York' });
    const times = "['2022-01-31 15:00:00Z', '2022-07-01 15:00:00.000001Z', '1800-01-01 00:00:00Z']::TIMESTAMPTZ[]";
    expect(await print(`SELECT unnest(${times}) AS t`, 'csv')).toBe(
      't\n2022-01-31T10:00:00-05:00\n2022-07-01T11:00:00.000001-04:00\n1800-01-01T00:00:00+00:00\n',
    );
  });

  test('keeps formulas as text, in names too, and leaves numbers alone', async () => {
    const print = await printer();
    const formulas = ['=1+1', '+A1', '-2+3', '@SUM(A1)', ' =1', '\tx', '＝1', '="a"\n'];
    const harmless = ['-5', '+1.5e3', 'a=b', "'quoted"];
    const query = sql`SELECT unnest(${[...formulas, ...harmless]}) AS "=name", -1.5 AS n`;
    const rows = (header, cells) => [[header, 'n'], ...cells.map((cell) => [cell, '-1.5'])];
    expect(parse(await print(query, 'csv'))).toEqual(rows("'=name", [...formulas.map((f) => `'${f}`), ...harmless]));
    expect(parse(await print(query, 'csv', { escapeFormulas: false }))).toEqual(
      rows('=name', [...formulas, ...harmless]),
    );
  });

  test('round-trips any text, as a value and as a name', async () => {
    const print = await printer();
    const text = fc.string({ unit: fc.constantFrom(...'a,;"\'\\\r\n\t #\0é😀\u001b\u009b\u202e{}$') });
    const name = text.map((letters) => `c${letters.replaceAll('\0', '')}`);
    await fc.assert(
      fc.asyncProperty(name, fc.array(text, { minLength: 1 }), async (column, values) => {
        const query = `SELECT unnest(${literal(values)}) AS ${ident(column)}, 'end' AS z`;
        const expected = values.map((value) => ({ [column]: value, z: 'end' }));
        const json = await print(query, 'json');
        expect(JSON.parse(json)).toEqual(expected);
        expect(json.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
        expect(parse(await print(query, 'csv', { escapeFormulas: false }), { columns: true })).toEqual(expected);
      }),
      { seed: 8, numRuns: 30 },
    );
  });

  test('keeps the order of many rows, and has a form for none', async () => {
    const print = await printer();
    const rows = JSON.parse(await print("SELECT range AS n, 'é' AS e FROM range(150000) ORDER BY n DESC", 'json'));
    expect(rows).toHaveLength(150_000);
    expect(rows.every(({ n, e }, index) => n === 149_999 - index && e === 'é')).toBe(true);
    expect(await print('SELECT 1 AS a WHERE false', 'json')).toBe('[]\n');
    expect(await print('SELECT 1 AS a, 2 AS a WHERE false -- none', 'csv')).toBe('a,a_1\n');
  });
});

describe('writeFile', () => {
  test('takes the format from the extension', async () => {
    const { work, folder } = await openWorkspace();
    const write = async (name, format?) => {
      const file = path.join(folder, 'new', name);
      expect(await writeFile(work, 'SELECT range AS n FROM range(2)', file, { ...SAFE, format })).toEqual({ rows: 2 });
      return readFileSync(file);
    };
    expect(String(await write('a.CSV', 'json'))).toBe('n\n0\n1\n');
    expect(String(await write('a.txt', 'csv'))).toBe('n\n0\n1\n');
    expect(String(await write('a.json'))).toBe('[\n{"n":0},\n{"n":1}\n]\n');
    for (const name of ['a.jsonl', 'a.ndjson']) expect(String(await write(name))).toBe('{"n":0}\n{"n":1}\n');
    for (const name of ['a.arrow', 'a.feather']) {
      const bytes = await write(name);
      expect(String(bytes.subarray(0, 6))).toBe('ARROW1');
      expect([...tableFromIPC(bytes).getChild('n')]).toEqual([0n, 1n]);
    }
    await write('a.parquet');
    expect(await work.session.rows(sql`FROM ${path.join(folder, 'new/a.parquet')}`)).toEqual([{ n: 0n }, { n: 1n }]);
  });

  test.each(['csv', 'json', 'parquet', 'arrow'])('leaves the old %s file if the query fails late', async (format) => {
    const { work, folder } = await openWorkspace();
    const file = putFile(folder, `out/a.${format}`, 'old');
    const query = "SELECT if(range < 9000, range, error('too far')) AS n FROM range(10000)";
    await expect(writeFile(work, query, file, SAFE)).rejects.toThrow('too far');
    expect(readFileSync(file, 'utf8')).toBe('old');
    expect(readdirSync(path.dirname(file))).toHaveLength(1);
  });

  test('refuses an unknown extension, and a folder', async () => {
    const { work, folder } = await openWorkspace();
    await expect(writeFile(work, 'SELECT 1', path.join(folder, 'a.xls'), SAFE)).rejects.toThrow(/\.parquet, \.csv/);
    expect(existsSync(path.join(folder, 'a.xls'))).toBe(false);
    mkdirSync(path.join(folder, 'a.csv'));
    await expect(writeFile(work, 'SELECT 1', path.join(folder, 'a.csv'), SAFE)).rejects.toThrow(UsageError);
  });
});
