import { readFileSync, utimesSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { changed, event, lines, PRODUCTS, zenithShop } from './support.ts';

const SILVER = 'silver_sessionized_activity';
const TO_SILVER = { select: [`+${SILVER}`] };

function setClock(time) {
  vi.useFakeTimers({ toFake: ['Date'], now: new Date(time), shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
}

test('each held event gets the first reason that applies, and returns once its cause is gone', async () => {
  setClock('2024-03-10T00:00Z');
  const shop = zenithShop({ zenith: { lateEvents: 'hold' } });
  const unknown = { product_id: 9 };
  shop.land(
    event('a', '5 12:00', { product_id: 2 }),
    event('a', '5 11:00'),
    event('a', '5 11:00', { product_id: 3 }),
    event('ahead', '20 00:00', unknown),
    event('soon', '12 00:00'),
    event('new', '1 00:00', unknown),
    'not json',
  );
  await shop.run('medallion', TO_SILVER);
  expect(await shop.values(`SELECT event_id, product_id FROM ${SILVER}`)).toEqual([['a', 1]]);

  // The watermark is 11:57: a repeat moves it, and an event from a wrong clock does not.
  shop.land(
    event('edge', '5 11:57:00'),
    event('in time', '5 11:57:00.000001'),
    event('old', '2 00:00', unknown),
    event('a', '20 00:00'),
    event('new', '1 00:00'),
  );
  const { tables, warnings } = await shop.run('medallion');
  const repeats = [...Array(3).fill(['a', 'duplicate']), ['new', 'duplicate']];
  expect(await shop.held()).toEqual(
    [
      ...repeats,
      ['ahead', 'future'],
      ['edge', 'late'],
      ['new', 'unknown_product'],
      ['old', 'late'],
      ['soon', 'future'],
    ].sort(),
  );
  expect(tables.bronze_user_events.ledger).toMatchObject({ landed: 12, kept: 11 });
  expect(tables[SILVER].ledger).toEqual({
    landed: 11,
    kept: 2,
    held: { duplicate: 4, future: 2, late: 2, unknown_product: 1 },
  });
  expect(warnings).toEqual([
    expect.stringContaining('cartlake retract events/001.json'),
    expect.stringMatching(/2 late events.*zenith.lateEvents=accept/),
    expect.stringContaining('price for 1 purchase'),
  ]);

  await shop.run('medallion', { ...TO_SILVER, zenith: { lateEvents: 'accept' } });
  expect(await shop.silver()).toEqual(['a', 'edge', 'in time']);
  expect(await shop.held()).toContainEqual(['old', 'unknown_product']);

  vi.setSystemTime(new Date('2024-03-11T00:00:01Z'));
  shop.write('products.csv', lines(PRODUCTS, '9,Globe,Books,7'));
  const last = await shop.run('medallion');
  expect(await shop.silver()).toEqual(['a', 'edge', 'in time', 'new', 'old', 'soon']);
  expect(last.tables[SILVER].ledger).toEqual({ landed: 11, kept: 6, held: { duplicate: 4, future: 1 } });
  expect(
    await shop.values(
      'SELECT day(event_date), sum(total_revenue) FROM gold_daily_product_performance GROUP BY 1 ORDER BY 1',
    ),
  ).toEqual([
    [1, 7],
    [2, 7],
    [5, 30.3],
    [12, 10.1],
  ]);
  expect(changed(await shop.run('medallion'))).toEqual([]);
});

test('a file is read again when its bytes change, and not when it is only touched', async () => {
  const shop = zenithShop();
  const file = shop.land(event('a', '1 10:00'));
  for (const name of ['.hidden.json', '_meta.json', 'up.json.tmp', 'up.json.part']) shop.write(`events/${name}`, '{');
  await shop.run('medallion', TO_SILVER);
  utimesSync(file, 1, 1);
  expect(changed(await shop.run('medallion', TO_SILVER))).toEqual([]);
  writeFileSync(file, readFileSync(file, 'utf8').replace('"a"', '"b"'));
  expect((await shop.run('medallion', TO_SILVER)).sources.user_events).toEqual({ read: 1, rejected: 0 });
  expect(await shop.silver()).toEqual(['a', 'b']);
});

test("a batch that fails on a spreadsheet's day numbers names them", async () => {
  const shop = zenithShop();
  shop.land(event('a', '1 10:00', { event_timestamp: 45352 }));
  await expect(shop.run('medallion')).rejects.toThrow(
    /"45352" in \S+ looks like a spreadsheet's day number.*Format the column/,
  );
});

test('a batch with no valid record fails and records nothing', async () => {
  const shop = zenithShop();
  const bronze = { select: ['bronze_user_events'] };
  shop.land(event('a', '1 10:00'));
  await shop.run('medallion', bronze);
  shop.land(event('b', '1 10:00', { event_timestamp: 'soon' }), event('c', '1 10:00', { event_type: null }), '{');
  await expect(shop.run('medallion', bronze)).rejects.toThrow('None of the 3 new records of user_events is valid');
  expect(await shop.query('FROM bronze_user_events_rejects')).toEqual([]);
  shop.land(event('d', '1 10:00'));
  expect((await shop.run('medallion', bronze)).tables.bronze_user_events.ledger).toMatchObject({ landed: 5, kept: 2 });
});

test('bronze and silver have the documented columns and values', async () => {
  const shop = zenithShop({ timeZone: 'America/New_York', zenith: { actions: { View: 'view_product' } } });
  const nameless = event(undefined, '2 03:00', { event_type: ' PURCHASE ', user_id: 2, price: 7.25 });
  shop.land(
    event('ms', '2 03:00', { event_timestamp: 1709348400000, event_type: 'VIEW', user_id: 8, coupon: 'X' }),
    nameless,
    nameless,
  );
  const { answers } = await shop.run('medallion', TO_SILVER);
  const [bronze] = await shop.query(`FROM bronze_user_events WHERE event_id = 'ms'`);
  expect(Object.keys(bronze).join(' ')).toBe(
    'event_id event_timestamp user_id event_type product_id session_id ingestion_timestamp event_dt price _source_file _rescued quantity product_name category currency price_sign line_total export_order_id',
  );
  expect(bronze).toMatchObject({ event_timestamp: '1709348400000', price: null, _rescued: '{"coupon":"X"}' });
  const silver = await shop.query(`FROM ${SILVER} ORDER BY user_id`);
  expect(Object.keys(silver[0]).join(' ')).toBe(
    'event_id event_dt event_date action user_id region product_id product_name category price session_id quantity currency line_total',
  );
  expect(silver).toMatchObject([
    { event_date: '2024-03-01', action: 'purchase', region: 'West Coast', price: 7.25 },
    { event_date: '2024-03-01', action: 'view_product', region: null, price: 10.1 },
  ]);
  expect(answers.events_without_region.rows).toEqual([{ events: 1 }]);
  const schema = readFileSync(path.join(shop.lake, 'zenith_online/_system/schemas/01_bronze.bronze_user_events.json'));
  expect(JSON.stringify(JSON.parse(schema))).toContain('ingestion_timestamp');
});

test('without customer profiles every region is null, with a warning', async () => {
  const shop = zenithShop({ sources: { customer_profiles: undefined } });
  shop.land(event('a', '1 10:00'));
  const { warnings } = await shop.run('medallion');
  expect(await shop.values('SELECT user_id, region FROM customer_purchase_summary')).toEqual([[1, null]]);
  expect(warnings).toEqual([expect.stringContaining('no customer profiles')]);
});

test('the location column is found whatever its spelling, or where the settings say', async () => {
  const shop = zenithShop();
  shop.land(event('a', '1 10:00'));
  const regionWith = async (header, columns) => {
    shop.write('profiles.csv', lines(header, '1,Boston'));
    const sources = { customer_profiles: { columns } };
    const { warnings } = await shop.run('medallion', { ...TO_SILVER, sources, fullRefresh: true });
    return [...(await shop.values(`SELECT region FROM ${SILVER}`)), ...warnings];
  };
  expect(await regionWith('Customer ID,LOCATION')).toEqual(['East Coast']);
  expect(await regionWith('customer_id,City', { location: 'City' })).toEqual(['East Coast']);
  expect(await regionWith('customer_id,City')).toEqual([null, expect.stringContaining('no location column')]);
});

test.each([
  [
    'events',
    { user_id: 'string', product_id: 'string' },
    { product_id: 'long' },
    { customer_id: 'long' },
    [['a', '1', 'East Coast']],
  ],
  [
    'lists',
    { user_id: 'long', product_id: 'long' },
    { product_id: 'string' },
    { customer_id: 'string' },
    [['a', 1, 'East Coast']],
  ],
  [
    'both',
    { user_id: 'string', product_id: 'string' },
    { product_id: 'string' },
    { customer_id: 'string' },
    [
      ['a', '1', 'East Coast'],
      ['b', 'P-2', 'West Coast'],
    ],
  ],
])('string ids in %s', async (_, events, products, profiles, expected) => {
  const shop = zenithShop();
  shop.write('products.csv', lines(PRODUCTS, 'P-2,Rug,Home,1'));
  shop.write('profiles.csv', lines('customer_id,location', '1,Boston', 'U-2,Seattle'));
  shop.land(event('a', '1 10:00'), event('b', '1 10:00', { user_id: 'U-2', product_id: 'P-2' }));
  const sources = {
    user_events: { types: events },
    product_details: { types: products },
    customer_profiles: { types: profiles },
  };
  await shop.run('medallion', { ...TO_SILVER, sources });
  expect(await shop.values(`SELECT event_id, product_id, region FROM ${SILVER} ORDER BY 1`)).toEqual(expected);
});

test("a location's region is found by the place, else by its state, else it is Central", async () => {
  const shop = zenithShop();
  const regions = async (places, lists) => {
    shop.write(
      'profiles.csv',
      lines(
        'customer_id,location',
        places.map((place, id) => `${id},${place === null ? '' : `"${place}"`}`),
      ),
    );
    await shop.run('medallion', { ...TO_SILVER, fullRefresh: true, zenith: { regions: lists } });
    return shop.values(`SELECT region FROM ${SILVER} WHERE user_id < ${places.length} ORDER BY user_id`);
  };
  const expected = {
    'East Coast': ['Philadelphia', ' new york ', 'Portland, ME', 'Washington, DC', '\u00a0NYC\t'],
    'West Coast': ['Los Angeles', 'Oregon', 'Portland', 'Seattle, WA'],
    Central: ['Chicago', 'San Antonio', 'constructor', 'Boston,'],
  };
  const places = [...Object.values(expected).flat(), ' ', null];
  shop.land(...places.map((_, id) => event(`e${id}`, '1 10:00', { user_id: id })));
  expect(await regions(places)).toEqual([
    ...Object.entries(expected).flatMap(([region, { length }]) => Array(length).fill(region)),
    null,
    null,
  ]);
  const lists = { North: ['oslo', "St. John's", 'Both'], South: ['ΒΌΛΟΣ', 'both'] };
  expect(await regions(['Oslo', 'New York', "st. john's", 'Βόλος', 'Both'], lists)).toEqual([
    'North',
    'Central',
    'North',
    'South',
    'South',
  ]);
});
