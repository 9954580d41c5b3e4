import { describe, expect, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { dailySales, day, event, gather, NO_ROWS, selling, smallShop, times } from './shop.ts';

const salesOf = async (rows, about) => (await gather(selling(rows), about)).online;
const total = (sales) => `${(sales.reduce((sum, { cents }) => sum + cents, 0) / 100).toFixed(2)}00`;

test('a lake without tables and a lake of empty tables give the same: nothing', async () => {
  const bare = await gather({});
  expect(Object.keys(JSON.parse(JSON.stringify(bare))).sort()).toEqual([
    'generatedAt',
    'problems',
    'tables',
    'timeZone',
    'title',
  ]);
  expect(await gather(NO_ROWS)).toEqual(bare);
});

test('the data is plain JSON, and the same data gives the same page', async () => {
  const data = await gather(smallShop());
  expect(await renderReport(JSON.parse(JSON.stringify(data)))).toBe(await renderReport(data));
});

describe('sales', () => {
  test('a year is charted in weeks that lose no cent, with the small categories together', async () => {
    const year = dailySales(366, 10);
    const sales = await salesOf(year.map(({ row }) => row));
    expect(sales).toMatchObject({ from: '2024-01-01', to: '2024-12-31', net: total(year), interval: 'week' });
    expect(sales.weeks).toEqual({
      to: '2024-12-31',
      last: total(year.slice(-70)),
      before: total(year.slice(-140, -70)),
    });

    const ranked = [...new Set(year.map(({ category }) => category))]
      .map((name) => ({ name, merged: 1, revenue: total(year.filter(({ category }) => category === name)) }))
      .sort((a, b) => Number(b.revenue) - Number(a.revenue));
    const placeOf = ({ category }) =>
      Math.min(
        6,
        ranked.findIndex(({ name }) => name === category),
      );
    const rest = total(year.filter((sale) => placeOf(sale) === 6));
    expect(sales.stacks).toEqual([...ranked.slice(0, 6), { name: null, merged: 4, revenue: rest }]);

    expect(sales.periods).toHaveLength(53);
    expect(sales.periods[0]).toMatchObject({ from: '2024-01-01', to: '2024-01-07' });
    expect(sales.periods[52]).toMatchObject({ from: '2024-12-30', to: '2024-12-31' });
    for (const { from, to, net, parts } of sales.periods) {
      const week = year.filter((sale) => sale.day >= from && sale.day <= to);
      expect(net).toBe(total(week));
      expect(parts).toEqual(
        sales.stacks.map((_, series) => ({
          series,
          revenue: total(week.filter((sale) => placeOf(sale) === series)),
        })),
      );
    }
  });

  test('money stays exact where a float would not', async () => {
    const rows = [
      ...times(200, day(0), 1, 'Yacht', 'Boats', '99999999999999.99'),
      [day(0), 1, 'Yacht', 'Boats', '0.01'],
    ];
    const data = await gather(selling(rows));
    expect(data.online.net).toBe('19999999999999998.0100');
    expect(await renderReport(data)).toContain('19,999,999,999,999,998.01');
  });

  test('the day of the run, in the shop’s zone, is left out of the weekly comparison', async () => {
    const rows = Array.from({ length: 15 }, (_, index) => [day(index), 1, 'Tea', 'Drinks', index === 14 ? '1' : '10']);
    const run = { id: 'r', workflow: 'all', finishedAt: Date.parse('2024-01-16T03:00Z') };
    expect((await salesOf(rows, { run })).weeks).toEqual({ to: '2024-01-15', last: '61.0000', before: '70.0000' });
    const inNewYork = { run, timeZone: 'America/New_York' };
    expect((await salesOf(rows, inNewYork)).weeks).toEqual({ to: '2024-01-14', last: '70.0000', before: '70.0000' });
    expect((await salesOf(rows.slice(1), inNewYork)).weeks).toBeUndefined();
  });

  test('an event from 1970 counts in the totals and stays off the chart', async () => {
    const data = await gather(selling(['1970-01-01', day(0), day(1)].map((date) => [date, 1, 'Tea', 'Drinks', '5'])));
    expect(data.online).toMatchObject({
      net: '15.0000',
      interval: 'day',
      periods: [{ from: day(0) }, { from: day(1) }],
    });
    expect(await renderReport(data)).toContain('The chart begins on 1 Jan 2024. The totals go back to 1 Jan 1970.');
  });
});

test('a refund counts against its day, its product and its category, also where nothing was bought', async () => {
  const sales = await salesOf([
    [day(0), 1, 'Tea', 'Drinks', '10'],
    [day(1), 1, 'Tea', 'Drinks', '-4'],
    [day(1), 2, 'Mug', 'Home', '-3'],
  ]);
  expect(sales.net).toBe('3.0000');
  expect(sales.periods.map(({ net }) => net)).toEqual(['10.0000', '-7.0000']);
  expect(sales.top.product.map(({ net }) => net)).toEqual(['6.0000', '-3.0000']);
  expect(await renderReport({ ...(await gather({})), online: sales })).not.toContain('200.0%');
});

test('what follows a name with a star is given for each product that it fits', async () => {
  const next_purchase = [
    ['Kettle - Red', 'Filter', 3, 1, 1],
    ['Kettle - Blue', 'Filter', 1, 0.5, 2],
  ];
  const data = await gather({ next_purchase }, { sequence: ['Kettle*', 'Filter'] });
  expect(data.nextPurchases.products.map(({ after, share }) => [after, share])).toEqual([
    ['Kettle - Red', 1],
    ['Kettle - Blue', 0.5],
  ]);
});

test('events without session ids make no funnel', async () => {
  expect(
    (await gather({ silver_sessionized_activity: [event(day(0), 'view_product', [1, 'Tea', 'Drinks'])] })).funnel,
  ).toBeUndefined();
});

test.each([
  ['one match', [0], 1, [[0, 1, false]]],
  [
    'a long tail',
    [...Array(19).fill(3), 900],
    1,
    [
      [3, 19, false],
      [15, 1, true],
    ],
  ],
  [
    'months',
    [0, 6, 7, 100],
    7,
    [
      [0, 2, false],
      [7, 1, false],
      [98, 1, false],
    ],
  ],
  [
    'years',
    [5, 3199],
    100,
    [
      [0, 1, false],
      [3100, 1, false],
    ],
  ],
])('waits are binned to fit %s', async (_, waits, binDays, bins) => {
  const data = await gather({ purchase_sequences: waits.map((days) => [days]) });
  expect(data.waits).toMatchObject({ binDays, bins: bins.map(([from, matches, open]) => ({ from, matches, open })) });
});

test('of many locations the largest are shown, and all count in the shop’s rate', async () => {
  const places = Array.from({ length: 30 }, (_, index) => [`Town ${index + 1}`, index + 1, 1, 1 / (index + 1), 2]);
  const { attachment } = await gather({ location_summary: places });
  expect(attachment).toMatchObject({ boughtFirst: 465, completed: 30, locationCount: 30 });
  expect(attachment.locations.map(({ boughtFirst }) => boughtFirst)).toEqual([21, 22, 23, 24, 25, 26, 27, 28, 29, 30]);
});

describe('the ledger', () => {
  test('rare reasons are put together, and no row is lost', async () => {
    const rejects = [8, 7, 6, 5, 4, 3, 2, 1].flatMap((count) => times(count, `reason ${count}`));
    const { ledger } = await gather({ bronze_user_events_rejects: rejects });
    expect(ledger.rejected.map(({ rows }) => rows)).toEqual([8, 7, 6, 5, 4, 6]);
    expect(ledger.rejected.at(-1).reason).toBeNull();
  });

  test('says so when silver is behind bronze, or ahead of it', async () => {
    const page = async (bronze, silver) =>
      renderReport(
        await gather({
          bronze_user_events: times(bronze, 'e'),
          ...selling(times(silver, day(0), 1, 'Tea', null, '1')),
        }),
      );
    expect(await page(5, 2)).toMatch(/Waiting.*<td>3<\/td><td>60\.0%/);
    expect(await page(2, 5)).toContain('3 more events kept or held than read');
    expect(await page(5, 5)).not.toMatch(/Waiting|add up/);
  });
});
