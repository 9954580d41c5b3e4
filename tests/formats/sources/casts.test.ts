import { describe, expect, test } from 'vitest';
import { AmbiguityError } from '../../../sources/source.ts';
import { manyLines, readCells, readFiles } from './support.ts';

async function expectValues(type, pairs, settings, more) {
  const { values } = await readCells(type, Object.keys(pairs), settings, more);
  expect(Object.fromEntries(Object.keys(pairs).map((cell, index) => [cell, values[index]]))).toEqual(pairs);
}
const all = (value, ...cells) => Object.fromEntries(cells.map((cell) => [cell, value]));

describe('times', () => {
  test('in any usual spelling', () =>
    expectValues('time', {
      ...all(
        '2022-01-31 00:00:00+00',
        '2022-01-31',
        '20220131',
        '31-Jan-2022',
        'January 31st, 2022',
        '2022.1.31',
        '31/01/22',
      ),
      ...all(
        '2022-01-31 15:04:00+00',
        '2022/01/31 15:04',
        '31.01.2022 15:04:00',
        'Mon, 31 Jan 2022 3:04 PM',
        '20220131T1504',
      ),
      ...all('2022-01-31 15:04:00+00', '2022-01-31 15:04:00 UTC', '2022-01-31T10:04:00-05:00', '2022-01-31T20:34+0530'),
      ...all('2022-01-31 15:04:00+00', '1643641440', '1643641440000', '1643641440000000', '2022-01-31T15:04Z'),
      ...all('2022-01-31 15:04:00+00', '2022-01-31 07:04:00 -0800', '2022-01-31 11:34:00 -0330'),
      '2022-02-01 00:34:00 +0930': '2022-01-31 15:04:00+00',
      ...all('invalid_value', '2022-02-30 07:04:00 -0800', '2022-01-31 07:04:00 -1900', '2022-01-31 07:04:00 -0860'),
      '2022-01-31T15:04:00.123456789Z': '2022-01-31 15:04:00.123456+00',
      ...all(null, '', 'NULL', 'n/a'),
      ...all(
        'invalid_value',
        'soon',
        'epoch',
        'infinity',
        '2022-02-30',
        '2022-01-1x',
        '0000-00-00',
        '44592',
        '2022-01-31 25:00',
      ),
    }));

  test('without an offset are in the project zone, as are days', async () => {
    const zone = { timeZone: 'America/New_York' };
    await expectValues(
      'time',
      all('2022-07-01 08:00:00-04', '2022-07-01 08:00:00', '2022/07/01 08:00', '2022-07-01T12:00:00Z'),
      {},
      zone,
    );
    await expectValues(
      'date',
      all('2022-06-30', '2022-07-01T02:00:00Z', '2022-06-30', '2022-06-30 23:00:00'),
      {},
      zone,
    );
  });

  test('with a zone after them', () =>
    expectValues('time', {
      ...all(
        '2025-03-13 23:00:00+00',
        'Mar 13, 2025 4:00:00 PM PDT',
        'Mar 13, 2025 3:00:00 PM PST',
        '3/13/25 4:00 PM Pacific Time (US & Canada)',
        '2025-03-13 19:00:00 America/New_York',
        '2025-03-13 19:00:00 america/new_york',
        '2025-03-13T19:00[America/New_York]',
        '2025-03-13 19:00 (EDT)',
        '2025-03-13 23:00:00 London',
        '2025-03-14 00:00:00 Amsterdam',
        '2025-03-14 00:00:00 Zurich',
        '2025-03-14 00:00 BST',
        '14 Mar 2025 8:00 am Tokyo',
        '2025-03-14 08:30:00 ACST',
        '2025-03-13 17:00:00 -0600 CST',
        'Thu Mar 13 2025 16:00:00 GMT-0700 (Pacific Daylight Time)',
        '2025-03-13 23:00 (local time)',
      ),
      '2025-03-01 16:00:00 Eastern Time (US & Canada)': '2025-03-01 21:00:00+00',
      ...all('invalid_value', '2025-03-01 16:00 America/Atlantis', '2025-03-01 16:00 sharp', '2025-03-01 16:00 n/a'),
    }));

  test('in a zone with several meanings follow timeZone, or are rejected with a warning', async () => {
    const cells = ['2025-01-13 10:00 CST'];
    const at = async (timeZone) => (await readCells('time', cells, {}, { timeZone })).values[0];
    expect(await at('America/New_York')).toBe('2025-01-13 11:00:00-05');
    expect(await at('Asia/Shanghai')).toBe('2025-01-13 10:00:00+08');
    const { values, warnings } = await readCells('time', cells);
    expect([values, warnings[0]]).toEqual([['invalid_value'], expect.stringMatching(/10:00 CST.*Set timeZone/)]);
  });

  test('have the same zones under a dateFormat', () =>
    expectValues(
      'time',
      all('2025-07-01 09:00:00+00', '25|07|01 10:00 BST', '25|07|01 02:00 PDT', '25|07|01 11:00 Europe/Paris'),
      { dateFormat: '%y|%m|%d %H:%M %Z' },
    ));

  test('get their order from the whole column, across files', async () => {
    const files = { 'a.csv': `n,day\n${manyLines((n) => `${n},02/01/2022`)}`, 'b.csv': 'day,n\n1/13/2022,0\n' };
    const { rows, decisions } = await readFiles(files, { columns: { day: { type: 'date' } } });
    expect([rows[0], rows.at(-1), decisions]).toEqual([['2022-02-01'], ['2022-01-13'], { day: 'month-first' }]);
  });

  test.each([[['02/01/2022', '01/02/2022']], [['13/01/2022', '01/13/2022']], [['22/01/31', '22/02/15']]])(
    'are not guessed: %j',
    async (cells) => {
      const error = await readCells('date', cells).catch((thrown) => thrown);
      expect(error).toBeInstanceOf(AmbiguityError);
      expect(error.message).toMatch(/in\/a\.csv.*sources\.shop\.dateFormat/);
    },
  );

  test('follow dateFormat, and reject what contradicts it', () =>
    expectValues(
      'date',
      { ...all('2022-01-02', '02/01/2022', '2.1.22', '2022-01-02'), '01/13/2022': 'invalid_value' },
      { dateFormat: '%d/%m/%Y' },
    ));

  test('use an earlier decision only where the values leave it open', async () => {
    const earlier = { decisions: { value: 'day-first' } };
    await expectValues('date', { '02/01/2022': '2022-01-02' }, {}, earlier);
    await expectValues('date', { '02/01/2022': '2022-02-01', '02/13/2022': '2022-02-13' }, {}, earlier);
    expect((await readCells('date', ['01/01/2022'])).decisions).toEqual({});
  });

  test.each(['time', 'date', undefined])("name a spreadsheet's day number in a column of the type %s", async (type) => {
    const { warnings } = await readCells(type, [...Array(20).fill('2022-01-31'), '44592.5']);
    expect(warnings).toEqual([
      expect.stringMatching(
        /"44592.5" in \S+ looks like a spreadsheet's day number.*Format the column value as a date/,
      ),
    ]);
  });

  test('refuse a dateFormat that is no pattern', async () => {
    for (const dateFormat of ['DD/MM/YYYY', '%Q']) {
      await expect(readCells('date', ['02/01/2022'], { dateFormat })).rejects.toMatchObject({ kind: 'usage' });
    }
  });
});

