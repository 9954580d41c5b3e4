import { utimesSync } from 'node:fs';
import { expect, test } from 'vitest';
import { changed, definingShop, lines } from './support.ts';

const HOUR = 3_600_000;
const ago = (hours) => new Date(Date.now() - hours * HOUR);
const stale = ({ warnings }) => warnings.filter((warning) => warning.includes('stale'));

function shopWith(freshness, definition = `sql: 'SELECT count(*) AS n FROM feed'`) {
  const shop = definingShop(`defineTable({ name: 'total', inputs: ['feed'], ${definition} })`, ['feed']);
  return { ...shop, refresh: (feed) => shop.run('total', { sources: { feed: { freshness, ...feed } } }) };
}

test('old files warn, older ones fail before anything is made from them, and a new one ends both', async () => {
  const shop = shopWith({ warnAfter: '1 hour', errorAfter: '1 day' });
  const file = shop.add('feed', 'id', '1');
  utimesSync(file, ago(25), ago(25));
  await expect(shop.refresh()).rejects.toThrow(
    /feed is stale: its newest data is from .* more than 1 day ago.*errorAfter/,
  );
  await expect(shop.rows('total')).rejects.toThrow('There is no table');
  utimesSync(file, ago(2), ago(2));
  for (const _ of ['read', 'unchanged'])
    expect(stale(await shop.refresh())).toEqual([expect.stringMatching('1 hour ago')]);
  shop.add('feed', 'id', '2');
  expect([stale(await shop.refresh()), await shop.rows('total')]).toEqual([[], [2]]);
});

test('a column tells what a file that is written anew does not, and a date far ahead does not count', async () => {
  const shop = shopWith(
    { warnAfter: '3 hours', column: 'at' },
    `incremental: { input: 'feed' }, sql: 'SELECT id FROM feed'`,
  );
  shop.add('feed', 'id,at', `1,${ago(4).toISOString()}`, '2,2999-01-01T00:00:00Z');
  expect(stale(await shop.refresh())).toEqual([expect.stringContaining(ago(4).toISOString().slice(0, 10))]);
  shop.add('feed', 'id,at', `3,${ago(2).toISOString()}`);
  expect(stale(await shop.refresh())).toEqual([]);
  await expect(shop.refresh({ freshness: { warnAfter: '1 hour', column: 'id' } })).rejects.toThrow('no date or time');
});

test('a day counts until its end', async () => {
  const shop = shopWith({ errorAfter: '1 day', column: 'day' });
  shop.add('feed', 'day', ago(48).toISOString().slice(0, 10));
  await expect(shop.refresh()).rejects.toThrow('is stale');
  shop.add('feed', 'day', ago(23).toISOString().slice(0, 10));
  expect(stale(await shop.refresh())).toEqual([]);
});

test('a Delta table is as fresh as its last write, and the setting alone changes no table', async () => {
  const shop = shopWith({ warnAfter: '1 hour' }, `skipUnchanged: true, sql: 'FROM feed'`);
  shop.write('a.csv', lines('id', '1'));
  await shop.run('import', { path: 'a.csv', table: 'theirs' });
  expect(stale(await shop.refresh({ table: 'theirs' }))).toEqual([]);
  const strict = await shop.refresh({ table: 'theirs', freshness: { warnAfter: '1 ms' } });
  expect([stale(strict).length, changed(strict)]).toEqual([1, []]);
});

test.each([
  [{ freshness: { warnAfter: null } }, 'needs warnAfter or errorAfter'],
  [{ postgres: { table: 'orders' } }, 'needs freshness.column'],
])('%j is refused', async (feed, message) => {
  await expect(shopWith({ warnAfter: '1 hour' }).refresh(feed)).rejects.toThrow(message);
});
