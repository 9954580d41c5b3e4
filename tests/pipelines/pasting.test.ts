import { readdirSync, readFileSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { event, lines, PRODUCTS, zenithShop } from './support.ts';

const PIPELINES = path.join(import.meta.dirname, '../../pipelines');
const FILES = readdirSync(PIPELINES, { recursive: true }).filter((file) => file.endsWith('.sql'));
const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

function shopWithAllSources(sources) {
  const shop = zenithShop({
    sources: { transactions: { path: 'sales.csv' }, products: { path: 'prices.csv' }, ...sources },
    timeZone: 'America/New_York',
    shop: { rates: { EUR: 2, USD: 0.5 } },
    zenith: { actions: { order: 'purchase' } },
    insights: { basket: 'order', asOf: '2024-03-20' },
    campaigns: { all: { audience: 'customer_sales' } },
  });
  shop.write(
    'sales.csv',
    lines(
      'order_id,customer_id,product_name,transaction_date,quantity,price,customer_name,location',
      'a,1,iPhone,2024-03-01,1,$700,Ann,Ohio',
      'a,1,Case,2024-03-01,2,,Ann,Ohio',
      'b,1,AirPods,2024-03-02,1,€100,Anne,Utah',
      'c,2,iphone,2024-03-03,1,$650,Bo,Utah',
      'd,2,iPhone,2024-03-04,-1,$650,Bo,Utah',
      'e,0,AirPods,2024-03-05,1,$90,,',
      'f,,AirPods,2024-03-25,1,$90,,',
    ),
  );
  shop.write('prices.csv', lines('product_name,price', 'case,5', 'Case,6'));
  shop.write('customers.csv', lines('customer_id,customer_name,location', '1,A,Iowa', '2,B,Iowa'));
  shop.land(
    event('a', '1 03:00', { event_type: 'Order', quantity: 2 }),
    event('b', '1 10:00', { event_type: 'view_product', user_id: 2, product_id: 2 }),
    event('c', '2 10:00', { user_id: 3, price: '€4' }),
    event('d', '2 11:00', { user_id: 3, price: '$4', quantity: -1 }),
    event('unknown', '2 12:00', { product_id: 9 }),
  );
  return shop;
}

test.each([[{}], [{ customers: { path: 'customers.csv' } }]])(
  "every SQL file runs in `cartlake sql`, and a table's gives its rows (more sources: %j)",
  async (sources) => {
    const shop = shopWithAllSources(sources);
    await shop.run('medallion', { select: ['+silver_sessionized_activity'] });
    shop.write('products.csv', lines(PRODUCTS.with(1, '1,Kettle,Kitchen,10.10')));
    shop.land(event('recategorized', '2 13:00'));
    const { tables } = await shop.run('all');
    const compared = [];
    // Code makes the forecasts and joins the stages of order_lines. This shop's rates are fixed, and its events name no orders.
    for (const file of FILES.filter(
      (one) => !/order-lines|customer-value|daily-rated-events|capped-refunds/.test(one),
    )) {
      const name = path.basename(file, '.sql').replaceAll('-', '_');
      const rows = await shop.query(readFileSync(path.join(PIPELINES, file), 'utf8'));
      expect(rows.length, file).toBeGreaterThan(0);
      // The others are views.
      if (name in tables) compared.push(name);
      // `sales` adds the customers' locations to its file's rows.
      if (name !== 'sales') expect(sorted(rows), file).toEqual(sorted(await shop.query(`FROM ${name}`)));
    }
    expect(compared).toHaveLength(12);
    expect(compared).toContain('silver_sessionized_activity');
  },
);
