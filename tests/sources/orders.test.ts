import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { packagedSql } from '../../core/package.ts';
import { csv, ORDERS, openSource, readAny, readOrders } from './support.ts';

/** Each item is a name, a quantity, a price and perhaps a discount. */
const shopify = (name, items, order = {}) =>
  items.map(([product, quantity, price, discount = 0], index) => ({
    Name: name,
    Email: 'Ann@example.com',
    'Created at': '2025-03-14 10:00:00 -0500',
    'Lineitem name': product,
    'Lineitem quantity': quantity,
    'Lineitem price': price,
    'Lineitem discount': discount,
    ...(index === 0 && { 'Financial Status': 'paid', Currency: 'USD', 'Refunded Amount': 0, ...order }),
  }));

const woo = (number, items, order = {}) =>
  items.map(([product, kept, cost, more]) => ({
    'Order Number': number,
    'Order Status': 'Completed',
    'Order Date': '2025-03-14 10:00',
    'Email (Billing)': 'ann@example.com',
    'Item Name': product,
    'Quantity (- Refund)': kept,
    'Item Cost': cost,
    ...order,
    ...more,
  }));

const TWO = [
  ['Kettle', 1, 40],
  ['Filter', 2, 5],
];
const money = async (rows, ...more) => (await readOrders({ 'a.csv': csv(rows) })).pick('amount', 'refunded', ...more);

/** A test for each case: its name, its items, its order's cells and the rows expected. One file holds them all. */
function testOrders(linesOf, columns, cases) {
  let read: Promise<unknown[][]> | undefined;
  test.each(cases)('%s', async (name, _items, _order, expected) => {
    read ??= money(
      cases.flatMap(([id, items, order]) => linesOf(id, items, order)),
      ...columns,
      'order_id',
    );
    expect((await read).filter((row) => row.at(-1) === name).map((row) => row.slice(0, -1))).toEqual(expected);
  });
}

const SAMPLES = {
  shopify: csv(
    shopify('#1', TWO, {
      Subtotal: 45,
      Total: 50,
      'Refunded Amount': 10,
      'Billing Name': 'Ann',
      'Billing City': 'Salem',
    }),
  ),
  woocommerce: csv(woo(501, TWO, { 'Order Status': 'wc-cancelled', 'First Name (Billing)': 'Ann' })),
  square: `Date,Time,Time Zone,Item,Qty,Net Sales,Transaction ID,Event Type,Customer ID,Customer Name,Location
2025-03-01,16:00:00,Eastern Time (US & Canada),Kettle,2.0,"$1,234.50",aQ7,Payment,ANN1,Ann,Main St
2025-03-02,09:00:00,Eastern Time (US & Canada),,1.0,-$4.00,aQ7,Refund,,,Main St
`,
  amazon: `amazon-order-id\tpurchase-date\torder-status\tproduct-name\titem-status\tquantity\tcurrency\titem-price\titem-promotion-discount\tvat-exclusive-item-price
111-1\t2025-03-01T10:00:00+00:00\tShipped\tFilter\tShipped\t2\tUSD\t10.00\t-1.00\t
111-1\t2025-03-01T10:00:00+00:00\tShipped\tMug\tCancelled\t0\t\t\t\t
111-2\t2025-03-01T10:00:00+00:00\tShipped\tKettle\tShipped\t1\tEUR\t48.00\t12.00\t40.00
`,
  stripe: `id,Description,Created (UTC),Amount,Amount Refunded,Currency,Status,Customer ID,Captured
ch_a,,2025-03-01 10:00,"40,00","15,00",eur,Paid,cus_A,true
ch_b,Mug,2025-03-01 11:00,"1.000,00","1.000,00",eur,Paid,,true
ch_c,Mug,2025-03-01 12:00,"5,00","0,00",eur,Refunded,cus_A,false
,Mug,2025-03-01 13:00,"5,00","0,00",eur,requires_payment_method,cus_A,
`,
};

