import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { appleShop, lines } from './support.ts';

/** A customer's purchases in January 2022, written like `iPhone 1, AirPods 2`. */
const bought = (customer, history) =>
  history.split(', ').map((purchase) => {
    const [product, day, time] = purchase.split(' ');
    return `${customer},${product},2022-01-${day.padStart(2, '0')}${time ? ` ${time}` : ''}`;
  });

async function buyers(shop, apple = {}) {
  await shop.run('firstWorkFlow', { apple });
  return shop.values('SELECT customer_id FROM airpodsAfterIphone');
}

test('next, eventually, within and longer sequences', async () => {
  const shop = appleShop([
    ...bought(1, 'iPhone 1, AirPods 2, iPhone 3, AirPods 4'),
    ...bought(2, 'iPhone 1, iPad 2, AirPods 3'),
    ...bought(3, 'AirPods 1, iPhone 2'),
    ...bought(4, 'AirPods 15, iPhone 1'),
    ...bought(5, 'iPhone 1, AirPods 15 00:00:01'),
    ...bought(6, 'iPhone 1, iPhone 20, iPad 21, AirPods 22'),
    ...bought(7, 'IPHONE 1, airpods 2'),
    ...bought(8, 'iPhone 1'),
    ...bought(9, 'AirPods 2'),
  ]);
  expect(await buyers(shop)).toEqual([1, 4, 5, 7]);
  expect(await buyers(shop, { within: '14 days' })).toEqual([1, 4, 5, 7]);
  expect(await buyers(shop, { within: '13 days' })).toEqual([1, 7]);
  expect(await buyers(shop, { within: '336 hours' })).toEqual([1, 4, 7]);
  expect(await buyers(shop, { match: 'eventually' })).toEqual([1, 2, 4, 5, 6, 7]);
  expect(await buyers(shop, { match: 'eventually', within: '48 hours' })).toEqual([1, 2, 6, 7]);
  expect(await buyers(shop, { sequence: ['iPhone', ' ipad ', 'AirPods'] })).toEqual([2, 6]);
  expect(await buyers(shop, { sequence: ['iPhone', 'iPhone'], match: 'eventually' })).toEqual([1, 6]);
  expect(await buyers(shop, { sequence: ['iPhone', "O'Phone'); --"] })).toEqual([]);
});

test('lines of one order are never one after the other, and a tie in time goes by id as a number', async () => {
  const shop = appleShop([...bought(1, 'iPhone 1, AirPods 1'), ...bought(2, 'AirPods 1, iPhone 1, iPad 2, AirPods 2')]);
  expect(await buyers(shop)).toEqual([2]);
  const rows = [
    ...['10,1,iPhone,2022-01-01', '9,1,AirPods,2022-01-01'],
    ...['100,2,AirPods,2022-01-01', '99,2,iPhone,2022-01-01'],
    ...['5,3,iPhone,2022-01-01 10:00', '5,3,AirPods,2022-01-01 10:01'],
    // Order 6 began before order 7, though its iPhone was added later.
    ...['6,4,iPad,2022-01-01', '7,4,AirPods,2022-01-02', '6,4,iPhone,2022-01-03'],
  ];
  for (const id of ['transaction_id', 'order_id']) {
    shop.write('transactions.csv', lines(`${id},customer_id,product_name,transaction_date`, rows));
    expect(await buyers(shop)).toEqual([2, 4]);
    expect(await buyers(shop, { match: 'eventually' })).toEqual([2, 4]);
  }
});

test('a name that ends in * matches every name that starts so, and no other character is special', async () => {
  const shop = appleShop([
    ...['1,iPhone 15,2022-01-01', '1,AirPods Pro,2022-01-02'],
    ...['2,IPHONE,2022-01-01', '2,AirPods,2022-01-02', '2,Case for iPhone,2022-01-03'],
  ]);
  expect(await buyers(shop, { sequence: ['iphone*', 'AirPods*'] })).toEqual([1, 2]);
  expect(await buyers(shop, { sequence: ['iPhone *', 'AirPods*'] })).toEqual([1]);
  expect(await buyers(shop, { sequence: ['_Phone*', '%'] })).toEqual([]);
  await shop.run('secondWorkFlow', { apple: { only: ['iPhone*', 'Air*'] } });
  expect(await shop.values('SELECT customer_id FROM onlyAirpodsAndIphone')).toEqual([1]);
});

