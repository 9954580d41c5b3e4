import { expect, test } from 'vitest';
import { changed, definingShop, lines } from '../pipelines/support.ts';

function priceShop() {
  const table = `defineTable({ name: 'versions', inputs: ['prices'], history: { key: 'id' } })`;
  const shop = definingShop([table], [], { sources: { prices: { path: 'prices.csv' } } });
  const load = (rows, input) => {
    shop.write('prices.csv', lines(rows));
    return shop.run('versions', input);
  };
  const versions = () => shop.values('SELECT id, price, valid_to IS NULL FROM versions ORDER BY id, valid_from');
  return { ...shop, load, versions };
}

test('each version of a key is kept, and periods follow each other without a gap', async () => {
  const shop = priceShop();
  await shop.load(['id,price', '1,10', '2,20', '3,']);
  await shop.load(['id,price', '1,11', '3,']);
  await shop.load(['id,price', '1,10', '2,20', '3,']);
  expect(await shop.versions()).toEqual([
    [1, 10, false],
    [1, 11, false],
    [1, 10, true],
    [2, 20, false],
    [2, 20, true],
    [3, null, true],
  ]);
  const follows =
    'SELECT valid_from < valid_to AND valid_to = lead(valid_from) OVER (ORDER BY valid_from) FROM versions WHERE id = 1 ORDER BY valid_from';
  expect(await shop.values(follows)).toEqual([true, true, null]);
  expect(changed(await shop.run('versions'))).toEqual([]);
});

test('a full refresh, a new column and a wider type lose no version', async () => {
  const shop = priceShop();
  await shop.load(['id,price', '1,10', '2,20']);
  await shop.load(['id,price', '1,11', '2,20'], { fullRefresh: true });
  await shop.load(['id,price,note', '1,11.5,', '2,20,']);
  expect(await shop.versions()).toEqual([
    [1, 10, false],
    [1, 11, false],
    [1, 11.5, true],
    [2, 20, true],
  ]);
});

test('two rows for one key stop the run, and a row without a key is a reject', async () => {
  const shop = priceShop();
  await shop.load(['id,price', '1,10', '1,10', ',5']);
  expect(await shop.values('SELECT price, _reason FROM versions_rejects')).toEqual([[5, 'null_key']]);
  await expect(shop.load(['id,price', '1,11', '1,12'])).rejects.toThrow('different rows for 1 value of id, such as 1');
  await expect(shop.load(['id,price,valid_to', '1,11,x'])).rejects.toThrow('has a column valid_to');
  await expect(shop.load(['sku,price', '1,11'])).rejects.toThrow('has the key id, which is no column');
  expect(await shop.versions()).toEqual([[1, 10, true]]);
});
