import { expect } from 'vitest';
import { fullName } from '../../lake/catalog.ts';
import { quickShop } from './support.ts';

/** Runs `daily_sales`, and gives the number of records that were read into a source's table. */
export const recordsRead = async (shop, source = 'transactions') =>
  (await shop.run('daily_sales')).sources[source].read;

async function contentsOf(shop) {
  const rows = (table) => shop.values(`SELECT to_json(t)::TEXT FROM ${table} AS t ORDER BY ALL`);
  const hasRejects = (await shop.inLake(({ work }) => work.catalog.tables())).includes(
    fullName('transactions_rejects'),
  );
  const rejects = hasRejects ? await rows('(SELECT * EXCLUDE (_source_file) FROM transactions_rejects)') : [];
  return {
    lines: await rows('cartlake.sources.transactions'),
    // A rejects table keeps the columns that it once had.
    rejects: rejects.map((text) => Object.entries(JSON.parse(text)).filter(([, value]) => value !== null)),
    days: await rows('daily_sales'),
  };
}

/** Compares the channel, its rejects and the days with those of a new lake that has these settings. */
export async function expectFresh(shop, settings) {
  const fresh = quickShop(settings);
  await fresh.run('daily_sales');
  expect(await contentsOf(shop)).toEqual(await contentsOf(fresh));
}
