import { expect } from 'vitest';
import { count, written } from '../expected.ts';
import { dateOf, EVENTS, LINES } from '../shop.ts';

const COUNTS = ['orders', 'units', 'new_customers', 'returning_customers'];
const AMOUNTS = ['gross', 'discounts', 'returns', 'net'];

/** Unfiltered, a list is what the table of the same meaning holds. */
export async function checkAgainstTables(dashboard, shop) {
  const same = async (path, columns, query) => {
    const rows = (await dashboard.csv(`${path}${path.includes('?') ? '&' : '?'}last=all`)).filter(
      (row) => row.customers !== '0',
    );
    expect(
      rows
        .map((row) => columns.map((name) => (Number.isNaN(Number(row[name])) ? row[name] : Number(row[name]))))
        .sort(),
      path,
    ).toEqual((await shop.query(query)).map(Object.values).sort());
  };
  await same('days.csv', ['day', ...COUNTS, ...AMOUNTS], `SELECT day, ${COUNTS}, ${AMOUNTS} FROM daily_sales`);
  await same(
    'products.csv',
    ['product', 'units', ...AMOUNTS],
    `SELECT product_name, units, ${AMOUNTS} FROM product_sales`,
  );
  await same(
    'buyers.csv',
    ['customer_id', 'orders', 'net'],
    'SELECT customer_id, orders, net FROM customer_sales WHERE orders > 0',
  );
  await same(
    'cohorts.csv',
    ['cohort', 'months_later', 'customers'],
    'SELECT * EXCLUDE (net) FROM cohorts WHERE customers > 0',
  );
  await same(
    'pair.csv?first=iPhone&second=AirPods&match=next',
    ['customer_id'],
    'SELECT customer_id FROM airpodsAfterIphone',
  );
  await same(
    'followers.csv?first=AirPods',
    ['next_product', 'times', 'share'],
    "SELECT next_product, times, share FROM next_purchase WHERE product_name = 'AirPods'",
  );
  await same(
    'segment.csv?segment=Champions',
    ['customer_id', 'net'],
    "SELECT customer_id, net FROM customer_value WHERE segment = 'Champions'",
  );
  await same(
    'products.csv?source=online',
    ['product', 'units', 'net'],
    'SELECT product_name, sum(total_purchases), sum(total_revenue) FROM gold_daily_product_performance GROUP BY ALL',
  );
}

export async function checkHealth(dashboard, shop) {
  const texts = await dashboard.page('health');
  const newest = (rows, secondOf) =>
    new Date(Math.max(...rows.map((row) => Date.parse(dateOf(row.day)) + 1000 * secondOf(row))));
  const since = (time) =>
    `${Math.floor((Date.now() - time) / 86_400_000)} days ago ${written(time.toISOString())}, ${time.toISOString().slice(11, 16)}`;
  expect(texts('.headlines > div').slice(1)).toEqual([
    `Newest order ${since(newest(LINES, ({ second }) => second))}`,
    `Newest event ${since(newest(EVENTS, ({ id }) => id))}`,
    'Rejected rows 1 each kept with its reason',
  ]);
  expect(
    texts('#freshness tbody tr')
      .map((row) => row.split(' ', 2).join(' '))
      .sort(),
  ).toEqual([
    ...['customer_profiles 150', 'customers 150', 'product_details 14', 'products 14'],
    ...[`transactions ${count(LINES.length)}`, `user_events ${count(EVENTS.length)}`],
  ]);
  expect(texts('#rejects p, #rejects li li')).toEqual([
    'invalid_transaction_date: 1 row in transactions_rejects',
    expect.stringMatching(new RegExp(`^orders/1.json, line ${LINES.length + 1} .*"soon"`)),
  ]);
  const tables = await dashboard.csv('tables.csv');
  expect(texts('#runs tbody tr')).toEqual([expect.stringMatching(new RegExp(`^all .* ${tables.length}$`))]);
  for (const { table, rows } of tables.filter((one) => one.table.startsWith('shop.')))
    expect([Number(rows)]).toEqual(await shop.values(`SELECT count(*) FROM ${table}`));
}
