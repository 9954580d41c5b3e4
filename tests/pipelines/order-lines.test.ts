import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { changed, lines, quickShop } from './support.ts';

/** These shops are too small to forecast. */
const isAboutLines = (warning) => !/^(customer_value has no|sales_forecast is empty)/.test(warning);

/** A shop that has nothing but the exports in one folder. */
function exporting(files, { source, ...settings } = {}) {
  const shop = quickShop({
    ...settings,
    sources: { transactions: { path: 'exports', ...source }, ...settings.sources },
  });
  for (const [name, rows] of Object.entries(files)) shop.write(`exports/${name}`, lines(rows));
  return {
    ...shop,
    net: async () => (await shop.values('SELECT sum(net) FROM daily_sales'))[0],
    said: async (input) => (await shop.run('shop', input)).warnings.filter(isAboutLines).join('\n'),
    rejects: () => shop.values('SELECT _source_file, _place, _reason FROM transactions_rejects ORDER BY ALL'),
  };
}

test('the amount is what was paid, else quantity times the unit price, else the catalogue', async () => {
  const shop = exporting(
    {
      'a.csv': [
        'order_id,customer_id,product_name,transaction_date,quantity,price,amount',
        ...[
          '1,1,Mug,2025-03-01,2,10,18',
          '2,1,Mug,2025-03-01,3,0.1,',
          '3,1,MUG,2025-03-01,1.5,,',
          '4,1,Mug,2025-03-01,,,oops',
        ],
        ...[
          '5,1,Lamp,2025-03-01,1,,',
          '6,1,Mug,2025-03-02,-1,,9',
          '7,1,Mug,2025-03-02,-2,-4,',
          '8,1,Mug,2025-03-02,,,-3',
        ],
      ],
    },
    { sources: { products: { path: 'products.csv' } } },
  );
  shop.write('products.csv', lines('product_name,price', 'mug,12'));
  const said = await shop.said();
  expect(await shop.values('SELECT quantity, amount FROM order_lines ORDER BY order_id')).toEqual([
    ...[
      [2, 18],
      [3, 0.3],
      [1.5, 18],
      [1, 12],
      [1, null],
    ],
    ...[
      [-1, -9],
      [-2, -8],
      [-1, -3],
    ],
  ]);
  expect(said).toContain('amount could not be read in 1 record');
  expect(said).toContain('1 product name without a price, such as "Lamp"');
  expect(await shop.values('SELECT day, orders, units, gross, returns, net FROM daily_sales')).toEqual([
    ['2025-03-01', 5, 8.5, 48.3, 0, 48.3],
    ['2025-03-02', 0, 0, 0, 20, -20],
  ]);
  expect(await shop.values('SELECT product_name, orders, units, gross, returns, net FROM product_sales')).toEqual([
    ['Mug', 4, 7.5, 48.3, 20, 28.3],
    ['Lamp', 1, 1, null, null, null],
  ]);
});

test('a column that the settings give to one name is not taken for another', async () => {
  const shop = exporting(
    { 'a.csv': ['customer_id,product_name,transaction_date,Amount,Cost', '1,Mug,2025-03-01,3,10'] },
    { source: { columns: { quantity: 'Amount', price: 'Cost' } } },
  );
  await shop.run('shop');
  expect(await shop.net()).toBe(30);
});

