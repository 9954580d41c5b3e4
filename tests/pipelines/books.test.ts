import { expect, test } from 'vitest';
import { ORDERS, shopOf } from './books-shop.ts';

test("an order's discount, tax and shipping count once, and are spread over its products to the cent", async () => {
  const shop = shopOf(
    {
      transactions: [
        `${ORDERS},amount,tax,order_discount,order_tax,order_shipping,order_total`,
        ...['Mug', 'Cup', 'Pot'].map((name, at) => `1,7,${name},2025-03-01,10,,${at ? '' : 1},2,8,89`),
        ...['1,7,POSTAGE,2025-03-01,5,,,,,', '1,7,Voucher,2025-03-01,50,,,,,'],
        ...['2,7,Mug,2025-03-02,10,1,,1.50,,11.50', '3,8,Mug,2025-03-02,10,,,,,25'],
      ],
    },
    { shop: { lineTypes: { shipping: ['postage'], gift_card: ['Vouch*'] } } },
  );
  expect(await shop.said('shop')).toContain(
    '2 of 3 orders tie out with the total that the export states. The table order_differences',
  );
  expect(await shop.report()).toEqual([
    ['2025-03-01', 30, 1, 0, 29, 8, 2, 39],
    ['2025-03-02', 20, 0, 0, 20, null, 1.5, 21.5],
  ]);
  expect(await shop.values("SELECT discounts FROM sales WHERE order_id = '1' AND gross > 0 ORDER BY 1")).toEqual([
    0.33, 0.33, 0.34,
  ]);
  expect(await shop.values('FROM order_differences')).toEqual([['transactions', '3', 25, 10, 15]]);
  expect(await shop.values('SELECT product_name FROM product_sales ORDER BY 1')).toEqual(['Cup', 'Mug', 'Pot']);
  expect(
    await shop.values('SELECT sum(shop_amount - shop_refunded), count(*) FILTER (is_purchase) FROM order_lines'),
  ).toEqual([[49, 5]]);
});

test("a line's discount comes off its price, or is added to its amount for the gross", async () => {
  const shop = shopOf({
    transactions: [
      `${ORDERS},quantity,unit_price,amount,discount_amount,discount_rate`,
      ...['1,7,Mug,2025-03-01,2,10,,-3,', '2,7,Mug,2025-03-02,2,10,17,3,', '3,7,Mug,2025-03-03,2,10,,,0.15'],
      ...['4,7,Mug,2025-03-04,2,,17,,0.15', '5,7,Mug,2025-03-05,-2,10,,3,'],
    ],
  });
  await shop.run('daily_sales');
  expect(await shop.values('SELECT gross, discounts, returns FROM daily_sales')).toEqual([
    ...Array(4).fill([20, 3, 0]),
    [0, 0, 17],
  ]);
  shop.put('transactions', [`${ORDERS},amount,discount_rate`, '6,7,Mug,2025-03-06,10,15'], 'b');
  await expect(shop.run('daily_sales')).rejects.toThrow(/discount_rate of up to 15.*divide them by 100/s);
});

test('a column called discount is read anew once it has a value of 1 or more', async () => {
  const shop = shopOf({ transactions: [`${ORDERS},unit_price,discount`, '1,7,Mug,2025-03-01,10,0.5'] });
  expect(await shop.said()).toContain('discount is taken for a rate');
  shop.put('transactions', [`${ORDERS},unit_price,discount`, '2,7,Mug,2025-03-02,10,2'], 'b');
  expect(await shop.said()).toContain('discount is taken for an amount');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([9.5, 8]);
  shop.put(
    'transactions',
    [`${ORDERS},unit_price,discount`, '3,7,Mug,2025-03-03,10,12.5%', '4,7,Mug,2025-03-04,10,100 %'],
    'c',
  );
  await shop.run('daily_sales');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([9.5, 8, 8.75, 0]);
});

const TAXED = [
  `${ORDERS},transaction_id,amount,cost,refunded,order_tax,order_shipping`,
  ...['1,7,Kettle,2025-03-01,a,80,50,33,10,5', '1,7,Mug,2025-03-01,b,20,4,,10,5'],
];
const REFUNDS = 'order_id,amount,refunded_at,transaction_id,product_name';

