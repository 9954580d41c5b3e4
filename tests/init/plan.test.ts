import { describe, expect, test } from 'vitest';
import { csv, ORDERS, propose } from './support.ts';

test('usual names are mapped and said, and junk is named and stops nothing', async () => {
  const { sources, said, leftOut } = await propose({
    'shop/Sales March 2025.csv': csv(
      'Invoice No,Email,Item,Qty,Order Date,Time,Price Each,First Name,Last Name',
      'A1,ann@example.com,Kettle,1,2025-03-01,10:00,40,Ann,Ash',
    ),
    'bank.csv': csv('Date,Description,Amount', '2025-03-01,Rent,900'),
    'tickets.csv': csv('Email,Title,Date', 'ann@example.com,Help,2025-03-01'),
    'half.csv': csv(
      'Name,Email,Financial Status,Lineitem quantity,Lineitem price,Created at',
      '#1,,paid,1,4,2025-03-01',
    ),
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
  expect(sources).toEqual({
    transactions: {
      path: '../downloads/shop/Sales *.csv',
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
  expect(Object.keys(leftOut)).toHaveLength(11);
  expect(leftOut['bank.csv']).toContain('no column seems to be customer_id');
  expect(leftOut['half.csv']).toMatch(/like Shopify.*lacks Lineitem name/);
});

test('files that need other settings, or would fail the run, are left out with the reason', async () => {
  const header = 'order_id,customer_id,product_name,transaction_date';
  const { sources, leftOut } = await propose({
    'orders-1.csv': csv(header, '1,1,Kettle,13/03/2025', '2,1,Filter,14/03/2025'),
    'orders-2.csv': csv(header, '3,1,Kettle,01/04/2025'),
    'orders-3.csv': csv(header, '4,1,Kettle,04/15/2025'),
    'orders-4.csv': csv('Email,Item,Date', 'ann@example.com,Mug,2025-03-01'),
    'orders-5.csv': csv(header, '5,1,Kettle,soon'),
  });
  expect(sources).toEqual({ transactions: { path: '../downloads/{orders-1.csv,orders-2.csv}' } });
  expect(leftOut).toEqual({
    'orders-3.csv': expect.stringContaining('writes transaction_date in another way than orders-1.csv'),
    'orders-4.csv': expect.stringContaining('needs other settings than orders-1.csv'),
    'orders-5.csv': expect.stringContaining('cannot be used'),
  });
});

test('files share a source where only their optional columns differ, and doubts are said', async () => {
  const { sources, said } = await propose({
    'orders.csv': ORDERS,
    'orders (1).csv': csv(
      'Order ID,Customer ID,Product name,Transaction date,Unit price,Status',
      '4,2,Mug,2025-03-04,10,Stage 4',
    ),
  });
  expect(sources).toEqual({ transactions: { path: '../downloads/orders*.csv' } });
  expect(said).toContain('the status "Stage 4", which may or may not be a sale');
  expect(said).toContain('"Kettle", then "Filter"');
});

test('what a run reads by itself gets no note, and what would stop it is said', async () => {
  const said = async (columns, values) =>
    (
      await propose({
        'a.csv': csv(
          `customer_id,product_name,transaction_date,unit_price,${columns}`,
          `1,Mug,2025-03-01,10,${values}`,
        ),
      })
    ).said;
  const usual = await said('Status,Discount,Tax,SKU,Product,Line', 'On hold,2,1,M1,a,b');
  expect(usual).toContain('Kept, but in no figure: "Product", "Line".');
  expect(usual).not.toMatch(/status|discount/i);
  expect(await said('Discount given', '2')).toContain('"Discount given" is not taken off. If it should be, map it');
  expect(await said('Discount rate', '15')).toContain('a discount_rate of up to 15, but a rate is at most 1');
});

test('what the data leaves open is written as comments, and asked', async () => {
  const { sources, yaml, said } = await propose({
    'a.csv': csv(
      'customer_id;product_name;transaction_date;amount',
      '1;Sofa;01/02/2025;1.250',
      '1;Bed;01/03/2025;2.100',
    ),
  });
  expect(sources.transactions).toEqual({ path: '../downloads/a.csv' });
  for (const line of ['dateFormat: "%d/%m/%Y"', 'dateFormat: "%m/%d/%Y"', 'decimal: "."', 'decimal: ","'])
    expect(yaml).toContain(`\n    # ${line}`);
  expect(said).toMatch(/uncomment sources.transactions.dateFormat/);
  expect(said).toMatch(/uncomment sources.transactions.decimal/);
});

describe('a money column', () => {
  const lines = ['1,7,Kettle,1', '1,7,Filter,2', '2,8,Filter,3', '2,8,Mug,1', '3,9,Mug,2'];
  const [prices, amounts, totals] = [
    [40, 5, 5, 10, 10],
    [40, 10, 15, 10, 20],
    [50, 50, 25, 25, 20],
  ];
  test.each([
    ['of line amounts', { Total: amounts }, { columns: { amount: 'Total' } }, /"Total" is taken for what was paid/],
    ['of unit prices', { Total: prices }, { columns: { unit_price: 'Total' } }, /"Total" is taken for the price/],
    ['of order totals', { Total: totals }, {}, /"Total" is not used.*order's total/],
    ['of order totals on first lines', { Total: [50, '', 25, '', 20] }, {}, /"Total" is not used/],
    ['of order totals, beside prices', { Price: prices, Total: totals }, {}, /"Total" is not used/],
    [
      'of order totals under our name',
      { Amount: totals },
      { query: 'SELECT * EXCLUDE ("Amount") FROM records' },
      /"Amount" is not used/,
    ],
    ['of line amounts called a price', { Price: amounts }, { columns: { amount: 'Price' } }, /what was paid/],
    ['with tax', { 'Unit price': prices, Total: amounts.map((amount) => amount * 1.5) }, {}, /may hold tax/],
    ['where everything costs the same', { Price: [9, 9, 9, 9, 9] }, {}, /"Price" is taken for the price/],
  ])('%s is judged by its values, and never in silence', async (_, money, settings, words) => {
    const { sources, said } = await propose({
      'a.csv': csv(
        `order_id,customer_id,product_name,quantity,transaction_date,${Object.keys(money)}`,
        ...lines.map((line, row) => `${line},2025-03-01,${Object.values(money).map((values) => values[row])}`),
      ),
    });
    expect(sources.transactions).toEqual({ path: '../downloads/a*.csv', ...settings });
    expect(said).toMatch(words);
  });
});

describe('the pair', () => {
  const pairOf = async (...lines) => {
    const header = 'order_id,customer_id,product_name,transaction_date,quantity,status';
    const rows = lines.map(([order, who, product, quantity = 1, status = 'paid']) =>
      [`${who}-${order}`, who, `"${product.replaceAll('"', '""')}"`, `2025-03-0${order}`, quantity, status].join(),
    );
    return propose({ 'a.csv': csv(header, ...rows) });
  };
  const each = (people, ...lines) => people.flatMap((who) => lines.map(([order, ...rest]) => [order, who, ...rest]));

  test('counts customers, from one order of purchases to the very next', async () => {
    const { apple, plan } = await pairOf(
      ...each([1, 2, 3], [1, 'A'], [1, 'B']),
      ...each([4, 5, 6], [1, 'C'], [2, 'D', 1, 'cancelled']),
      ...each([7, 8, 9], [1, 'E'], [2, 'F'], [3, 'F', -1]),
      ...each([10, 11, 12], [1, 'G'], [2, 'g']),
      ...each([13], [1, 'H'], [2, 'I'], [3, 'H'], [4, 'I'], [5, 'H'], [6, 'I']),
      ...each([''], [1, 'J'], [2, 'K']),
      ...each([14, 15], [1, 'Y'], [2, 'Z']),
      ...each([16, 17], [1, 'W'], [2, 'Mug', 1, 'refunded'], [3, 'X']),
    );
    expect(plan.pair).toEqual({ products: ['W', 'X'], customers: 2 });
    expect([apple.sequence, apple.only]).toEqual([plan.pair.products, plan.pair.products]);
  });

  test('keeps names that YAML or the star would change', async () => {
    const odd = '1e3: "no", #\\ [\u0085é';
    expect((await pairOf([1, 1, odd], [2, 1, 'Pan*'], [1, 2, 'Pancake'])).apple.sequence).toEqual([odd, 'Pan**']);
  });

  test('is not invented', async () => {
    expect((await pairOf([1, 1, 'A'], [1, 1, 'B'])).said).toContain('none to propose');
  });
});

describe('lists', () => {
  const byEmail = csv('Email,Item,Date', 'Ann@example.com,Kettle,2025-03-01');

  test('are keyed by the column that fits the orders', async () => {
    const { sources } = await propose({
      'orders.csv': byEmail,
      'people.csv': csv('Customer ID,Email,Name,City', '1,ann@example.com,Ann,Salem'),
      'stock.csv': csv('SKU,Title,Price', 'K1,Kettle,40'),
    });
    expect(sources.customers).toEqual({
      path: '../downloads/people.csv',
      columns: { customer_id: 'Email', customer_name: 'Name', location: 'City' },
    });
    expect(sources.products.columns).toEqual({ product_id: 'SKU', product_name: 'Title' });
  });

  test('of other people are not used, since a run would drop every buyer', async () => {
    const { sources, leftOut } = await propose({
      'orders.csv': byEmail,
      'friends.csv': csv('Email,Name', 'bob@example.com,Bob'),
    });
    expect(Object.keys(sources)).toEqual(['transactions']);
    expect(leftOut['friends.csv']).toContain('Taken for customers, but none of its columns fits');
  });
});

test('events get their actions and their lists; a type column alone makes no events', async () => {
  const { sources, zenith, said } = await propose({
    'clicks.jsonl': ['View', 'addtocart', 'buy', 'wishlist']
      .map((type) => JSON.stringify({ timestamp: '2025-03-01T10:00:00Z', user_id: 1, type, item_id: 5, price: 4 }))
      .join('\n'),
    'catalogue.csv': csv('product_id,product_name,category', '5,Tea,Drinks'),
    'till.csv': csv('Date,Type,Email,SKU,Qty', '2025-03-01,sale,ann@example.com,K1,1'),
  });
  expect(sources.user_events.columns).toEqual({
    event_timestamp: 'timestamp',
    event_type: 'type',
    product_id: 'item_id',
  });
  expect(sources.product_details).toEqual({ path: '../downloads/catalogue.csv' });
  expect(sources.transactions.path).toBe('../downloads/till.csv');
  expect(zenith.actions).toEqual({ view: 'view_product', addtocart: 'add_to_cart', buy: 'purchase' });
  expect(said).toContain('"wishlist" count in no figure');
});

describe('files that are not UTF-8', () => {
  /** Each character of `names` stands for one byte. */
  const orders = (names, first = 0) =>
    Buffer.from(
      csv(
        'order_id,customer_id,product_name,transaction_date',
        ...Array.from({ length: 60 }, (_, n) => `${first + n},${n},${names[n % names.length]},2025-03-01`),
      ),
      'latin1',
    );
  const FRENCH = ['Cr\xe8me br\xfbl\xe9e \xe0 l\x92\xe9rable', 'Bougie parfum\xe9e'];

  test.each([
    ['windows-1250', 'Łyżka', ['\xa3y\xbfka', '\x8cwieca zapachowa', 'R\xeacznik k\xb9pielowy', 'N\xf3\xbf do chleba']],
    ['windows-1252', 'Crème brûlée à l’érable', FRENCH],
    ['shift_jis', 'てぬぐい', ['\x82\xc4\x82\xca\x82\xae\x82\xa2', '\x93\x92\x82\xcc\x82\xdd']],
  ])('get the encoding %s, which a file of plain ASCII shares', async (encoding, word, names) => {
    const { sources, said, leftOut } = await propose({ 'o1.csv': orders(['Mug'], 100), 'o2.csv': orders(names) });
    expect([sources.transactions.encoding, leftOut]).toEqual([encoding, {}]);
    expect(said).toContain(`Guessed the encoding ${encoding}, which gives "${word}"`);
  });

  test('are left out where their encoding would garble a UTF-8 file', async () => {
    const { sources, leftOut } = await propose({ 'o1.csv': orders(['Caf\xc3\xa9'], 100), 'o2.csv': orders(FRENCH) });
    expect(sources.transactions).toEqual({ path: '../downloads/o1.csv' });
    expect(leftOut).toEqual({ 'o2.csv': 'It is not UTF-8, as o1.csv is. Save it as UTF-8 to use both.' });
  });
});

test('timeZone is written only if the offsets of the orders show it', async () => {
  const header = 'order_id,customer_id,product_name,transaction_date';
  const orders = csv(header, '1,1,Kettle,2025-07-01 19:00:00 -0700', '2,1,Filter,2025-11-30 19:00:00 -0700');
  const { timeZone, said, apple } = await propose({ 'orders.csv': orders });
  expect([timeZone, apple.sequence]).toEqual(['America/Phoenix', ['Kettle', 'Filter']]);
  expect(said).toContain('timeZone: guessed America/Phoenix');
  expect(await propose({ 'orders.csv': ORDERS })).toMatchObject({ timeZone: 'UTC', hasTimeZone: false });
});

test("Shopify's other exports are not taken for orders", async () => {
  const { sources, leftOut, said } = await propose({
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
      '61,#1,refund,manual,2025-03-03 10:00:00 -0500,success,5.00,USD',
    ),
  });
  expect(Object.entries(sources).map(([name, { layout, columns }]) => [name, layout, columns])).toEqual([
    ['transactions', 'shopify', undefined],
    ['customers', 'shopify_customers', undefined],
    ['products', 'shopify_products', undefined],
  ]);
  expect(leftOut).toEqual({ 'transactions_export.csv': expect.stringContaining('name that in shop.refunds') });
  expect(said).toContain('There is no column Cost per item, so no product has a cost.');
});