describe('numbers', () => {
  test('with signs, separators and currencies', () =>
    expectValues('money', {
      ...all('1234.5000', '1234.5', '$1,234.50', '1.234,50 €', '1 234,5', "CHF 1'234.50", '1234,50', '1.2345e3'),
      ...all('-5.0000', '-5', '(5.00)', '-$5', '5-', "'-5.00", "'-$5", "'-5,00", "' -5"),
      "'+5": '5.0000',
      "'-": null,
      '99999999999999.9999': '99999999999999.9999',
      ...all('invalid_value', 'free', '1e20', '1,2,3', 'inf', '0x10', '5%'),
    }));

  test('get their decimal mark from the whole column', async () => {
    await expectValues('money', { '1.234': '1234.0000', "'-2,50": '-2.5000' }, { delimiter: ';' });
    await expectValues('money', { '1.234': '1234.0000', '2,50': '2.5000' }, { delimiter: ';' });
    await expectValues('money', { '1.234': '1.2340', '1,234': '1234.0000' });
    await expect(readCells('money', ['1.234'], { delimiter: ';' })).rejects.toThrow('sources.shop.decimal');
    await expectValues('money', { '1.234': '1234.0000', '1.5': 'invalid_value' }, { decimal: ',' });
  });
});

describe('ids', () => {
  test('are integers with every digit', () =>
    expectValues('key', {
      ...all('9007199254740993', '9007199254740993', '9007199254740993.0'),
      "'-7": '-7',
      ...all('17850', '17850.0', ' 17850 ', '17,850'),
      ...all('invalid_value', '1.5', '1.2e17', 'A7', '9223372036854775808'),
    }));

  test('are text if any one is, however late it comes', async () => {
    const files = { 'a.csv': `id,n\n${manyLines((n) => `${n}.0,some text`)}A7,x\n007,x\n` };
    const { rows, types } = await readFiles(files, { columns: { id: { type: 'id' } } });
    expect([types.id, rows[17], ...rows.slice(-2)]).toEqual(['string', ['17'], ['A7'], ['007']]);
  });

  test('that are mostly rejected point to the setting', async () => {
    expect((await readCells('key', ['u-1'])).warnings).toEqual([expect.stringContaining('sources.shop.types.value')]);
  });

  test('follow the types setting', async () => {
    await expectValues('key', { 'u-1': 'u-1', '7.0': '7' }, { types: { value: 'string' } });
    await expectValues('id', { 'u-1': 'invalid_value' }, { types: { value: 'long' } });
  });
});

