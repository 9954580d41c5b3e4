import { describe, expect, test } from 'vitest';
import { workbook } from '../support/workbook.ts';
import { csv, initFrom, ORDERS } from './support.ts';

const LINES = 'order_id,customer_id,product_name,transaction_date';

test('usual names are mapped and said, and junk is named and stops nothing', async () => {
  const { settings, said, questions, leftOut } = await initFrom({
    'shop/Sales March 2025.csv': csv(
      'Invoice No,Email,Item,Qty,Order Date,Time,Price Each,First Name,Last Name',
      'A1,ann@example.com,Kettle,1,2025-03-01,10:00,40,Ann,Ash',
    ),
    'bank.csv': csv('Date,Description,Amount', '2025-03-01,Rent,900'),
    'tickets.csv': csv('Email,Title,Date', 'ann@example.com,Help,2025-03-01'),
    'broken.parquet': 'PAR1 and no more',
    'broken.xlsx': 'PK\x03\x04 and no more',
    'broken.json.gz': Buffer.from([0x1f, 0x8b, 1, 2, 3]),
    'noise.bin': Buffer.from(Array.from({ length: 3000 }, (_, index) => (index * index * 31) % 251)),
    'empty.csv': '',
    'photo.JPG': 'x',
    'old.zip': 'x',
    'sample/cartlake.yaml': '',
    'sample/data/orders.csv': ORDERS,
    '.DS_Store': 'x',
  });
  expect(settings.sources).toEqual({
    transactions: {
      path: '../downloads/shop/Sales*.csv',
      columns: {
        order_id: 'Invoice No',
        customer_id: 'Email',
        product_name: 'Item',
        transaction_date: ['Order Date', 'Time'],
        quantity: 'Qty',
        unit_price: 'Price Each',
        customer_name: ['First Name', 'Last Name'],
      },
    },
  });
  expect(said).toContain('"Order Date" and "Time" for transaction_date');
  expect(said).toContain('Found 1 order with a net of 40.00, from 2025-03-01 to 2025-03-01.');
  expect([Object.keys(leftOut).length, questions]).toEqual([10, []]);
});

test.each([
  ['orders.parquet', 'PAR1 and no more', /orders.parquet may have orders/],
  ['sales.csv', csv('7,1,Kettle,2025-03-04,40', '8,1,Mug,2025-03-05,10'), /no header row.*header/],
  ['sales.txt', csv('order   product   date', '7       Mug       2025-03-04'), /aligned.*delimiter/],
  ['refunds.csv', csv('note,amount', 'broken,5'), /Nothing shows which orders/],
  [
    'orders_export.csv',
    csv('Name,Email,Financial Status,Lineitem quantity,Lineitem price,Created at', '#1,,paid,1,4,2025-03-01'),
    /like Shopify.*lacks Lineitem name/,
  ],
])('%s may belong in the figures, so a run stops until the user has looked at it', async (name, content, message) => {
  const project = await initFrom({ 'orders-1.csv': ORDERS, [name]: content });
  expect(project.questions).toEqual([expect.stringMatching(message)]);
  expect(project.said).not.toContain('Found ');
  await expect(project.run('daily_sales')).rejects.toThrow(message);
});

test('files share a source where only their optional columns differ', async () => {
  const project = await initFrom({
    'orders.csv': ORDERS,
    'orders (1).csv': csv('Order ID,Customer ID,Product name,Transaction date,Unit price', '4,2,Mug,2025-03-04,10'),
  });
  expect(project.settings.sources).toEqual({ transactions: { path: '../downloads/orders*.csv' } });
  expect(project.said).toContain('The net leaves out 3 lines without a price.\nFound 4 orders with a net of 10.00');
});

test('dates and numbers that the data leaves open are written as comments, and stop a run', async () => {
  const project = await initFrom({
    'a.csv': csv(
      'customer_id;product_name;transaction_date;amount',
      '1;Sofa;01/02/2025;1.250',
      '1;Bed;01/03/2025;2.100',
    ),
  });
  for (const line of ['dateFormat: "%d/%m/%Y"', 'dateFormat: "%m/%d/%Y"', 'decimal: "."', 'decimal: ","'])
    expect(project.yaml).toContain(`\n    # ${line}`);
  expect(project.questions).toHaveLength(2);
  await expect(project.run('daily_sales')).rejects.toThrow(/dateFormat|decimal/);
});

test('each table of a workbook is a source', async () => {
  const project = await initFrom({
    'shop.xlsx': workbook({
      Orders: [
        ['Order ID', 'Order Date', 'Product Name', 'Sales'],
        ['A-1', '2025-03-01', 'Desk', '200'],
        ['A-2', '2025-03-02', 'Pen', '5'],
      ],
      Returns: [
        ['Returned', 'Order ID'],
        ['Yes', 'A-2'],
      ],
    }),
  });
  expect(await project.totals('gross returns')).toEqual([205, 5]);
});

