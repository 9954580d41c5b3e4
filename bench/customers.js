import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { DuckDBInstance } from '@duckdb/node-api';
import { literal } from '../dist/index.js';
import { summarize, takeTurns, usageOf } from './measure.js';
import { cartlake, emptyFolder, remove, whileUp } from './projects.js';

const LARGE = 5_000_000;
const PRODUCTS = 20_000;
const TABLES = ['cohorts', 'value_model', 'customer_value', 'recommendations', 'sales_forecast'];
const CAMPAIGN = ['campaign_members', 'campaign_offers', 'campaign_results'];

const dice = (of, salt) => `((hash(${of} * 16 + ${salt}) >> 11) / 2 ** 53)`;

/**
 * Orders of two lines over two years, ten lines to a customer. Customers differ in how often they buy and when they stop.
 * Half of the lines are of a product near the customer's own, and half follow Zipf's law. 2% are returns, and 2% guests'.
 */
const lines = (rows, bigOrders) => `
  WITH orders AS (
    SELECT i, if(i < ${bigOrders * 1000}, i // 1000 * 500, i // 2) AS id,
      if(id % 5 = 0, id // 5, floor(${rows / 10} * ${dice('id', 1)} ** 1.5)::BIGINT) AS customer, ${dice('customer', 2)} AS joined
    FROM range(${rows}) t(i)
  )
  SELECT id AS order_id, if(id % 50 = 1, NULL, customer + 1) AS customer_id,
    'Product ' || if(i < ${bigOrders * 1000}, (i * 7) % ${PRODUCTS}, if(${dice('i', 3)} < 0.5, floor(${PRODUCTS} ** ${dice('i', 4)})::BIGINT,
      (customer * 37 + floor(200 * ${dice('i', 5)})::BIGINT) % ${PRODUCTS})) AS product_name,
    TIMESTAMP '2023-01-01' + to_seconds(floor(730 * 86400 * (joined + (1 - joined) * least(1, 2 * ${dice('customer', 6)}) * ${dice('id', 7)}))) AS transaction_date,
    if(i % 50 = 7, -1, 1 + i % 3) AS quantity, ((5 + 60 * ${dice('customer', 8)}) * (0.5 + ${dice('i', 9)}))::DECIMAL(9, 2) AS unit_price, 'USD' AS currency
  FROM orders`;

/** A project whose order lines and daily sales are made. Its first `bigOrders` orders have 1,000 lines each. */
export async function customersLake(name, rows = LARGE, bigOrders = 1) {
  const folder = emptyFolder(name);
  const to = (file) => literal(path.join(folder, `${file}.parquet`));
  const instance = await DuckDBInstance.create();
  await (await instance.connect()).run(`
    COPY (${lines(rows, bigOrders)}) TO ${to('transactions')};
    COPY (SELECT i + 1 AS customer_id, 'Customer ' || customer_id AS customer_name, 'Region ' || floor(50 * ${dice('i', 1)} ** 2)::INT AS location
          FROM range(${rows / 10}) t(i)) TO ${to('customers')};
    COPY (SELECT i AS product_id, 'Product ' || i AS product_name, 'Category ' || i % 40 AS category FROM range(${PRODUCTS}) t(i)) TO ${to('products')}`);
  instance.closeSync();
  const sources = Object.fromEntries(
    ['transactions', 'customers', 'products'].map((one) => [one, { path: `${one}.parquet` }]),
  );
  writeFileSync(
    path.join(folder, 'cartlake.yaml'),
    JSON.stringify({ sources, campaigns: { everyone: { audience: 'customer_value' } } }),
  );
  await cartlake(folder, ['run', 'daily_sales']);
  return folder;
}

const runTables = (folder) => cartlake(folder, ['run', 'all', '--select', [...TABLES, ...CAMPAIGN].join()]);

export async function customerTables({ rounds }) {
  const lakes = {
    'The customer tables, the forecast and a campaign, 5 million lines': await customersLake('customers'),
    'half of the lines and customers': await customersLake('customers-half', LARGE / 2),
    'twice as many': await customersLake('customers-twice', 2 * LARGE),
    '5 million, a fifth of them in orders of 1,000 lines': await customersLake('customers-big', LARGE, 1000),
  };
  const run = (folder) => () => {
    remove(path.join(folder, 'lake/shop/gold'), ...TABLES, ...CAMPAIGN);
    return runTables(folder);
  };
  const contenders = Object.fromEntries(Object.entries(lakes).map(([name, folder]) => [name, run(folder)]));
  return takeTurns(rounds, contenders).finally(() => {
    for (const folder of Object.values(lakes)) remove(folder, '.');
  });
}

/** The commands that read all tables. */
export async function reportAndErase() {
  const folder = await customersLake('erase');
  await cartlake(folder, ['run', 'all']);
  const command =
    (...args) =>
    () =>
      cartlake(folder, args);
  return takeTurns(1, {
    'erase --dry-run, 5 million lines': command('erase', '17', '--dry-run'),
    'erase, which makes all tables again': command('erase', '17', '--yes'),
    report: command('report'),
  }).finally(() => remove(folder, '.'));
}

const REQUESTS = {
  'Sales opens, right after the start': 'sales',
  'Journeys opens': 'journeys',
  'Customers opens': 'customers',
  'Data health opens': 'health',
  'One customer': 'customer?id=5',
  'order_lines, sorted by product': 'table?name=shop.silver.order_lines&sort=product_name',
  'A new pair, of the two best sellers': 'journeys?first=Product+1&second=Product+2&days=30',
  ...Object.fromEntries(
    ['Sales', 'Journeys', 'Customers'].flatMap((page) =>
      [
        ['a region', 'region=Region+0'],
        ['a category', 'category=Category+1'],
        ['a year against the year before', 'last=365'],
      ].map(([name, filter]) => [`${page}, ${name}`, `${page.toLowerCase()}?${filter}`]),
    ),
  ),
  'A new pair, over that year': 'journeys?last=365&first=Product+3&second=Product+1',
};

/** Each round starts the dashboard anew, so that no request finds its own result kept. */
export async function dashboardPages({ rounds }) {
  const folder = await customersLake('dashboard');
  await runTables(folder);
  const runs = {};
  for (let round = 0; round < rounds; round++) {
    let began = performance.now();
    await whileUp(folder, ['dashboard', '--port', '0'], async (pid, output) => {
      const record = (name) => {
        const seconds = (performance.now() - began) / 1000;
        runs[name] = [...(runs[name] ?? []), { seconds, startUp: 0, bytes: usageOf(pid).bytes }];
      };
      record('The dashboard starts');
      const open = async (name, request) => {
        began = performance.now();
        const [, url, token] = /(http:\S+)\?token=(\w+)/.exec(output);
        const response = await fetch(url + request, { headers: { authorization: `Bearer ${token}` } });
        assert.equal(response.status, 200, await response.text());
        record(name);
      };
      for (const [name, request] of Object.entries(REQUESTS)) await open(name, request);
      await cartlake(folder, ['run', 'order_lines', '--full-refresh']);
      await setTimeout(30_000);
      await open('Sales opens, half a minute after the next run', 'sales');
    });
  }
  remove(folder, '.');
  return Object.fromEntries(Object.entries(runs).map(([name, times]) => [name, summarize(times)]));
}
