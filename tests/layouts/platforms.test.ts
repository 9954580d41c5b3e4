import { describe, expect, test } from 'vitest';
import { csv, readOrders } from '../sources/support.ts';
import { shopWith, TWO, testOrders, woo } from './support.ts';

describe('an order of WooCommerce', () => {
  const order = (items, cells) => (id) => woo(id, items, cells);
  const totals = (subtotal, total, refund, more) => ({
    'Order Subtotal Amount': subtotal,
    'Order Total Amount': total,
    'Order Refund Amount': refund,
    ...more,
  });
  const TAXED = { 'Order Shipping Amount': 10, 'Order Total Tax Amount': 6 };
  const ONE_FILTER_BACK = [TWO[0], ['Filter', 1, 5, { Quantity: 2 }]];

  testOrders({
    'has the discount in Item Cost already': [
      order(TWO, totals(60, 50, 0, { 'Cart Discount Amount': 10 })),
      { gross: 60, discounts: 10, products: { Kettle: 40, Filter: 10 } },
    ],
    'may be free': [
      order([['Mug', 2, 0]], totals(20, 0, 0, { 'Cart Discount Amount': 20 })),
      { gross: 20, discounts: 20 },
    ],
    'goes by its subtotal where unit prices are rounded': [
      order(
        [
          ['Screw', 1000, 0.12],
          ['Nail', 1000, 0.05],
        ],
        totals(178, 178, 0),
      ),
      { gross: 178, products: { Screw: 124, Nail: 54 } },
    ],
    'does not lay a refund on the line that was kept': [
      order([['Mug', 1, 50]], totals(150, 150, 100)),
      { gross: 150, returns: 100, products: { Mug: 50, '(refunded items)': 0 } },
    ],
    'pays back no more tax than its refund holds': [
      order(ONE_FILTER_BACK, totals(50, 66, 5.5, TAXED)),
      { gross: 50, returns: 5, shipping: 10, tax: 5.5, products: { Kettle: 40, Filter: 5 } },
    ],
    'pays back the shipping that it says': [
      order(
        ONE_FILTER_BACK,
        totals(50, 66, 16.5, { ...TAXED, 'Order Shipping Tax Amount': 1, 'Order Shipping Amount Refunded': 10 }),
      ),
      { gross: 50, returns: 5, tax: 4.5 },
    ],
    'spreads a refund of an amount': [
      order(TWO, totals(50, 55, 11, { 'Order Total Tax Amount': 5 })),
      { gross: 50, returns: 10, tax: 4, products: { Kettle: 32, Filter: 8 } },
    ],
    'does not take refunded units off twice where it has no subtotal': [
      order([['Mug', 1, 10]], { 'Order Total Amount': 20, 'Order Refund Amount': 10 }),
      { gross: 20, returns: 10 },
    ],
    'has had no unit refunded if its lines add up to its total': [
      order([['Mug', 1, 10]], { 'Order Total Amount': 10, 'Order Refund Amount': 4 }),
      { gross: 10, returns: 4 },
    ],
    'may state the discount of a line alone': [
      order([['Mug', 1, 8, { 'Order Line Subtotal': 10 }]]),
      { gross: 10, discounts: 2 },
    ],
    'has no goods in a gift card': [
      order([
        ['Gift Card - 25', 1, 25],
        ['Mug + Gift Card', 1, 35],
      ]),
      { gross: 35 },
    ],
    'is refunded by its status alone': [order(TWO, { 'Order Status': 'Rimborsato' }), { gross: 50, returns: 50 }],
    'is not sold while it awaits payment': [order(TWO, { 'Order Status': 'Zahlung ausstehend' }), {}],
    'is not sold as a draft': [order(TWO, { 'Order Status': 'wc-checkout-draft' }), {}],
    'counts a fee as shipping': [order(TWO, totals(50, 53, 0, { 'Order Total Fee': 3 })), { gross: 50, shipping: 3 }],
    'counts a negative fee as a discount': [
      order(TWO, totals(50, 47, 0, { 'Order Total Fee': -3 })),
      { gross: 50, discounts: 3 },
    ],
    'does not tie out if a fee is not exported': [order(TWO, totals(50, 53, 0)), { gross: 50, difference: 3 }],
    'counts a line once that stands beside two coupons': [order([TWO[0], TWO[0]], { 'Item #': 1 }), { gross: 40 }],
    'takes the date of a refund that stands as an order': [
      (id) => [
        ...woo(id, TWO, totals(50, 50, 10)),
        ...woo(id, [['Filter', -2, 5]], { 'Order Total Amount': -10, 'Order Date': '2025-04-02 10:00' }),
      ],
      { gross: 50, returns: 10, returnedOn: '2025-04-02' },
    ],
    "has the lines below it that lack an order's cells": [
      (id) => [...woo(id, [['Mug', 1, 10]]), { 'Item Name': 'Pan', 'Quantity (- Refund)': 1, 'Item Cost': 3 }],
      { gross: 13 },
    ],
  });

  test('is a registered user without an email address, and may lack its currency', async () => {
    const rows = [7, 0].flatMap((user) => woo(user, [TWO[0]], { 'Email (Billing)': '', 'Customer User ID': user }));
    const { pick, warnings } = await readOrders({ 'a.csv': csv(rows.map(({ Currency, ...cells }) => cells)) });
    expect(pick('customer_id')).toEqual([['7'], [null]]);
    expect(warnings[0]).toContain('has no column Currency, so all orders count as being in one currency.');
  });
});

