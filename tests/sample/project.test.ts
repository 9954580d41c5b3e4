import { readdirSync, readFileSync, rmSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { addSample, assertOnlySample } from '../../sample/project.ts';
import { lines, quickShop } from '../pipelines/support.ts';

const SMALL = { customers: 60, transactions: 400, events: 0 };

async function sampleShop(sources) {
  const shop = quickShop({ sources });
  await shop.inLake((context) => addSample(context, SMALL));
  return shop;
}

test('the sample ties out, its buyers are all listed, and a run says nothing else', async () => {
  const shop = await sampleShop({});
  const { warnings } = await shop.run('daily_sales');
  expect(warnings).toEqual([expect.stringMatching(/^(\d{3}) of \1 orders tie out/)]);
  expect(
    await shop.values(`
      SELECT string_agg(DISTINCT channel ORDER BY channel), count(*) FILTER (location IS NULL OR profit IS NULL OR tax IS NULL)::INT,
        count(*) FILTER (kind = 'return' AND day > day_of(ordered_at)) > 0, count(discount_code) > 0 FROM sales`),
  ).toEqual([['store,web', 0, true, true]]);
});

test.each([
  ['in place of its files', {}, 'data/transactions/mine.csv'],
  [
    'in a project that names its customer table',
    { customers: { table: 'default.customer_delta_table_persist' } },
    'data/transactions/mine.csv',
  ],
])("a shop's own orders, %s, get nothing of the sample's", async (_, sources, file) => {
  const shop = await sampleShop(sources);
  await shop.run('customer_sales');
  rmSync(path.join(shop.folder, 'data'), { recursive: true });
  shop.write(
    file,
    lines('order_id,customer_id,product_id,product_name,transaction_date,amount', '1,7,1,Mug,2025-03-01,12'),
  );
  expect((await shop.run('customer_sales')).warnings).toEqual([]);
  expect(await shop.values('SELECT customer_id, customer_name, location, net FROM customer_sales')).toEqual([
    [7, null, null, 12],
  ]);
  expect(await shop.values('SELECT channel, product_name, category, cost FROM sales')).toEqual([
    ['transactions', 'Mug', null, null],
  ]);
});

test('a sample of the last release gains newer orders and products', async () => {
  const shop = quickShop({
    sources: { transactions: { path: 'data/transactions' }, products: { path: 'data/products.csv' } },
  });
  shop.write('data/products.csv', lines('product_id,product_name,category,price', '1,iPhone,Phones,899.00'));
  shop.write(
    'data/transactions/transactions-000000000001-20250302T120000Z.csv',
    lines(
      'transaction_id,order_id,customer_id,product_name,transaction_date,quantity,unit_price,amount,status',
      '1,ORD-000000001,7,iPhone,2025-03-02T12:00:00Z,1,899.00,899.00,paid',
    ),
  );
  await shop.inLake(async (context) => {
    await assertOnlySample(context);
    await addSample(context, { ...SMALL, products: 5 });
  });
  await shop.run('product_sales');
  expect(readdirSync(path.join(shop.folder, 'data/transactions'))).toHaveLength(2);
  expect(readFileSync(path.join(shop.folder, 'data/products.csv'), 'utf8')).toContain('5,Watch,Wearables,399.00\n');
  expect(
    await shop.values("SELECT DISTINCT channel, product_id FROM sales WHERE product_name = 'iPhone' ORDER BY 1"),
  ).toEqual([
    ['store', '1'],
    ['transactions', '1'],
    ['web', '1'],
  ]);
});
