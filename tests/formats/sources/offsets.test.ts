import { expect, test } from 'vitest';
import { LINE_COLUMNS } from '../../../pipelines/shop/sources.ts';
import { openSource } from '../../sources/support.ts';
import { manyLines, openProject, readFiles } from './support.ts';

const SHAPE = { columns: { at: { type: 'time', required: true }, offset: { type: 'offset', from: 'at' } } };
const offsetsOf = ({ rows }) => rows.map(([, offset]) => offset && Number(offset));
const all = (value, ...cells) => Object.fromEntries(cells.map((cell) => [cell, value]));

async function expectOffsets(pairs, settings, more) {
  const cells = Object.keys(pairs);
  const file = `n,at\n${cells.map((cell, index) => `${index},"${cell}"\n`).join('')}`;
  const result = await readFiles({ 'a.csv': file }, SHAPE, settings, more);
  expect([result.rejects, result.warnings, result.types.offset]).toEqual([[], [], 'integer']);
  expect(Object.fromEntries(offsetsOf(result).map((offset, index) => [cells[index], offset]))).toEqual(pairs);
}

test.each(['UTC', 'America/Chicago'])('an offset is as it is written, in a project in %s', (timeZone) =>
  expectOffsets(
    {
      ...all(-480, '2025-11-30 19:00:00 -0800', '2025-11-30T19:00:00.123-08:00', ' 2025-11-30 19:00:00 -0800 '),
      ...all(-480, '2025-11-30 19:00-08', '20251130 1900-0800', 'Nov 30, 2025 7:00:00 PM PST', '11/30/25 7 PM PT'),
      ...all(-480, 'Sun Nov 30 2025 19:00:00 GMT-0800 (Pacific Standard Time)', '2025-11-30 19:00:00 -0800 CET'),
      ...all(-210, '2025-11-30 19:00:00 -0330', '2025-11-30T19:00-03:30'),
      ...all(330, '2025-11-30T19:00:00+05:30', '2025-11-30 19:00:00.5 Mumbai', '2025-11-30T19:00[Asia/Kolkata]'),
      '2025-11-30 19:00:00 MEZ': 60,
      '2025-11-30 19:00:00 Tokyo': 540,
      '2025-11-30 19:00:00 Eastern Time (US & Canada)': -300,
      '2025-07-30 19:00:00 Eastern Time (US & Canada)': -240,
      ...all(null, '2025-11-30', '2025-11-30 19:00:00', '11/30/2025 7:00 PM', '30-Nov-2025', 'November 30th, 2025'),
      ...all(null, '1764558000', '1764558000000', '20251130T1900', '2025-11-30 19:00 (local time)'),
      ...all(null, '2025-11-30T19:00:00Z', '2025-11-30T19:00:00+00:00', '2025-11-30 19:00:00 UTC'),
      ...all(null, '2025-11-30 19:00:00 +0000', '2025-11-30 19:00 GMT', '2025-11-30 19:00 London'),
    },
    {},
    { timeZone },
  ),
);

test.each([
  ['%y|%m|%d %H:%M %z', { '25|11|30 19:00 -0800': -480, '25|11|30 19:00 +05:30': 330, '25|11|30 19:00 +01': 60 }],
  ['%y|%m|%d %H:%M %z', { '25|11|30 19:00 +0000': null, '2025-11-30 19:00 PST': -480, '2025-11-30': null }],
  ['%a %b %d %H:%M:%S %z %Y', { 'Sun Nov 30 19:00:00 -0330 2025': -210 }],
  ['%H:%M%z %d-%m-%Y', { '19:00-0800 30-11-2025': -480 }],
  ['%y|%m|%d %H:%M %Z', { '25|07|01 10:00 BST': 60, '25|07|01 11:00 Europe/Paris': 120, '25|07|01 10:00 UTC': null }],
  ['%a %b %d %H:%M:%S %Z %Y', { 'Sun Nov 30 19:00:00 America/New_York 2025': -300 }],
  ['%y|%m|%d %Hh%M', { '25|11|30 19h00': null, '2025-11-30 19:00:00 -0800': -480 }],
])('under the dateFormat %s', (dateFormat, pairs) => expectOffsets(pairs, { dateFormat }));

test("a zone's offset follows the order of day and month that the column shows", async () => {
  await expectOffsets({ '01/07/2025 10:00 ET': -240, '13/01/2025': null });
  await expectOffsets({ '01/07/2025 10:00 ET': -300, '01/13/2025': null });
});

test('a large file of days has none', async () => {
  const result = await readFiles({ 'a.csv': `n,at\n${manyLines((n) => `${n},2025-11-30`)}` }, SHAPE);
  expect(new Set(offsetsOf(result))).toEqual(new Set([null]));
});

test('a typed instant has none, and text in a typed file has its own', async () => {
  const { work, write, read } = await openProject({ timeZone: 'Asia/Tokyo' });
  for (const [name, type] of Object.entries({ a: 'TIMESTAMPTZ', b: 'VARCHAR' }))
    await work.session.writeParquet(`SELECT '2025-11-30 19:00:00-08'::${type} AS "at"`, write(`${name}.parquet`, ''));
  expect(offsetsOf(await read(SHAPE))).toEqual([null, -480]);
});

test('an unreadable time is rejected for itself only', async () => {
  const result = await readFiles({ 'a.csv': 'n,at\n1,soon -0800\n2,\n3,2025-11-30 19:00 PST\n' }, SHAPE);
  expect([offsetsOf(result), result.reasons]).toEqual([[-480], { invalid_at: 1, missing_at: 1 }]);
});

test('orders have it from a joined zone and from a layout', async () => {
  const { read } = await openSource('transactions', { columns: LINE_COLUMNS, layouts: 'orders' });
  const offsetIn = async (file) => (await read({ 'a.csv': file })).pick('utc_offset');
  const joined = 'product_name,transaction_date,time,time_zone\nKettle,2025-07-01,19:00,America/Denver\n';
  const shopify = `Name,Email,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price
#1001,ann@example.com,paid,2025-11-30 19:00:00 -0800,1,Kettle,40\n`;
  expect([await offsetIn(joined), await offsetIn(shopify)]).toEqual([[['-360']], [['-480']]]);
});
