import { describe, expect, test } from 'vitest';
import { csv, readOrders } from '../sources/support.ts';
import { shopify, shopWith, TWO, testOrders } from './support.ts';

const order = (items, cells) => (id) => shopify(id, items, cells);
const KETTLES = [['Kettle', 3, 40]];
const DISCOUNTED = [['Kettle', 1, 40, { 'Lineitem discount': 10 }], TWO[1]];
const UNTAXED = { 'Lineitem taxable': false, 'Lineitem requires shipping': false };
const [PENDING, SENT] = ['pending', 'fulfilled'].map((status) => ({ 'Lineitem fulfillment status': status }));
const ONE_PENDING = [
  ['Filter', 1, 5, PENDING],
  ['Mug', 1, 10, SENT],
];

describe('an order', () => {
  testOrders({
    'counts a line discount once': [
      order(DISCOUNTED, { Subtotal: 36, 'Discount Amount': 14 }),
      { gross: 50, discounts: 14, products: { Kettle: 27, Filter: 9 } },
    ],
    'does so without Subtotal too': [order(DISCOUNTED, { 'Discount Amount': 14 }), { gross: 50, discounts: 14 }],
    'may have that discount in its prices already': [
      order([['Kettle', 1, 30, { 'Lineitem discount': 10 }]], { Subtotal: 30, Total: 30 }),
      { gross: 30 },
    ],
    'has no discount on goods for free shipping': [
      order(TWO, { Subtotal: 50, Shipping: 7, 'Discount Amount': 7, Total: 50 }),
      { gross: 50 },
    ],
    'may state its shipping after the discount': [
      order(TWO, { Subtotal: 50, Shipping: 4, 'Discount Amount': 3, Total: 54 }),
      { gross: 50, shipping: 4 },
    ],
    'adds a tax that is as much as its free shipping': [
      order(TWO, { Subtotal: 50, Shipping: 5, 'Discount Amount': 5, Taxes: 5, Total: 55 }),
      { gross: 50, tax: 5 },
    ],
    'leaves out included tax beside free shipping and duties': [
      order(KETTLES, { Subtotal: 120, Shipping: 6, 'Discount Amount': 6, Taxes: 20, Duties: 12, Total: 132 }),
      { gross: 100, tax: 32 },
    ],
    'takes included tax out of its discount and shipping too': [
      order(KETTLES, { Subtotal: 108, Shipping: 12, 'Discount Amount': 12, Taxes: 20, Total: 120 }),
      { gross: 100, discounts: 10, shipping: 10, tax: 20 },
    ],
    'takes none out of what is not taxed': [
      order([...KETTLES, ['Atlas', 1, 30, UNTAXED]], {
        Subtotal: 150,
        Shipping: 5,
        Taxes: 20,
        'Tax 1 Name': 'VAT 20%',
        Total: 155,
      }),
      { gross: 130, shipping: 5, tax: 20, products: { Kettle: 100, Atlas: 30 } },
    ],
    'has no goods in a tip or a gift card': [
      order(
        [TWO[0], ['Tip', 1, 4, UNTAXED], ['Gift Card - $50.00', 1, 50, UNTAXED], ['Gift Card Holder', 1, 2, UNTAXED]],
        {
          Subtotal: 92,
          Total: 96,
        },
      ),
      { gross: 42, products: { Kettle: 40, 'Gift Card Holder': 2 } },
    ],
    'of a discounted gift card alone is no sale': [
      order([['Gift Card', 1, 50, UNTAXED]], { Subtotal: 45, 'Discount Amount': 5, Total: 45 }),
      {},
    ],
    'leaves out a line that an edit removed': [
      order(ONE_PENDING, { 'Fulfillment Status': 'fulfilled', Subtotal: 10, Total: 10 }),
      { gross: 10, products: { Mug: 10 } },
    ],
    'keeps a pending line whose price is only that of the discount': [
      order(ONE_PENDING, { 'Fulfillment Status': 'fulfilled', Subtotal: 10, 'Discount Amount': 5, Total: 10 }),
      { gross: 15, discounts: 5 },
    ],
    'keeps a pending line that was refunded': [
      order(ONE_PENDING, { 'Fulfillment Status': 'fulfilled', Subtotal: 15, Total: 15, 'Refunded Amount': 5 }),
      { gross: 15, returns: 5 },
    ],
    'is returned on the day it was cancelled': [
      order(TWO, { Subtotal: 50, Total: 50, 'Cancelled at': '2025-04-02 10:00:00 -0400' }),
      { gross: 50, returns: 50, returnedOn: '2025-04-02' },
    ],
    'is refunded whatever its status says': [
      order(TWO, { Subtotal: 50, Taxes: 5, Total: 55, 'Refunded Amount': 55 }),
      { gross: 50, returns: 50 },
    ],
    'may have its time on one line only': [
      order([TWO[0], ['Filter', 2, 5, { 'Created at': '' }]], { Subtotal: 45, Total: 45 }),
      { gross: 50, discounts: 5 },
    ],
    'does not make up for lines that were filtered out': [
      order([TWO[0]], { Subtotal: 50, Total: 50 }),
      { gross: 40, difference: 10 },
    ],
  });
});

test('a spreadsheet may have sorted and saved the export', async () => {
  const saved = `lineitem price;NAME;created at;lineitem name;lineitem quantity;subtotal;financial status;Id
5,50;#1;14.03.2025 10:00;Filter;2;;;
1.000;#1;14.03.2025 10:00;Kettle;1;505,50;paid;6,6E+12
`;
  const { pick } = await readOrders({ 'a.csv': saved });
  expect(pick('amount', 'order_discount', 'status', 'platform_order_id')).toEqual([
    [11, 505.5, 'paid', null],
    [1000, 505.5, 'paid', null],
  ]);
});

