import { describe, expect, test } from 'vitest';
import { packagedSql } from '../../core/package.ts';
import { customers } from '../../pipelines/shop/sources.ts';
import { csv, ORDERS, openSource, readAny, readOrders } from '../sources/support.ts';
import { shopify, TWO, woo } from './support.ts';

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
  magento: `item_id,order_id,parent_item_id,customer_id,created_at,product_type,name,qty_ordered,amount_refunded,row_total
1,101,NULL,7,2025-03-02 10:00:00,configurable,Shirt,2.0000,30.0000,60.0000
2,101,1,7,2025-03-02 10:00:00,simple,Shirt-M,2.0000,0.0000,0.0000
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
      ['#1', 'ann@example.com', 'Kettle', '2025-03-14 15:00:00+00', 1, 40, null, 'paid', 'USD'],
      ['#1', 'ann@example.com', 'Filter', '2025-03-14 15:00:00+00', 2, 10, null, 'paid', 'USD'],
    ],
    woocommerce: [
      ['501', 'ann@example.com', 'Kettle', '2025-03-14 10:00:00+00', 1, 40, null, 'cancelled', 'USD'],
      ['501', 'ann@example.com', 'Filter', '2025-03-14 10:00:00+00', 2, 10, null, 'cancelled', 'USD'],
    ],
    square: [
      ['aQ7', 'ANN1', 'Kettle', '2025-03-01 21:00:00+00', 2, 1234.5, null, 'paid', '$'],
      ['aQ7', null, 'Custom Amount', '2025-03-02 14:00:00+00', -1, -4, null, 'paid', '$'],
    ],
    amazon: [
      ['111-1', null, 'Filter', '2025-03-01 10:00:00+00', 2, 9, null, 'shipped', 'USD'],
      ['111-1', null, 'Mug', '2025-03-01 10:00:00+00', 0, null, null, 'cancelled', null],
      ['111-2', null, 'Kettle', '2025-03-01 10:00:00+00', 1, 30, null, 'shipped', 'EUR'],
    ],
    magento: [['101', '7', 'Shirt', '2025-03-02 10:00:00+00', 2, 60, 30, null, null]],
    stripe: [
      ['ch_a', 'cus_A', '(no description)', '2025-03-01 10:00:00+00', 1, 40, 15, 'paid', 'EUR'],
      ['ch_b', null, 'Mug', '2025-03-01 11:00:00+00', 1, 1000, 1000, 'refunded', 'EUR'],
      ['ch_c', 'cus_A', 'Mug', '2025-03-01 12:00:00+00', 1, 5, null, 'draft', 'EUR'],
      [null, 'cus_A', 'Mug', '2025-03-01 13:00:00+00', 1, 5, null, 'draft', 'EUR'],
    ],
  };

  test.each(Object.keys(SAMPLES))('%s, recognised or copied into query', async (layout) => {
    const { read } = await openSource('transactions', ORDERS);
    const found = await read({ 'a.txt': SAMPLES[layout] });
    expect(found.pick(...columns)).toEqual(expected[layout]);
    expect(found.warnings).toEqual([expect.stringContaining(`(layout ${layout})`)]);
    expect(await read({}, { query: packagedSql(`sources/layouts/${layout}.sql`) })).toMatchObject({
      rows: found.rows,
      warnings: layout === 'magento' ? [expect.stringContaining('gave no row')] : [],
    });
    expect(new Set(found.pick('export_layout').flat())).toEqual(new Set([layout]));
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
    await expect(readOrders(files, { layout: 'none' })).rejects.toThrow('has no column product_name');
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

  test('leaves a list of customers as it is, if it only resembles an export', async () => {
    const { read } = await openSource('customers', { columns: customers.columns, layouts: 'customers' });
    const list = 'customer_id,email,first_name,last_name,accepts_email_marketing\n7,ann@example.com,Ann,Ash,yes\n';
    const { pick, warnings } = await read({ 'a.csv': list });
    expect([pick('customer_id'), warnings]).toEqual([[['7']], []]);
  });
});
