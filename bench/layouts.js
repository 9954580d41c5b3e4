import { appendFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { generate, PLATFORMS } from '../tests/layouts/generators/index.js';
import { takeTurns } from './measure.js';
import { cartlake, emptyFolder, fromCold, remove } from './projects.js';

const LINES = 1_000_000;
const LINES_A_WRITE = 10_000;
/** Columns that no plain file has. */
const DERIVED = ['export_layout', 'utc_offset', 'amount_currency', 'price_currency'];

/** A project with a platform's export as `export.csv`. */
function shopOf(layout) {
  const folder = emptyFolder(`layout-${layout}`);
  const pending = [];
  const flush = () => appendFileSync(path.join(folder, 'export.csv'), pending.splice(0).join(''));
  generate(layout, { lines: LINES, seed: 1 }, (file, line) => {
    if (file === 'orders' && pending.push(line) === LINES_A_WRITE) flush();
  });
  flush();
  const sources = { transactions: { path: 'export.csv' } };
  const settings = { timeZone: 'America/New_York', sources, ...PLATFORMS[layout].settings };
  writeFileSync(path.join(folder, 'cartlake.yaml'), JSON.stringify(settings));
  return folder;
}

/** Writes the lines that the layout gave, sold or not, as `plain.csv`, with those of our columns that have values. */
async function writePlainCsv(folder) {
  const counts = await cartlake(folder, ['sql', 'SELECT count(COLUMNS(*)) FROM transactions', '--format', 'json']);
  const columns = Object.entries(JSON.parse(counts.stdout)[0]).flatMap(([name, count]) =>
    count > 0 && !DERIVED.includes(name) ? name : [],
  );
  const unsold = `SELECT ${columns} FROM transactions_rejects WHERE _reason = 'not_sold'`;
  const lines = `SELECT ${columns} FROM transactions UNION ALL ${unsold} ORDER BY transaction_date, order_id`;
  await cartlake(folder, ['sql', lines, '--output', 'plain.csv']);
}

async function againstPlainCsv(layout, { rounds }) {
  const folder = shopOf(layout);
  await fromCold(folder, 'daily_sales');
  await writePlainCsv(folder);
  return takeTurns(rounds, {
    [`daily_sales, a million lines of ${layout} as plain CSV`]: () =>
      fromCold(folder, 'daily_sales', '--set', 'sources.transactions.path=plain.csv'),
    'as it exports them': () => fromCold(folder, 'daily_sales'),
  }).finally(() => remove(folder, '.'));
}

/** A group of times for each layout of orders. */
export async function layouts(options) {
  const groups = {};
  for (const layout of Object.keys(PLATFORMS)) groups[layout] = await againstPlainCsv(layout, options);
  return groups;
}
