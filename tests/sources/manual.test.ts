import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { readOrders } from './support.ts';

const manual = readFileSync(new URL('../../docs/sources.md', import.meta.url), 'utf8');
const [numbered, signed] = [...manual.matchAll(/```sql\n([^`]+)```/g)].map(([, query]) => query);
const joined = `
  WITH orders AS (SELECT order_id, user_id, order_number FROM records WHERE order_number IS NOT NULL),
       lines AS (SELECT order_id, product_id FROM records WHERE order_id IS NOT NULL AND product_id IS NOT NULL),
       products AS (SELECT product_id, product_name FROM records WHERE product_name IS NOT NULL)
  ${numbered.replace('records', 'lines JOIN orders USING (order_id) JOIN products USING (product_id)')}`;

test.each([
  [numbered, { 'a.csv': 'order_id,user_id,order_number,product_name\n5,7,10,Filter\n9,7,2,Kettle\n' }],
  [
    joined,
    {
      'order_products.csv': 'order_id,product_id,add_to_cart_order\n5,2,1\n9,1,1\n',
      'orders.csv': 'order_id,user_id,order_number\n9,7,2\n5,7,10\n',
      'products.csv': 'product_id,product_name\n1,Kettle\n2,Filter\n',
    },
  ],
])('orders without dates follow their numbers, %#', async (query, files) => {
  const { pick, rejected, warnings } = await readOrders(files, { query });
  expect(pick('customer_id', 'product_name', 'transaction_date')).toEqual([
    ['7', 'Filter', '2000-01-11 00:00:00+00'],
    ['7', 'Kettle', '2000-01-03 00:00:00+00'],
  ]);
  expect([rejected, warnings]).toEqual([0, []]);
});

test('a signature finds columns by any of their names, and reads their numbers', async () => {
  const files = { 'a.csv': 'order,buyer,date,item,price\nA1,7,2025-03-01,Mug,"$1,234.50"\n' };
  expect((await readOrders(files, { query: signed })).pick('order_id', 'amount')).toEqual([['A1', 1234.5]]);
});