describe('what each export becomes', () => {
  const columns = [
    'order_id',
    'customer_id',
    'product_name',
    'transaction_date',
    'quantity',
    'amount',
    'refunded',
    'status',
    'currency',
  ];
  const expected = {
    shopify: [
      ['#1', 'ann@example.com', 'Kettle', '2025-03-14 15:00:00+00', 1, 36, 7.2, 'paid', 'USD'],
      ['#1', 'ann@example.com', 'Filter', '2025-03-14 15:00:00+00', 2, 9, 1.8, 'paid', 'USD'],
    ],
    woocommerce: [
      ['501', 'ann@example.com', 'Kettle', '2025-03-14 10:00:00+00', 1, 40, 0, 'cancelled', null],
      ['501', 'ann@example.com', 'Filter', '2025-03-14 10:00:00+00', 2, 10, 0, 'cancelled', null],
    ],
    square: [
      ['aQ7', 'ANN1', 'Kettle', '2025-03-01 21:00:00+00', 2, 1234.5, 0, 'paid', '$'],
      ['aQ7', null, 'Custom Amount', '2025-03-02 14:00:00+00', -1, -4, 0, 'paid', '$'],
    ],
    amazon: [
      ['111-1', null, 'Filter', '2025-03-01 10:00:00+00', 2, 9, 0, 'shipped', 'USD'],
      ['111-1', null, 'Mug', '2025-03-01 10:00:00+00', 0, null, 0, 'cancelled', null],
      ['111-2', null, 'Kettle', '2025-03-01 10:00:00+00', 1, 30, 0, 'shipped', 'EUR'],
    ],
    stripe: [
      ['ch_a', 'cus_A', '(no description)', '2025-03-01 10:00:00+00', 1, 40, 15, 'paid', 'EUR'],
      ['ch_b', null, 'Mug', '2025-03-01 11:00:00+00', 1, 1000, 1000, 'refunded', 'EUR'],
      ['ch_c', 'cus_A', 'Mug', '2025-03-01 12:00:00+00', 1, 5, 5, 'draft', 'EUR'],
      [null, 'cus_A', 'Mug', '2025-03-01 13:00:00+00', 1, 5, 0, 'draft', 'EUR'],
    ],
  };

  test.each(Object.keys(SAMPLES))('%s, recognised or copied into query', async (layout) => {
    const { read } = await openSource('transactions', ORDERS);
    const found = await read({ 'a.txt': SAMPLES[layout] });
    expect(found.pick(...columns)).toEqual(expected[layout]);
    expect(found.warnings).toEqual([expect.stringContaining(`(layout ${layout})`)]);
    expect(await read({}, { query: packagedSql(`sources/layouts/${layout}.sql`) })).toMatchObject({
      rows: found.rows,
      warnings: [],
    });
  });
});

describe('recognition', () => {
  test('is for each file, and leaves a plain one as it is', async () => {
    const plain = 'customer_id,product_name,transaction_date\n7,Pan,2025-03-01\n';
    const { pick, warnings } = await readOrders({
      '1.csv': SAMPLES.square,
      '2.csv': plain,
      '3.csv': SAMPLES.shopify,
      '4.txt': SAMPLES.amazon,
    });
    expect(pick('product_name').join()).toBe('Kettle,Custom Amount,Pan,Kettle,Filter,Filter,Mug,Kettle');
    expect(warnings).toHaveLength(3);
    expect(warnings[2]).toContain("in/4.txt has no column buyer-email, so every order is a guest's.");
  });

  test('is silent once confirmed, and off for other sources', async () => {
    const files = { 'a.csv': SAMPLES.shopify };
    expect((await readOrders(files, { layout: 'shopify' })).warnings).toEqual([]);
    await expect(readOrders(files, { layout: 'none' })).rejects.toThrow('has no column customer_id');
    expect((await readAny(files)).rows[0]).toHaveProperty('Lineitem name', 'Kettle');
    expect((await readAny(files, { layout: 'shopify' })).rows[0]).toHaveProperty('product_name', 'Kettle');
  });

  test('gives way to columns, with a warning', async () => {
    const columns = { customer_id: 'Email', product_name: 'Lineitem name', transaction_date: 'Created at' };
    const { pick, warnings } = await readOrders({ 'a.csv': SAMPLES.shopify }, { columns });
    expect(pick('amount')).toEqual([[null], [null]]);
    expect(warnings).toEqual([
      expect.stringMatching(/layout shopify .* not applied, because sources.transactions.columns/),
    ]);
  });

  test('of half an export names what is missing', async () => {
    const files = { 'a.csv': SAMPLES.shopify.replace('Lineitem price', 'Cost') };
    await expect(readOrders(files)).rejects.toThrow(
      "looks like Shopify's orders export (layout shopify), but has no column Lineitem price.",
    );
    await expect(readOrders(files, { layout: 'square' })).rejects.toThrow(
      'has no column Date or Item or Qty or Net Sales.',
    );
  });
});