describe('files that are not UTF-8', () => {
  /** Each character of `names` stands for one byte. */
  const orders = (names, first = 0) =>
    Buffer.from(
      csv(LINES, ...Array.from({ length: 60 }, (_, n) => `${first + n},${n},${names[n % names.length]},2025-03-01`)),
      'latin1',
    );
  const FRENCH = ['Cr\xe8me br\xfbl\xe9e \xe0 l\x92\xe9rable', 'Bougie parfum\xe9e'];

  test.each([
    ['windows-1250', 'Łyżka', ['\xa3y\xbfka', '\x8cwieca zapachowa', 'R\xeacznik k\xb9pielowy', 'N\xf3\xbf do chleba']],
    ['windows-1252', 'Crème brûlée à l’érable', FRENCH],
    ['shift_jis', 'てぬぐい', ['\x82\xc4\x82\xca\x82\xae\x82\xa2', '\x93\x92\x82\xcc\x82\xdd']],
  ])('get the encoding %s, which a file of plain ASCII shares', async (encoding, word, names) => {
    const { settings, said, leftOut } = await initFrom({ 'o1.csv': orders(['Mug'], 100), 'o2.csv': orders(names) });
    expect([settings.sources.transactions.encoding, leftOut]).toEqual([encoding, {}]);
    expect(said).toContain(`Guessed the encoding ${encoding}, which gives "${word}"`);
  });

  test('are asked about where their encoding would garble a UTF-8 file', async () => {
    const { questions } = await initFrom({ 'o1.csv': orders(['Caf\xc3\xa9'], 100), 'o2.csv': orders(FRENCH) });
    expect(questions).toEqual([
      expect.stringContaining('It is not UTF-8, as o1.csv is. Save it as UTF-8 to use both.'),
    ]);
  });
});

test('timeZone is written only if the offsets of the orders show it', async () => {
  const orders = csv(LINES, '1,1,Kettle,2025-07-01 19:00:00 -0700', '2,1,Filter,2025-11-30 19:00:00 -0700');
  const { settings, said } = await initFrom({ 'orders.csv': orders });
  expect(settings.timeZone).toBe('America/Phoenix');
  expect(said).toContain('from 2025-07-01 to 2025-11-30');
  expect((await initFrom({ 'orders.csv': ORDERS })).settings.timeZone).toBeUndefined();
});

test("Shopify's other exports go with its orders, and are not taken for orders", async () => {
  const project = await initFrom({
    'orders_export.csv': csv(
      'Name,Email,Financial Status,Created at,Lineitem quantity,Lineitem name,Lineitem price',
      '#1,ann@example.com,paid,2025-03-01 10:00:00 -0500,1,Mug - Blue,10',
    ),
    'products_export.csv': csv('Handle,Title,Option1 Value,Variant SKU,Variant Price', 'mug,Mug,Blue,M1,10'),
    'customers_export.csv': csv(
      'Customer ID,First Name,Last Name,Email,Accepts Email Marketing,Total Orders',
      "'81,Ann,Ash,ann@example.com,yes,1",
    ),
    'transactions_export.csv': csv(
      'Order,Name,Kind,Gateway,Created At,Status,Amount,Currency',
      '61,#1,refund,manual,2025-03-03 10:00:00 -0500,success,4.00,USD',
    ),
  });
  expect(
    Object.values(project.settings.sources)
      .map(({ layout }) => layout)
      .sort(),
  ).toEqual(['shopify', 'shopify_customers', 'shopify_products', 'shopify_transactions']);
  expect(project.said).toContain('There is no column Cost per item, so no product has a cost.');
  expect(await project.totals('gross net')).toEqual([10, 6]);
});

test('events get their actions and their lists; a type column alone makes no events', async () => {
  const { settings, said } = await initFrom({
    'clicks.jsonl': ['View', 'addtocart', 'buy', 'wishlist']
      .map((type) => JSON.stringify({ timestamp: '2025-03-01T10:00:00Z', user_id: 1, type, item_id: 5, price: 4 }))
      .join('\n'),
    'catalogue.csv': csv('product_id,product_name,category', '5,Tea,Drinks'),
    'till.csv': csv('Date,Type,Email,SKU,Qty', '2025-03-01,sale,ann@example.com,K1,1'),
  });
  const { sources, zenith } = settings;
  expect(sources.user_events.columns).toEqual({
    event_timestamp: 'timestamp',
    event_type: 'type',
    product_id: 'item_id',
  });
  expect(sources.product_details).toEqual({ path: '../downloads/catalogue*.csv' });
  expect(sources.transactions.path).toBe('../downloads/till.csv');
  expect(zenith.actions).toEqual({ view: 'view_product', addtocart: 'add_to_cart', buy: 'purchase' });
  expect(said).toContain('"wishlist" count in no figure');
});