test('listed refunds count on their own days, go to goods and tax before shipping, and change no earlier one', async () => {
  const shop = shopOf(
    { transactions: TAXED, refunds: [REFUNDS, '1,22,2025-04-01,,mug'] },
    { shop: { refunds: 'refunds' } },
  );
  await shop.run('daily_sales');
  const closed = [
    ['2025-03-01', 100, 0, 0, 100, 5, 10, 115],
    ['2025-04-01', 0, 0, 20, -20, 0, -2, -22],
  ];
  expect(await shop.report()).toEqual(closed);
  expect(await shop.values('SELECT product_name FROM order_lines WHERE is_purchase')).toEqual(['Kettle']);

  shop.put(
    'refunds',
    [REFUNDS, '1,22,2025-04-01,,mug', '1,-44,2025-05-01,,', '1,47,2025-06-01,a,', '1,9,2025-07-01,,'],
    'b',
  );
  const said = await shop.said();
  expect(await shop.report()).toEqual([
    ...closed,
    ['2025-05-01', 0, 0, 40, -40, 0, -4, -44],
    ['2025-06-01', 0, 0, 40, -40, -3, -4, -47],
    ['2025-07-01', 0, 0, 0, 0, -2, 0, -2],
  ]);
  expect(said).toContain('More was refunded than was paid for 1 order, such as 1');
  expect(said).not.toContain('changed by');
  expect(await shop.values('SELECT sum(cost), sum(profit) FROM sales')).toEqual([[54, -54]]);
});

test("without a list, a line's refund takes its tax along, and a cancellation all that is left and the cost", async () => {
  const header = `${ORDERS},quantity,amount,tax,shipping,cost,refunded,refunded_at,cancelled_at,status`;
  const shop = shopOf({
    transactions: [
      header,
      '1,7,Kettle,2025-03-01,2,80,8,5,50,20,2025-03-05,2025-03-09,cancelled',
      '2,8,Mug,2025-03-02,1,10,1,0,4,10,,2025-03-09,refunded',
      ...['3,9,Mug,2025-03-03,1,10,1,2,4,,,,Returned', '3,9,Coupon,2025-03-03,1,-4,0,0,0,,,,Returned'],
    ],
  });
  await shop.run('daily_sales');
  expect(await shop.values('SELECT day, orders, units, returns, net, shipping, tax, cost FROM daily_sales')).toEqual([
    ['2025-03-01', 1, 2, 0, 80, 5, 8, 50],
    ['2025-03-02', 1, 1, 0, 10, 0, 1, 4],
    ['2025-03-03', 1, 2, 6, 0, 0, 0, 4],
    ['2025-03-05', 0, 0, 20, -20, 0, -2, 0],
    ['2025-03-09', 0, 0, 70, -70, -5, -7, -54],
  ]);
  expect(await shop.values('FROM order_lines WHERE is_purchase')).toEqual([]);
});

test('a refund of no known order is a reject until the order comes, and one of two orders is asked about', async () => {
  const sale = (id) => [`${ORDERS},amount`, `${id},7,Mug,2025-03-01,10`];
  const shop = shopOf(
    { web: sale(1), 'the-till': sale(3), refunds: ['order_id,amount,refunded_at', '2,4,2025-03-02'] },
    { shop: { channels: ['web', 'the-till'], refunds: ['refunds'] } },
  );
  expect(await shop.said()).toMatch(
    /refunds\/a.csv has a refund of the order 2, which no channel has sold.*order_lines_rejects/,
  );
  expect(await shop.values('SELECT _reason, order_id, amount FROM order_lines_rejects')).toEqual([
    ['unknown_order', '2', 4],
  ]);
  shop.put('web', sale(2), 'b');
  expect(await shop.said()).toBe('');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([30, -4]);
  expect(await shop.values('FROM order_lines_rejects')).toEqual([]);

  shop.put('the-till', sale(2), 'b');
  await expect(shop.run('daily_sales')).rejects.toThrow(/the-till and web each have such an order.*column channel/s);
  shop.put('refunds', ['order_id,amount,refunded_at,channel', '2,4,2025-03-02,Web']);
  await shop.run('daily_sales');
  expect(await shop.values("SELECT channel, returns FROM sales WHERE kind = 'return'")).toEqual([['web', 4]]);
});

test('a missing rate fails only the tables of money, and a new rate reaches the days after it', async () => {
  const shop = shopOf(
    {
      transactions: [
        `${ORDERS},amount,currency,shop_amount,refunded,refunded_at`,
        ...[
          '1,7,iPhone,2025-03-01,100,EUR,,50,2025-03-09',
          '2,7,AirPods,2025-03-05,100,€,,,',
          '3,8,Mug,2025-03-06,6000,JPY,40.20,3000,',
        ],
      ],
      fx: ['day,currency,rate', '2025-03-02,eur,1.1'],
    },
    { shop: { currency: 'USD', rates: 'fx' } },
  );
  expect((await shop.run('firstWorkFlow')).tables.airpodsAfterIphone.rows).toBe(1);
  for (const failing of [
    ...['daily_sales', 'product_sales', 'customer_sales', 'cohorts', 'customer_value'].map(
      (table) => () => shop.run(table),
    ),
    () => shop.query('SELECT sum(net) FROM sales'),
  ])
    await expect(failing()).rejects.toThrow(/amounts in EUR on 2025-03-01, and shop.rates has no rate.*to fx\./s);
  shop.put('fx', ['day,currency,rate', '2025-02-01,EUR,1.05', '2025-03-08,EUR,1.2'], 'b');
  await shop.run('daily_sales');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([105, 110, 20.1, -60]);

  shop.put('fx', ['day,currency,rate', '2025-03-03,EUR,1.5', '2025-03-04,EUR,0'], 'c');
  await expect(shop.run('daily_sales')).rejects.toThrow(/invalid_rate.*fx\/c.csv, line 3/s);
});