describe('a line of Amazon', () => {
  const line = (cells) => (id) => [
    {
      'amazon-order-id': id,
      'purchase-date': '2025-03-01T10:00:00+00:00',
      'order-status': 'Shipped',
      'sales-channel': 'Amazon.de',
      'product-name': 'Kettle',
      quantity: 1,
      currency: 'EUR',
      'item-price': 48,
      ...cells,
    },
  ];
  const NET_PRICE = { 'vat-exclusive-item-price': 40 };

  testOrders(
    {
      'has its tax on top in the US': [line({ currency: 'USD', 'item-tax': 4 }), { gross: 48, tax: 4 }],
      'has it within the price elsewhere': [
        line({ 'item-tax': 8, 'shipping-price': 6, 'shipping-tax': 1 }),
        { gross: 40, shipping: 5, tax: 9 },
      ],
      'may have a promotion with VAT': [
        line({ ...NET_PRICE, 'item-promotion-discount': 12 }),
        { gross: 40, discounts: 10, tax: 6 },
      ],
      'or one without': [
        line({ ...NET_PRICE, 'item-promotion-discount': -10, 'item-tax': 6 }),
        { gross: 40, discounts: 10, tax: 6 },
      ],
      'may be free': [line({ 'item-promotion-discount': 48 }), { gross: 48, discounts: 48 }],
      "is no sale if it is another channel's": [line({ 'sales-channel': 'Non-Amazon DE' }), {}],
    },
    { shop: { currency: 'USD', rates: { EUR: 1 } } },
  );

  test('that states no VAT gets a warning', async () => {
    const { warnings } = await readOrders({ 'a.csv': csv(line()('1')) }, { layout: 'amazon' });
    expect(warnings).toEqual([expect.stringContaining('the file does not state the VAT that it may include')]);
  });
});

describe('an item of Magento', () => {
  const item = (id, number, cells) => ({
    item_id: `${id}-${number}`,
    order_id: id,
    parent_item_id: '\\N',
    created_at: '2025-03-02 15:00:00',
    product_type: 'simple',
    name: 'Shirt',
    qty_ordered: 3,
    row_total: 90,
    ...cells,
  });

  testOrders({
    'counts as its parent, even if the child repeats the money': [
      (id) => [
        item(id, 1, { product_type: 'configurable' }),
        item(id, 2, { parent_item_id: `${id}-1`, name: 'Shirt-M' }),
      ],
      { gross: 90, products: { Shirt: 90 } },
    ],
    'counts as its parts in a bundle that has their prices': [
      (id) => [
        item(id, 1, { product_type: 'bundle', name: 'Set' }),
        item(id, 2, { parent_item_id: `${id}-1`, discount_amount: 9 }),
      ],
      { gross: 90, discounts: 9, products: { Shirt: 81 } },
    ],
    'is sold without its cancelled units, and refunded less its discount': [
      (id) => [item(id, 1, { discount_amount: 9, qty_canceled: 1, qty_refunded: 1, amount_refunded: 30 })],
      { gross: 60, discounts: 6, returns: 27 },
    ],
    'counts in the base currency': [
      (id) => [item(id, 1, { base_row_total: 99, discount_amount: 10 })],
      { gross: 99, discounts: 11 },
    ],
  });

  test('adds to its order from another part of a dump', async () => {
    const shop = shopWith({
      'orders/1.csv': [item(5, 1)],
      'orders/2.csv': [item(5, 2, { name: 'Cap', base_cost: 4 })],
    });
    await shop.run();
    expect(await shop.values('SELECT sum(net)::INTEGER, sum(cost)::INTEGER FROM sales')).toEqual([[180, 12]]);
  });
});

test("Stripe's converted amount counts only if it is in the shop's currency", async () => {
  const payments = `id,Created date (UTC),Amount,Currency,Converted Amount,Converted Currency,Status,Customer ID,Customer Email
ch_1,2025-03-01 15:00:00,100.00,eur,108.00,usd,Paid,,Ann@example.com
`;
  const nets = [];
  for (const shopSettings of [{}, { currency: 'EUR' }]) {
    const shop = shopWith({ 'orders/a.csv': payments }, { shop: shopSettings });
    await shop.run();
    nets.push(...(await shop.values('SELECT customer_id, net::INTEGER FROM sales')));
  }
  expect(nets).toEqual([
    ['ann@example.com', 108],
    ['ann@example.com', 100],
  ]);
});

test("Square's times are in the zone that they name", async () => {
  const zones = ['Eastern Time (US & Canada)', 'Kyiv', 'Greenland', 'pacific time (us & canada)', 'Nowhere'];
  const rows = zones.map((zone) => ({
    Date: '2025-07-01',
    Time: '12:00:00',
    'Time Zone': zone,
    Item: 'Mug',
    Qty: 1,
    'Net Sales': 5,
  }));
  const { pick, reasons } = await readOrders({ 'a.csv': csv(rows) }, { layout: 'square' });
  expect(pick('transaction_date', 'utc_offset')).toEqual([
    ['2025-07-01 16:00:00+00', '-240'],
    ['2025-07-01 09:00:00+00', '180'],
    ['2025-07-01 13:00:00+00', '-60'],
    ['2025-07-01 19:00:00+00', '-420'],
  ]);
  expect(reasons).toEqual({ invalid_transaction_date: 1 });
});