test('refunds and statuses', async () => {
  const shop = exporting({
    'a.csv': [
      'order_id,customer_id,product_name,transaction_date,quantity,amount,refunded,status',
      ...['1,1,Mug,2025-03-01,1,10,-4,paid', '2,1,Mug,2025-03-01,1,10,12,', '3,1,Mug,2025-03-01,1,10,, Refunded'],
      ...['4,1,Gift,2025-03-01,1,0,0,', '5,1,Lamp,2025-03-01,-1,-7,7,refunded', '6,1,Vase,2025-03-01,1,,3,paid'],
      ...['7,1,Mug,2025-03-01,1,10,,VOIDED', '8,1,Mug,2025-03-01,1,10,,on hold'],
    ],
  });
  const { sources } = await shop.run('shop', { maxRejected: 0 });
  expect(await shop.values('SELECT order_id, refunded, is_purchase FROM order_lines ORDER BY 1')).toEqual([
    ...[
      ['1', 4, true],
      ['2', 10, false],
      ['3', 10, false],
    ],
    ...[
      ['4', 0, true],
      ['5', 0, false],
      ['6', 0, true],
      ['8', 0, true],
    ],
  ]);
  expect(sources.transactions.reasons).toEqual({ not_sold: 1 });
  expect(await shop.values('SELECT gross, returns, net FROM daily_sales')).toEqual([[40, 31, 9]]);
  await shop.run('shop', { shop: { notSold: ['On Hold'] } });
  expect(await shop.rejects()).toEqual([8, 9].map((line) => ['exports/a.csv', `line ${line}`, 'not_sold']));
});

test('a source of which nothing was sold is empty, says why, and fails nothing', async () => {
  const shop = exporting({ 'a.csv': ['customer_id,product_name,transaction_date,status', '1,Mug,2025-03-01,failed'] });
  expect(await shop.said()).toContain('all its records were rejected: 1 not_sold');
  expect(await shop.query('FROM daily_sales')).toEqual([]);
});