describe('Shopify', () => {
  testOrders(
    shopify,
    [],
    [
      [
        'a line discount counts once',
        [
          ['Kettle', 1, 40, 10],
          ['Filter', 2, 5],
        ],
        { Subtotal: 36, 'Discount Amount': 14 },
        [
          [27, 0],
          [9, 0],
        ],
      ],
      [
        'also without Subtotal',
        [
          ['Kettle', 1, 40, 10],
          ['Filter', 2, 5],
        ],
        { 'Discount Amount': 14 },
        [
          [27, 0],
          [9, 0],
        ],
      ],
      [
        'free shipping is no discount on goods',
        TWO,
        { Subtotal: 50, 'Discount Amount': 7 },
        [
          [40, 0],
          [10, 0],
        ],
      ],
      [
        'tax within prices is taken out',
        TWO,
        { Subtotal: 50, Shipping: 0, Taxes: 10, Total: 50, 'Refunded Amount': 25 },
        [
          [32, 16],
          [8, 4],
        ],
      ],
      ['a gift has no amount', [['Mug', 1, 0]], { Subtotal: 0, Total: 5, 'Refunded Amount': 1 }, [[0, 0]]],
    ],
  );

  test('a cancelled order is not sold, and a whole refund is one, whatever the status says', async () => {
    const rows = [
      ...shopify('#1', TWO, { 'Cancelled at': '2025-03-15 10:00:00 -0500' }),
      ...shopify('#2', TWO, { Subtotal: 50, Total: 55, 'Refunded Amount': 55 }),
    ];
    expect(await money(rows, 'status')).toEqual([
      [40, 0, 'cancelled'],
      [10, 0, 'cancelled'],
      [40, 40, 'refunded'],
      [10, 10, 'refunded'],
    ]);
  });

  test('after a spreadsheet has sorted and saved it, beside an export that overlaps', async () => {
    const saved = `lineitem price;NAME;created at;lineitem name;lineitem quantity;subtotal;financial status;Id
5,50;#1;14.03.2025 10:00;Filter;2;;;
1.000;#1;14.03.2025 10:00;Kettle;1;505,50;paid;6,6E+12
`;
    const { pick } = await readOrders({ '1.csv': saved, '2.csv': saved });
    expect(pick('amount', 'status')).toEqual([
      [5.5, 'paid'],
      [500, 'paid'],
      [5.5, 'paid'],
      [500, 'paid'],
    ]);
  });

  test('an unreadable number rejects its whole order', async () => {
    const rows = [...shopify('#1', TWO, { 'Discount Amount': 'ten' }), ...shopify('#2', [['Mug', 1, 10]])];
    const { pick, reasons, warnings } = await readOrders({ 'a.csv': csv(rows) });
    expect(warnings[1]).toMatch(/in 2 records .* as invalid_discount_amount/);
    expect([pick('amount'), reasons]).toEqual([[[10]], { invalid_discount_amount: 2 }]);
  });

  test('lines that were filtered out are not made up for', async () => {
    const { pick, warnings } = await readOrders(
      { 'a.csv': csv(shopify('#1', TWO, { Subtotal: 50 }).slice(0, 1)) },
      { layout: 'shopify' },
    );
    expect([pick('amount'), warnings]).toEqual([[[40]], [expect.stringContaining('more than its lines add up to')]]);
  });

  test('discounts and refunds add up to the cent', async () => {
    const order = fc.tuple(
      fc.array(fc.integer({ min: 0, max: 99999 }), { minLength: 1, maxLength: 7 }),
      fc.nat(100),
      fc.nat(100),
    );
    const orders = fc.sample(order, { seed: 13, numRuns: 300 }).map(([prices, paidShare, refundedShare]) => {
      const paid = Math.floor((prices.reduce((a, b) => a + b) * paidShare) / 100);
      return { prices, paid, refunded: Math.floor((paid * refundedShare) / 100) };
    });
    const rows = orders.flatMap(({ prices, paid, refunded }, n) =>
      shopify(
        `#${n}`,
        prices.map((cents) => ['Mug', 1, cents / 100]),
        { Subtotal: paid / 100, Total: paid / 100, 'Refunded Amount': refunded / 100 },
      ),
    );
    const sums = orders.map(() => ({ paid: 0, refunded: 0 }));
    for (const [amount, refunded, id] of await money(rows, 'order_id')) {
      expect(refunded >= 0 && refunded <= amount).toBe(true);
      sums[id.slice(1)].paid += Math.round(amount * 100);
      sums[id.slice(1)].refunded += Math.round(refunded * 100);
    }
    expect(orders).toMatchObject(sums);
  });
});