test('an order on another day by its own offset fails the tables of days until timeZone is set, if only to UTC', async () => {
  const shop = shopOf({ transactions: [`${ORDERS},amount`, '1,7,iPhone,2025-11-29 09:00:00 -0800,1'] });
  await shop.run('daily_sales');
  shop.put('transactions', [`${ORDERS},amount`, '2,7,AirPods,2025-11-30 19:00:00 -0800,10'], 'b');
  await expect(shop.run('daily_sales')).rejects.toThrow(/Set timeZone to America\/Los_Angeles/);
  expect((await shop.run('firstWorkFlow')).tables.airpodsAfterIphone.rows).toBe(1);
  await shop.run('daily_sales', { timeZone: 'UTC' });
  expect(await shop.values('SELECT day FROM daily_sales')).toEqual(['2025-11-29', '2025-12-01']);
});

test.each([
  [
    'sold',
    [
      'PartiallyShipped',
      'partially_refunded',
      'On-Hold',
      'Awaiting Fulfillment',
      'Shipped - Delivered to Buyer',
      'unpaid',
    ],
  ],
  ['refunded', ['RETURNED', 'Fully refunded', 'Shipped - Returned to Seller']],
  [
    'not sold',
    [
      'Canceled',
      'Cancelled by customer',
      'payment_failed',
      'wc-checkout-draft',
      'Pending payment',
      'Shipping cancelled',
    ],
  ],
])('these statuses mean %s', async (meaning, statuses) => {
  const shop = shopOf({
    transactions: [
      `${ORDERS},amount,status`,
      '0,7,Mug,2025-03-01,0,paid',
      ...statuses.map((status) => `1,7,Mug,2025-03-01,1,${status}`),
    ],
  });
  await shop.run('daily_sales');
  const { length } = statuses;
  expect(await shop.values('SELECT gross, net FROM daily_sales')).toEqual([
    [meaning === 'not sold' ? 0 : length, meaning === 'sold' ? length : 0],
  ]);
});

test("a status that could mean either is asked about, and the user's lists win, also for files that are gone", async () => {
  const statuses = ['Refund requested', 'Not cancelled', 'Delivery failed', 'Offen', 'failed', 'paid'];
  const shop = shopOf({
    transactions: [
      `${ORDERS},amount,status`,
      ...statuses.map((status, at) => `${at},7,Mug,2025-03-01,${10 ** at},${status}`),
    ],
  });
  await expect(shop.run('daily_sales')).rejects.toThrow(
    /"Delivery failed", "Not cancelled", "Offen", "Refund requested".*shop.sold.*shop.notSold/s,
  );
  shop.remove('transactions/a.csv');
  await shop.run('daily_sales', {
    shop: { sold: ['refund_requested', 'not cancelled', 'FAILED'], notSold: ['DeliveryFailed', 'offen', 'Paid'] },
  });
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([10_011]);
});

test('a product id is one product under its latest name, unless a channel sells its names side by side', async () => {
  const header = `${ORDERS},sku,amount`;
  const shop = shopOf(
    {
      web: [
        header,
        '1,a@example.com,Kettle,2025-03-01,K,1',
        '2,7,Red mug,2025-03-01,M,2',
        '3,7,Blue mug,2025-03-02,M,4',
        '4,7,Red mug,2025-03-03,M,8',
      ],
      till: [header, '1,A@example.com,Filter,2025-03-02,F,16'],
    },
    { shop: { channels: ['web', 'till'] }, apple: { sequence: ['K', 'filter'] } },
  );
  await shop.run('all');
  shop.put('till', [header, '2,7,Steel kettle,2025-03-04,K,32'], 'b');
  await shop.run('all');
  expect(await shop.values('SELECT product_name, net FROM product_sales')).toEqual([
    ['Steel kettle', 33],
    ['Filter', 16],
    ['Red mug', 10],
    ['Blue mug', 4],
  ]);
  expect(await shop.values('SELECT customer_id, orders FROM customer_sales')).toEqual([
    ['till:7', 1],
    ['a@example.com', 2],
    ['web:7', 3],
  ]);
  expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual(['a@example.com']);
});

