import path from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { literal } from '../dist/index.js';
import { takeTurns } from './measure.js';
import { cartlake, emptyFolder, remove } from './projects.js';

const LINES = 5_000_000;
const [ORDERS, CUSTOMERS, PRODUCTS] = [(LINES * 2) / 5, LINES / 10, 2_000];
const price = (product) => `((100 + hash(${product}) % 9900) / 100)::DECIMAL(9, 2)`;

/** A database's dump. Orders have one to four lines, some of them with a discount, and one order in thirty is cancelled. */
const TABLES = {
  orders: `
    SELECT i AS id, 1 + hash(i * 8 + 1) % ${CUSTOMERS} AS customer_id, TIMESTAMP '2023-01-01' + to_seconds(i * 30) AS created_at,
      if(hash(i * 8 + 3) % 30 = 0, 'cancelled', 'shipped') AS status
    FROM range(${ORDERS}) t(i)`,
  order_items: `
    SELECT row_number() OVER (ORDER BY i, line) AS id, i AS order_id, product AS product_id, 1 + hash(i * 64 + line) % 3 AS quantity,
      ${price('product')} AS unit_price, if(hash(i * 128 + line) % 5 = 0, 0.1, 0) AS discount
    FROM range(${ORDERS}) t(i), LATERAL (
      SELECT line, (1 + hash(i * 16 + line) % ${PRODUCTS})::INT AS product FROM range(4) t(line) WHERE line <= hash(i * 8 + 2) % 4)
    ORDER BY id`,
  products: `
    SELECT i::INT AS id, 'Product ' || i AS name, 1 + i % 20 AS category_id, ${price('i::INT')} AS price FROM range(1, ${PRODUCTS + 1}) t(i)`,
  categories: `SELECT i AS id, 'Category ' || i AS name FROM range(1, 21) t(i)`,
  customers: `SELECT i AS id, 'Customer ' || i AS name, 'City ' || hash(i) % 8 AS city FROM range(1, ${CUSTOMERS + 1}) t(i)`,
};

const NET = `
  SELECT format('{:,}', round(sum(quantity * unit_price * (1 - discount)), 2)) FROM order_items JOIN orders ON orders.id = order_id
  WHERE status = 'shipped'`;

/** Writes the tables as CSV files, and gives their net. */
async function writeTables(folder) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  for (const [name, rows] of Object.entries(TABLES))
    await connection.run(
      `CREATE TABLE ${name} AS ${rows}; COPY ${name} TO ${literal(path.join(folder, `${name}.csv`))}`,
    );
  const [[net]] = (await connection.runAndReadAll(NET)).getRows();
  instance.closeSync();
  return net;
}

/** Times `init --from` on five related tables, and fails unless it finds their net. */
export async function init({ rounds }) {
  const [folder, exports] = [emptyFolder('init'), emptyFolder('init-exports')];
  const net = await writeTables(exports);
  const run = async () => {
    remove(folder, 'shop');
    const result = await cartlake(folder, ['init', 'shop', '--from', exports]);
    if (!result.stdout.includes(`a net of ${net},`)) throw new Error(`The net is ${net}, but:\n${result.stdout}`);
    return result;
  };
  return takeTurns(rounds, { 'init --from, 5 million lines in five tables': run }).finally(() => {
    for (const made of [folder, exports]) remove(made, '.');
  });
}
