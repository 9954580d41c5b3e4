import { expect, test } from 'vitest';
import { changed, definingShop } from '../pipelines/support.ts';

function shopWithLargestSale() {
  const shop = definingShop(
    `defineTable({ name: 'largest', inputs: ['sold'], skipUnchanged: true, sql: 'SELECT max(units) AS units FROM sold' })`,
    ['sold'],
  );
  function sell(units, options) {
    shop.add('sold', 'units', units);
    return shop.run('largest', options);
  }
  return { ...shop, sell };
}

test('a tiny table that comes out the same gets no new version, unless a full refresh asks for one', async () => {
  const shop = shopWithLargestSale();
  await shop.sell(5);
  expect(changed(await shop.sell(3))).toEqual([]);
  expect((await shop.sell(9)).tables.largest).toMatchObject({ changed: true, version: 1 });
  expect((await shop.sell(1, { fullRefresh: true })).tables.largest).toMatchObject({ changed: true, version: 2 });
  expect(await shop.rows('largest')).toEqual([9]);
});

test('it keeps its rows when a restore takes it back to a run that left it alone', async () => {
  const shop = shopWithLargestSale();
  for (const units of [5, 9, 3]) await shop.sell(units);
  await shop.run('retract', { paths: ['sold/002.csv'] });
  expect(await shop.rows('largest')).toEqual([5]);
  await shop.run('restore', { table: 'cartlake.sources.sold', version: 2 });
  expect(await shop.rows('largest')).toEqual([9]);
});