test('a name may stand for many products, and a sequence may be long', async () => {
  const names = Array.from({ length: 40 }, (_, n) => `Part ${n}`);
  const orders = (customer, some) =>
    some.map((name, n) => `${customer},${name},2022-01-01 10:${String(n).padStart(2, '0')}`);
  const shop = appleShop([...orders(1, names), ...orders(2, [...names.slice(0, 39), 'Mug'])]);
  expect(await buyers(shop, { sequence: ['Part*', 'Mug'] })).toEqual([2]);
  expect(await buyers(shop, { sequence: names })).toEqual([1]);
});

test('an empty result says which step emptied it', async () => {
  const shop = appleShop([
    ...bought(1, 'iPhone 1, iPad 2, AirPods 9'),
    ...bought(77, 'Kettle 1, Filter 2'),
    ...bought('', 'Mug 1'),
  ]);
  const said = async (apple, workflow = 'firstWorkFlow') => (await shop.run(workflow, { apple })).warnings.join('\n');
  expect(await said({ sequence: ['iPhone', 'AirPod'] })).toMatch(
    /"AirPod" in apple.sequence matches no purchase. The nearest names are "AirPods", .* Write "AirPod\*"/,
  );
  expect(await said({ sequence: ['iPhone', 'Mug'] })).toContain("Its lines are all guests'");
  expect(await said({})).toContain('empty, because of apple.match: 1 customer had other orders in between');
  expect(await said({ match: 'eventually', within: '2 days' })).toContain('of apple.within: 1 customer took longer');
  expect(await said({ sequence: ['AirPods', 'iPhone'] })).toContain('no customer bought the products');
  expect(await said({ sequence: ['Kettle', 'Filter'] })).not.toContain('empty');
  expect(await said({ match: 'eventually' })).not.toContain('empty');
  expect(await said({ only: ['iPda'] }, 'secondWorkFlow')).toContain('The nearest names are "iPad"');
  expect(await said({}, 'secondWorkFlow')).toContain('no customer bought all the products of apple.only');
  shop.write('transactions.csv', lines('customer_id,product_name,transaction_date', bought('', 'iPhone 1')));
  expect(await said({})).toContain('because no line of order_lines has a customer');
});

test('whole days of `within` follow the calendar across a clock change', async () => {
  const shop = appleShop(['1,iPhone,2022-11-01', '1,AirPods,2022-11-15'], { timeZone: 'America/New_York' });
  expect(await buyers(shop, { within: '14 days' })).toEqual([1]);
});

test('only: the set of products, spelled as in the settings and sorted', async () => {
  const shop = appleShop([
    ...bought(1, 'airpods 1, IPHONE 2, iPhone 3'),
    ...bought(2, 'iPhone 1, AirPods 2, iPad 3'),
    ...bought(3, 'iPhone 1, iPhone 2'),
  ]);
  await shop.run('secondWorkFlow');
  expect(await shop.query('FROM onlyAirpodsAndIphone')).toEqual([
    {
      customer_id: 1,
      customer_name: 'Name 1',
      join_date: '2021-01-01',
      location: 'Ohio',
      products: '[AirPods, iPhone]',
    },
  ]);
  await shop.run('secondWorkFlow', { apple: { only: ['iphone', 'iPhone'] } });
  expect(await shop.values('SELECT customer_id, unnest(products) FROM onlyAirpodsAndIphone')).toEqual([[3, 'iphone']]);
});

test('returns and guests are no rejects, and an unreadable line is one', async () => {
  const shop = appleShop([], { maxRejected: 0.2 });
  const header = 'customer_id,product_name,transaction_date,quantity';
  const others = ['1,iPad,2022-01-02,-1', '1,iPad,2022-01-02,0', ',iPad,2022-01-02,1', ',iPad,2022-01-02,1'];
  shop.write(
    'transactions.csv',
    lines(header, '1,iPhone,2022-01-01,1', others, '1,AirPods,2022-01-03,', '2,iPad,soon,1'),
  );
  const { sources } = await shop.run('firstWorkFlow');
  expect(sources.transactions).toMatchObject({ read: 7, rejected: 1 });
  expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual([1]);
  expect(await shop.values('SELECT _source_file, _place, _raw FROM transactions_rejects')).toEqual([
    ['transactions.csv', 'line 8', '2,iPad,soon,1'],
  ]);

  await expect(shop.run('firstWorkFlow', { maxRejected: 0.1 })).rejects.toThrow(
    /1 of the 7 records.*maxRejected.*soon/,
  );
  expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual([1]);

  shop.write('transactions.csv', lines(header, '1,iPhone,2022-01-01,1'));
  await shop.run('firstWorkFlow');
  expect(await shop.query('FROM transactions_rejects')).toEqual([]);
});