describe('WooCommerce', () => {
  const totals = (refund) => ({
    'Order Subtotal Amount': 60,
    'Cart Discount Amount': 10,
    'Order Total Amount': 55,
    'Order Refund Amount': refund,
  });

  testOrders(
    woo,
    ['status'],
    [
      [
        'Item Cost is after the discount',
        TWO,
        totals(0),
        [
          [40, 0, 'completed'],
          [10, 0, 'completed'],
        ],
      ],
      [
        'a refund of an amount is scaled and spread',
        TWO,
        totals(11),
        [
          [40, 8, 'completed'],
          [10, 2, 'completed'],
        ],
      ],
      [
        'refunded units are not taken off twice',
        [
          ['Kettle', 0, 40],
          ['Filter', 2, 5],
        ],
        totals(44),
        [
          [0, 0, 'refunded'],
          [10, 0, 'completed'],
        ],
      ],
      [
        'with Quantity, they are a refund',
        [
          ['Kettle', 1, 40, { Quantity: 1 }],
          ['Filter', 1, 5, { Quantity: 2 }],
        ],
        totals(5.5),
        [
          [40, 0, 'completed'],
          [10, 5, 'completed'],
        ],
      ],
      [
        'a refunded order',
        TWO,
        { 'Order Status': 'Refunded' },
        [
          [40, 40, 'refunded'],
          [10, 10, 'refunded'],
        ],
      ],
      [
        'also with only the total',
        [['Mug', 1, 10]],
        { 'Order Total Amount': 10, 'Order Refund Amount': 4 },
        [[10, 4, 'completed']],
      ],
      ['a draft', [['Mug', 1, 10]], { 'Order Status': 'wc-checkout-draft' }, [[10, 0, 'draft']]],
      [
        'a line that stands twice',
        [
          ['Mug', 1, 10],
          ['Mug', 1, 10],
        ],
        { 'Item #': 1 },
        [[10, 0, 'completed']],
      ],
    ],
  );

  test('a refund that stands as an order is no sale', async () => {
    const rows = [
      ...woo(1, [['Mug', 1, 10]], { 'Order Total Amount': 20 }),
      ...woo(1, [['Mug', '', 10]], { 'Order Total Amount': -10 }),
    ];
    expect(await money(rows)).toEqual([[10, 0]]);
  });

  test("lines without their order's cells belong to the order above", async () => {
    const rows = [...woo(1, [['Mug', 1, 10]]), { 'Item Name': 'Pan', 'Quantity (- Refund)': 1, 'Item Cost': 3 }];
    expect((await money(rows, 'order_id', 'customer_id'))[1]).toEqual([3, 0, '1', 'ann@example.com']);
  });
});
