import { writeFileSync } from 'node:fs';
import path from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { literal } from '../dist/index.js';
import { cliOfCommit } from '../scripts/release.js';
import { measure, takeTurns } from './measure.js';
import { emptyFolder, fromCold, remove } from './projects.js';

const LARGE = 5_000_000;
const PRODUCT = `['iPhone', 'AirPods', 'MacBook', 'iPad'][1 + (hash(i * 8 + 2) % 4)::INT]`;

/** The transactions of `make_data.py`. The first `hot` lines belong to one customer. */
const plainLines = (rows, hot = 0) => `
  SELECT i AS transaction_id, if(i < ${hot}, 1, hash(i * 8 + 1) % ${rows / 5}) AS customer_id, ${PRODUCT} AS product_name,
         DATE '2022-01-01' + (hash(i * 8 + 3) % 700)::INT AS transaction_date
  FROM range(${rows}) t(i)`;

/** Orders of two lines with prices and times, of which 5% are guests', and 2% of the lines are returns. */
const pricedLines = (rows) => `
  SELECT i // 2 AS transaction_id, if(i // 2 % 20 = 0, NULL, hash(i // 2 * 8 + 1) % ${rows / 5}) AS customer_id,
         ${PRODUCT} AS product_name, TIMESTAMP '2022-01-01' + to_seconds(i // 2 * 20) AS transaction_date,
         if(i % 50 = 7, -1, 1 + i % 3) AS quantity, (hash(i) % 90000 / 100)::DECIMAL(9, 2) AS unit_price
  FROM range(${rows}) t(i)`;

async function shopOf(name, rows, lines) {
  const folder = emptyFolder(name);
  const instance = await DuckDBInstance.create();
  await (await instance.connect()).run(`
    COPY (${lines}) TO ${literal(path.join(folder, 'transactions.csv'))};
    COPY (SELECT i AS customer_id, 'Customer ' || i AS customer_name, DATE '2021-01-01' + (i % 365)::INT AS join_date,
                 'City ' || hash(i) % 8 AS location FROM range(${rows / 5}) t(i)) TO ${literal(path.join(folder, 'customers.csv'))}`);
  instance.closeSync();
  const sources = { transactions: { path: 'transactions.csv' }, customers: { path: 'customers.csv' } };
  writeFileSync(path.join(folder, 'cartlake.yaml'), JSON.stringify({ sources }));
  return folder;
}

async function againstRelease(name, lines, rounds) {
  const [cli, folder] = [cliOfCommit(), await shopOf('orders', LARGE, lines)];
  const contenders = {
    [`firstWorkFlow of the first release, ${name}`]: () => {
      remove(folder, 'lake', '.cartlake');
      return measure([process.execPath, cli, 'run', 'firstWorkFlow'], { cwd: folder });
    },
    today: () => fromCold(folder, 'firstWorkFlow'),
  };
  // The first command after a build has no compiled code yet.
  await takeTurns(1, contenders);
  return takeTurns(rounds, contenders).finally(() => remove(folder, '.'));
}

export const ORDERS = {
  release: ({ rounds }) => againstRelease('plain lines', plainLines(LARGE), rounds),
  priced: ({ rounds }) => againstRelease('lines with prices, guests and returns', pricedLines(LARGE), rounds),

  async lines() {
    const run = (rows, hot) => async () => {
      const folder = await shopOf('orders', rows, plainLines(rows, hot));
      return fromCold(folder, 'firstWorkFlow').finally(() => remove(folder, '.'));
    };
    return takeTurns(1, {
      'firstWorkFlow, 5 million lines': run(LARGE),
      '50 million lines': run(10 * LARGE),
      "50 million, a million of them one customer's": run(10 * LARGE, 1_000_000),
    });
  },
};
