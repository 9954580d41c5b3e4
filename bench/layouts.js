import { appendFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { generate, PLATFORMS } from '../tests/layouts/generators/index.js';
import { takeTurns } from './measure.js';
import { cartlake, emptyFolder, fromCold, remove } from './projects.js';

const LINES = 1_000_000;
const LINES_A_WRITE = 10_000;

/** A project with a platform's export as `export.csv`. */
export function shopOf(layout) {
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

/** A layout against the lines that it gives, as a CSV file with our own columns. */
export async function againstPlainCsv(layout, { rounds }) {
  const folder = shopOf(layout);
  await cartlake(folder, ['sql', 'FROM transactions', '--output', 'plain.csv']);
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