test('an unreadable number rejects its whole order', async () => {
  const rows = [...shopify('#1', TWO, { 'Discount Amount': 'ten' }), ...shopify('#2', [['Mug', 1, 10]])];
  const { pick, reasons, warnings } = await readOrders({ 'a.csv': csv(rows) });
  expect(warnings[1]).toMatch(/in 2 records .* as invalid_discount_amount/);
  expect([pick('amount'), reasons]).toEqual([[[10]], { invalid_discount_amount: 2 }]);
});

const WITH_REFUNDS = { shop: { refunds: 'payments' }, sources: { payments: { path: 'payments' } } };
const refund = (id, amount, cells) => ({
  Order: id,
  Name: '#1',
  Kind: 'refund',
  Gateway: 'manual',
  'Created At': '2025-04-05 10:00:00 -0400',
  Status: 'success',
  Amount: amount,
  Currency: 'USD',
  ...cells,
});
const NET = 'SELECT order_id, sum(net)::INTEGER FROM sales GROUP BY ALL ORDER BY ALL';

test("two stores' orders of one number stay apart, with their refunds and later versions", async () => {
  const north = (units) => shopify('#1', [['Mug', units, 10]], { Id: 61 });
  const shop = shopWith({ 'orders/north.csv': north(1), 'payments/a.csv': [refund(72, 3)] }, WITH_REFUNDS);
  await shop.run();
  expect(await shop.values(NET)).toEqual([['#1', 10]]);

  shop.add({ 'orders/south.csv': shopify('#1', [['Mug', 5, 10]], { Id: 72 }), 'orders/north (1).csv': north(2) });
  await shop.run();
  expect(await shop.values(NET)).toEqual([
    ['#1 (61)', 20],
    ['#1 (72)', 47],
  ]);

  shop.add({ 'payments/b.csv': [refund(61, 1)] });
  await shop.run();
  expect(await shop.values(NET)).toEqual([
    ['#1 (61)', 19],
    ['#1 (72)', 47],
  ]);
});

test('where a spreadsheet has rounded the ids, orders of one number go by their time', async () => {
  const mugs = (name, units, cells) => shopify(name, [['Mug', units, 10]], { Id: '6.6E+12', ...cells });
  const shop = shopWith({
    'orders/1.csv': [...mugs('#1', 1, { Id: 6_612_345_678_901 }), ...mugs('#2', 1), ...mugs('#3', 1, { Id: 63 })],
    'orders/2.csv': [
      ...mugs('#1', 2, { Id: 6_612_350_000_000 }),
      ...mugs('#2', 5, { 'Created at': '2025-03-20 10:00:00 -0400' }),
      ...mugs('#3', 3, { 'Created at': '14.03.2025 11:00' }),
    ],
  });
  await shop.run();
  expect(await shop.values(NET)).toEqual([
    ['#1', 20],
    ['#2 (2025-03-14 15:00:00)', 10],
    ['#2 (2025-03-20 14:00:00)', 50],
    ['#3', 30],
  ]);
});

test("a refund in the buyer's currency is its share of what the order had back", async () => {
  const yen = (amount, day) => refund(61, amount, { Currency: 'JPY', 'Created At': `2025-04-0${day} 10:00:00 -0400` });
  const files = { 'orders/1.csv': shopify('#1', TWO, { Id: 61 }), 'payments/a.csv': [yen(1500, 1), yen(3000, 2)] };
  const shop = shopWith(files, WITH_REFUNDS);
  await expect(shop.run()).rejects.toThrow('payments/a.csv has a refund in JPY of the order #1, which is in USD.');
  shop.add({ 'orders/2.csv': shopify('#1', TWO, { Id: 61, 'Refunded Amount': 30 }) });
  await shop.run();
  expect(
    await shop.values("SELECT sum(returns)::INTEGER FROM sales WHERE kind = 'return' GROUP BY day ORDER BY day"),
  ).toEqual([10, 20]);
});

test('the products and customers exports describe the orders', async () => {
  const shop = shopWith(
    {
      'orders/a.csv': shopify('#1', [
        ['Mug - Blue / Large', 2, 12],
        ['Old Kettle', 1, 40, { 'Lineitem sku': "'007" }],
      ]),
      'products.csv': `Handle,Title,Vendor,Product Category,Type,Option1 Value,Option2 Value,Variant SKU,Variant Price,Cost per item,Image Src
mug,Mug,Acme,Home > Kitchen > Mugs,,Blue,Small,,10.00,3.00,a.jpg
mug,,,,,Blue,Large,,12.00,4.00,
mug,,,,,,,,,,b.jpg
kettle,Kettle,Acme,,Appliances,Default Title,,'007,40.00,25.00,
`,
      'customers.csv': `Customer ID,First Name,Last Name,Email,Accepts Email Marketing,Default Address City,Total Orders
'8101,Ann,Ash,ANN@example.com,no,Salem,1
'8102,Bob,,,yes,Dover,0
`,
    },
    { sources: { products: { path: 'products.csv' }, customers: { path: 'customers.csv' } } },
  );
  await shop.run();
  expect(await shop.values('SELECT product_name, category, cost::INTEGER, location FROM sales ORDER BY ALL')).toEqual([
    ['Kettle', 'Appliances', 25, 'Salem'],
    ['Mug - Blue / Large', 'Mugs', 8, 'Salem'],
  ]);
  expect(await shop.values('SELECT customer_id, customer_name, accepts_marketing FROM customers')).toEqual([
    ['ann@example.com', 'Ann Ash', false],
  ]);
  expect(await shop.values('SELECT count(*)::INTEGER FROM products')).toEqual([3]);
});