test('guests, email addresses and ids that are no numbers', async () => {
  const exportOf = (...ids) => [
    'customer_id,product_name,transaction_date',
    ...ids.map((id) => `${id},Mug,2025-03-01`),
  ];
  const shop = exporting({ 'a.csv': exportOf(7, 0, '', '7.10235E+12') });
  const ids = () => shop.values('SELECT customer_id FROM order_lines ORDER BY 1');
  expect(await shop.said()).toMatch(/rounded by a spreadsheet in 1 record.*id "0" count as guests'/s);
  expect(await ids()).toEqual([7, null, null, null]);

  shop.write('customers.csv', lines('customer_id', 0));
  await shop.run('shop', { sources: { customers: { path: 'customers.csv' } } });
  expect(await ids()).toEqual([0, 7, null, null]);

  const texts = ['+15550100', '007', '1987654321.1740823211', '1987654321.1740823212', '7', 'Ab'];
  shop.write('exports/a.csv', lines(exportOf(...texts, 'Ann@Example.com', ' ann@example.com', 'Guest', '7.1E+12')));
  await shop.run('shop');
  expect(await ids()).toEqual([...texts, 'ann@example.com', 'ann@example.com', null, null]);
  shop.write('exports/a.csv', lines(exportOf(7, '007')));
  await shop.run('shop');
  expect(await ids()).toEqual(['007', '7']);
});

test('leading zeros that one file has lost are named, and zeros that align a column are padding', async () => {
  const shop = exporting(
    { 'a.csv': ['customer_id,product_name,transaction_date', '007,iPhone,2025-03-01', '007,AirPods,2025-03-02'] },
    { sources: { customers: { path: 'customers.csv' } } },
  );
  shop.write('customers.csv', lines('customer_id', 7));
  expect(await shop.said()).toContain('differ from those of the customers only in leading zeros');
  const long = { types: { customer_id: 'long' } };
  await shop.run('firstWorkFlow', { sources: { transactions: long, customers: long } });
  expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual([7]);

  shop.write(
    'exports/a.csv',
    lines('customer_id product_name transaction_date', '0007        Mug          2025-03-01'),
  );
  await shop.run('shop', { sources: { transactions: { delimiter: 'whitespace' } } });
  expect(await shop.values('SELECT customer_id FROM order_lines')).toEqual([7]);
});

test('a query that does not bind stops the run before anything is written', async () => {
  const query = (price) =>
    `SELECT 1 AS customer_id, item AS product_name, '2025-03-01' AS transaction_date, ${price} AS amount FROM records`;
  const shop = exporting(
    { 'a.json': [...Array(200).fill('{"item": "Mug"}'), '{"item": "Mug", "paid": 5}'], 'b.json': ['{"item": "Cup"}'] },
    { source: { query: query('piad') }, sources: { user_events: { path: 'events.csv' } } },
  );
  shop.write('events.csv', lines('event_timestamp,event_type,product_id', '2025-03-01,purchase,1'));
  for (const dryRun of [true, false])
    await expect(shop.run('all', { dryRun })).rejects.toThrow(/sources.transactions.query does not fit.*piad/);
  expect(existsSync(shop.lake)).toBe(false);
  shop.configure({ sources: { transactions: { path: 'exports', query: query('paid') } } });
  await shop.run('shop');
  expect(await shop.net()).toBe(5);
});

test('without customers, a name and a location are the latest that are not null', async () => {
  const shop = exporting({
    'a.csv': [
      'customer_id,product_name,transaction_date,amount,customer_name,location',
      ...[
        '1,Mug,2025-03-03,1,,',
        '1,AirPods,2025-03-02,2,Ann B,',
        '1,iPhone,2025-03-01,4,Ann A,Salem',
        ',Mug,2025-03-01,8,Bo,',
      ],
    ],
  });
  await shop.run('all');
  expect(await shop.values('FROM airpodsAfterIphone')).toEqual([[1, 'Ann B', 'Salem']]);
  expect(
    await shop.values('SELECT customer_id, customer_name, location, orders, net FROM top_customers_by_net'),
  ).toEqual([[1, 'Ann B', 'Salem', 3, 7]]);
  expect(await shop.net()).toBe(15);
});

test('currencies come from their column or their sign, and are added up only by a rate', async () => {
  const shop = exporting({
    'a.csv': [
      'order_id,customer_id,product_name,transaction_date,amount,refunded,currency',
      ...['1,1,Mug,2025-03-01,$10,,', '2,1,Mug,2025-03-01,20,,usd', '3,1,Mug,2025-03-01,40,,'],
      ...['4,1,Mug,2025-03-01,100 €,50,', '5,1,Mug,2025-03-01,$1000,,CAD'],
    ],
  });
  await expect(shop.run('shop')).rejects.toThrow(/in EUR, which has no rate.*shop.rates.EUR/s);
  expect(await shop.values('SELECT currency FROM order_lines ORDER BY order_id')).toEqual([
    'USD',
    'USD',
    null,
    'EUR',
    'CAD',
  ]);
  expect(await shop.said({ shop: { rates: { eur: 1.1, CAD: 0.7 } } })).toBe('');
  expect(await shop.values('SELECT gross, returns FROM daily_sales')).toEqual([[880, 55]]);
  await shop.run('shop', { shop: { currency: 'cad', rates: { USD: 1.5, EUR: 2 } } });
  expect(await shop.net()).toBe(1180);
});

const HEADER = 'order_id,customer_id,product_name,transaction_date,amount,status';

test('overlapping exports count from the last file, also where it voids an order', async () => {
  const twoMugs = ['1,1,Mug,2025-03-01,1,', '1,1,Mug,2025-03-01,1,'];
  const shop = exporting({
    '1.csv': [
      HEADER,
      ...twoMugs,
      '',
      '2,1,Mug,2025-03-02,10,',
      '3,1,Mug,2025-03-03,100,failed',
      '4,1,Mug,2025-03-04,1000,',
    ],
    '2.csv': [
      HEADER,
      ...twoMugs,
      '2,1,MUG,2025-03-02,10,voided',
      '3,1,Mug,2025-03-03,100,paid',
      '4,1,Mug,2025-03-05,-5,',
    ],
  });
  expect(await shop.said({ maxRejected: 0 })).toContain(
    'exports/2.csv has other values for 2 records of exports/1.csv',
  );
  expect(await shop.net()).toBe(1097);
  expect(await shop.rejects()).toEqual([
    ['exports/1.csv', 'line 6', 'superseded'],
    ...[1, 1, 2].map((id) => ['exports/1.csv', `order_id ${id}`, 'superseded']),
    ['exports/2.csv', 'line 4', 'not_sold'],
  ]);
});

test('large overlapping exports of different formats, whose equal lines need no warning', async () => {
  const order = (id) => `${id},${(id % 50) + 1},Mug,2025-03-01,1,`;
  const shop = exporting({ '1.csv': [HEADER, ...Array.from({ length: 3000 }, (_, id) => order(id))] });
  const record = (id) => ({
    order_id: id,
    customer_id: (id % 50) + 1,
    product_name: 'Mug',
    transaction_date: '2025-03-01',
    amount: 1,
  });
  shop.write('exports/2.json', lines(Array.from({ length: 1500 }, (_, n) => JSON.stringify(record(2000 + n)))));
  expect(await shop.said()).toBe('');
  expect(await shop.net()).toBe(3500);
  expect((await shop.rejects()).at(0)).toEqual(['exports/1.csv', 'order_id 2000', 'superseded']);
});

test("a browser's later download wins, and a copy counts for nothing", async () => {
  const version = (amount) => [HEADER, `1,1,Mug,2025-03-01,${amount},`];
  const shop = exporting({
    'o.csv': version(1),
    'o (9).csv': version(2),
    'o (10).csv': version(4),
    'p.csv': version(1),
  });
  expect(await shop.said()).toContain('exports/p.csv has the same bytes as exports/o.csv');
  expect(await shop.net()).toBe(4);
});

test('lines without ids are superseded only with their whole file, and an overlap is said', async () => {
  const sale = ['customer_id,product_name,transaction_date,amount', '1,Mug,2025-03-01,1'];
  const shop = exporting({ 'a.csv': [...sale, '1,Mug,soon,1'], 'b.csv': [...sale, '1,Mug,soon,1'] });
  expect((await shop.run('shop')).sources.transactions.reasons).toEqual({ invalid_transaction_date: 2, superseded: 1 });
  shop.write('exports/b.csv', lines(sale, '1,Mug,2025-03-02,10'));
  expect(await shop.said()).toContain('exports/b.csv duplicates 1 record of exports/a.csv. Without an id');
  expect(await shop.net()).toBe(12);
});

test('equal files in different partition folders are different sales', async () => {
  const sale = ['customer_id,product_name,amount', '1,Mug,1'];
  const shop = exporting({ 'transaction_date=2025-03-01/a.csv': sale, 'transaction_date=2025-03-02/a.csv': sale });
  expect(await shop.said()).toBe('');
  expect(await shop.net()).toBe(2);
});

test('an unchanged source is not read again, and its warnings stay', async () => {
  const shop = exporting({ 'a.csv': [HEADER, '1,1,Mug,2025-03-01,,', '2,1,Mug,2025-03-01,1,voided'] });
  const first = await shop.run('shop');
  const second = await shop.run('shop');
  expect(changed(second)).toEqual([]);
  expect(first.warnings).toHaveLength(2);
  expect(second).toMatchObject({ sources: { transactions: { read: 0 } }, warnings: first.warnings });

  shop.write('exports/a.csv', lines(HEADER, '1,1,Mug,2025-03-01,5,'));
  expect(changed(await shop.run('shop', { select: ['daily_sales'] }))).toEqual(['order_lines', 'daily_sales']);
  expect(await shop.net()).toBe(5);
});

test('days are those of the time zone', async () => {
  const shop = exporting(
    { 'a.csv': [HEADER, '1,,Mug,2025-03-02T04:59Z,1,', '2,,Mug,2025-03-02T05:00Z,2,'] },
    { timeZone: 'America/New_York' },
  );
  await shop.run('shop');
  expect(await shop.values('SELECT day, net FROM daily_sales')).toEqual([
    ['2025-03-01', 1],
    ['2025-03-02', 2],
  ]);
});

test('orders of one time follow each other by id, however the lines are stored', async () => {
  for (const ids of [
    [9, 10],
    ['A-1', 'B-1'],
  ]) {
    const shop = exporting({
      'a.csv': [
        HEADER,
        `${ids[1]},1,AirPods,2025-03-01,1,`,
        '2,2,Mug,2025-03-01,1,',
        `${ids[0]},1,iPhone,2025-03-01,1,`,
      ],
    });
    expect((await shop.run('firstWorkFlow')).tables.airpodsAfterIphone.rows).toBe(1);
  }
});