describe('a column that nothing declares', () => {
  test.each([
    [['1', '-2', ''], 'long', ['1', '-2', null]],
    [['1', ' 2', 'NA'], 'long', ['1', '2', null]],
    [['1', '2.5', '1.234'], 'double', ['1.0', '2.5', '1.234']],
    [['$1,200.50', '$3'], 'decimal(18,4)', ['1200.5000', '3.0000']],
    [['1', "'-2"], 'long', ['1', '-2']],
    [['1', "'-1,200.50"], 'double', ['1.0', '-1200.5']],
    [['TRUE', 'false'], 'boolean', ['true', 'false']],
    [['31/01/2022', '01/02/2022'], 'date', ['2022-01-31', '2022-02-01']],
    [['2022-01-31', '2022-01-31 10:00'], 'timestamp', ['2022-01-31 00:00:00+00', '2022-01-31 10:00:00+00']],
  ])('is typed: %j', async (cells, type, values) => {
    expect(await readCells(undefined, cells)).toMatchObject({ type, values });
  });

  test.each([
    [['01234', '99999']],
    [['+4930123456']],
    [["'+4930123456"]],
    [["'12345"]],
    [['12345678901234567890']],
    [['9007199254740993', '1.5']],
    [['$5', '€5']],
    [['12E3']],
    [['1.2.30']],
    [['NA', 'none']],
    [['02/01/2022', '01/02/2022']],
  ])('stays text where a type would lose something: %j', async (cells) => {
    expect(await readCells(undefined, cells)).toMatchObject({ type: 'string', values: cells });
  });

  test('is typed by all its values, not by the first', async () => {
    const text = `a,b,c,d,e\n${manyLines((n) => `${n},${n},1.5,2022-01-01,`)}x,1.5,007,2022-01-01 10:00:00,3\n`;
    const { types, rows, rejected } = await readFiles({ 'a.csv': text }, {});
    expect(Object.values(types)).toEqual(['string', 'double', 'string', 'timestamp', 'long']);
    expect([rows.at(-1), rejected]).toEqual([['x', '1.5', '007', '2022-01-01 10:00:00+00', '3'], 0]);
  });
});