test('one text id in either source makes customer_id text in both', async () => {
  const shop = appleShop([...bought('1.0', 'iPhone 1, AirPods 2'), ...bought('C-2', 'iPad 1')]);
  expect(await buyers(shop)).toEqual(['1']);
  // Now order_lines is unchanged, and the customers are read without the transactions.
  expect(await buyers(shop)).toEqual(['1']);
  shop.write('transactions.csv', lines('customer_id,product_name,transaction_date', bought(1, 'iPhone 1, AirPods 2')));
  expect(await buyers(shop)).toEqual([1]);
  shop.write('customers.csv', lines('customer_id', '1', 'C-2'));
  expect(await buyers(shop)).toEqual(['1']);
});

test("a buyer need not be in the customers, whose last row counts and whose gaps the buyer's lines fill", async () => {
  const shop = appleShop([]);
  const orders = (id) => [`${id},AirPods,2022-01-02,,Dover`, `${id},iPhone,2022-01-01,Buyer ${id},Salem`];
  const header = 'customer_id,product_name,transaction_date,customer_name,location';
  shop.write('transactions.csv', lines(header, [1, 2, 77].flatMap(orders)));
  shop.write(
    'customers.csv',
    lines('customer_id,customer_name,location', '1,Ann,Ohio', ',,Iowa', '1,Ann,Utah', '2," ",'),
  );
  const { warnings, sources } = await shop.run('all', {
    select: ['airpodsAfterIphone', 'onlyAirpodsAndIphone', 'customer_sales'],
  });
  for (const table of ['airpodsAfterIphone', 'onlyAirpodsAndIphone', 'customer_sales'])
    expect(await shop.values(`SELECT customer_id, customer_name, location FROM ${table}`), table).toEqual([
      [1, 'Ann', 'Utah'],
      [2, 'Buyer 2', 'Dover'],
      [77, 'Buyer 77', 'Dover'],
    ]);
  expect(sources.customers).toMatchObject({ read: 4, rejected: 1, reasons: { no_customer: 1 } });
  expect(warnings).toEqual([expect.stringMatching(/customer_id.*last/), expect.stringContaining('without a price')]);

  shop.write('customers.csv', lines('customer_id,customer_name', '1,Ann'));
  await shop.run('firstWorkFlow');
  expect(await shop.values('SELECT location FROM airpodsAfterIphone')).toEqual(['Dover', 'Dover', 'Dover']);
});

test('plain files come in each format, one for each partition, and replace the earlier ones', async () => {
  const shop = appleShop([1, 2, 3].flatMap((id) => bought(id, 'iPhone 1, AirPods 2')));
  const output = path.join(shop.lake, 'apple_analysis/output');
  const written = (folder) =>
    readdirSync(path.join(output, folder), { recursive: true })
      .filter((name) => /^[^._].*\.\w+$/.test(path.basename(name)))
      .sort();
  for (const fileFormat of ['parquet', 'json', 'arrow', 'csv']) {
    await shop.run('secondWorkFlow', { apple: { fileFormat } });
    expect(written('airpodsOnlyIphone').map((name) => path.dirname(name) + path.extname(name))).toEqual(
      ['Ohio', 'Utah'].map((location) => `location=${location}.${fileFormat}`),
    );
  }
  await shop.run('firstWorkFlow', { apple: { fileFormat: 'csv' } });
  expect(
    written('airpodsAfterIphone').map((name) => readFileSync(path.join(output, 'airpodsAfterIphone', name), 'utf8')),
  ).toEqual([lines('customer_id,customer_name,location', '1,Name 1,Ohio', '2,Name 2,Utah', '3,Name 3,Ohio')]);
});

test('a missing file, table or column is named before anything is written', async () => {
  const shop = appleShop(bought(1, 'iPhone 1'));
  const failure = (sources) => expect(shop.run('firstWorkFlow', { sources })).rejects;
  await failure({ transactions: { path: 'gone.csv' } }).toThrow('gone.csv');
  await failure({ customers: { path: null, table: 'people' } }).toThrow('no table "people"');
  shop.write('nobody/.keep', '');
  await failure({ customers: { path: 'nobody' } }).toThrow('customers has no files in nobody');
  await failure({ transactions: { path: 'customers.csv' } }).toThrow(/product_name.*join_date/);
  await expect(shop.query('FROM airpodsAfterIphone')).rejects.toThrow('airpodsAfterIphone');
});