test('new and returning customers are unknown while all buyers are guests', async () => {
  const shop = shopOf({ transactions: [`${ORDERS},amount`, '1,,Mug,2025-03-01,1'] });
  const counts = async () =>
    (await shop.run('daily_sales')) && shop.values('SELECT new_customers, returning_customers FROM daily_sales');
  expect(await counts()).toEqual([[null, null]]);
  shop.put('transactions', [`${ORDERS},amount`, '3,7,Mug,2025-03-05,1'], 'b');
  expect(await counts()).toEqual([
    [0, 0],
    [1, 0],
  ]);
  shop.put('transactions', [`${ORDERS},amount`, '2,7,Mug,2025-03-01,1'], 'c');
  expect(await counts()).toEqual([
    [1, 0],
    [0, 1],
  ]);
});

test('a misspelt column in the settings fails, and a column of ours may be renamed to keep it as text', async () => {
  const shop = shopOf({ transactions: [`${ORDERS},Paid,shipping`, '1,7,Mug,2025-03-01,10,Express'] });
  const run = (columns) => shop.run('daily_sales', { sources: { transactions: { columns } } });
  await expect(run({ amout: 'Paid' })).rejects.toThrow(/names "amout".*Did you mean "amount"/);
  expect((await run({ amount: 'Paid', delivery_method: 'shipping' })).warnings).toEqual([]);
  expect(await shop.values('SELECT net, delivery_method FROM sales')).toEqual([[10, 'Express']]);
});

test('a channel may be a model, and one that names nothing or lacks a column says so', async () => {
  const shop = shopOf(
    { orders: [`${ORDERS},amount`, '1,7,Mug,2025-03-01,10'] },
    { shop: { channels: ['orders', 'market'] } },
  );
  await expect(shop.run('all')).rejects.toThrow(/shop.channels names "market", which is neither a source nor a model/);
  await expect(shop.run('all', { shop: { channels: ['ordes'] } })).rejects.toThrow(/"ordes".*Did you mean "orders"/);
  shop.write('models/market.sql', "SELECT 1 AS order_id, 'Mug' AS product_name, 5 AS amount");
  await expect(shop.run('all')).rejects.toThrow(
    /table market has no column transaction_date.*Select it in that table's model/s,
  );
  shop.write(
    'models/market.sql',
    "SELECT 1 AS order_id, 'Mug' AS product_name, 5 AS amount, DATE '2025-03-01' AS transaction_date",
  );
  expect(await shop.said()).toContain('market has no customer_id, so all its buyers are guests');
  expect(await shop.values('SELECT orders, net FROM daily_sales')).toEqual([[2, 15]]);
});

test("other columns are kept under any name, and a location is the line's own or else the customer's", async () => {
  const shop = shopOf({
    transactions: [
      `${ORDERS},amount,location,UTM Source,Total,product,month,line,id`,
      '1,7,Mug,2025-03-01,10,Salem,mail,99,x,y,z,5',
      '2,7,Cup,2025-03-02,1,,,,,,,6',
    ],
    customers: ['customer_id,location', '7,Dover'],
  });
  await shop.run('all');
  expect(
    await shop.values('SELECT location, utm_source, total, total_2, product, line, id FROM sales ORDER BY day'),
  ).toEqual([
    ['Salem', 'mail', 10, '99', 'x', 'z', '5'],
    ['Dover', null, 1, null, null, null, '6'],
  ]);
});

test('each of many refunds finds the line that it names, and returned units take their cost back', async () => {
  const orders = Array.from({ length: 3000 }, (_, at) => at + 1);
  const shop = shopOf(
    {
      transactions: [
        `${ORDERS},quantity,unit_price,cost,tax`,
        ...orders.flatMap((id) => [`${id},7,Mug,2025-03-01,2,10,8,2`, `${id},7,Pot,2025-03-01,1,50,20,5`]),
      ],
      refunds: [
        'order_id,refunded_at,product_name,amount,net_amount,quantity',
        ...orders.map((id) => `${id},2025-03-02,Mug,${['11,,', ',10,', ',,1'][id % 3]}`),
      ],
    },
    { shop: { refunds: 'refunds' } },
  );
  await shop.run('daily_sales');
  expect(
    await shop.values(
      "SELECT product_name, sum(returns), sum(tax), sum(cost) FROM sales WHERE kind = 'return' GROUP BY ALL",
    ),
  ).toEqual([['Mug', 30_000, -3000, -4000]]);
});
