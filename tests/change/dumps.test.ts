import { expect, test } from 'vitest';
import { lines, quickShop } from '../pipelines/support.ts';

/** A shop whose model `current` has the rows of its own source `dumps`. */
function shopOf(settings) {
  const shop = quickShop({ sources: { dumps: { path: 'dumps', ...settings } } });
  shop.write('models/current.sql', 'FROM dumps');
  return async (files, query = 'FROM current ORDER BY ALL') => {
    for (const [name, rows] of Object.entries(files)) shop.write(`dumps/${name}.csv`, lines(rows));
    await shop.run('current');
    return shop.values(query);
  };
}

test('of the rows with one key, that of the later dump counts, and no key is lost', async () => {
  const after = shopOf({ key: 'id' });
  await after({ list_9: ['id,name', '1,Mug', '2,Cup'] });
  expect(await after({ list_10: ['id,name', '2,Bowl', '3,Pot'] })).toEqual([
    [1, 'Mug'],
    [2, 'Bowl'],
    [3, 'Pot'],
  ]);
});

test('latest decides between dumps, whatever their names', async () => {
  const after = shopOf({ key: 'id', latest: 'seen' });
  const files = {
    a: ['id,name,seen', '1,new,2025-03-02'],
    b: ['id,name,seen', '1,old,2025-03-01', '2,only,2025-03-05'],
  };
  expect(await after(files, 'SELECT name FROM current ORDER BY id')).toEqual(['new', 'only']);
});

test("an order's lines are replaced together, unless the files are parts of one dump", async () => {
  const after = shopOf({ key: 'order_id', lineKey: 'product' });
  await after({ items_1: ['order_id,product', '1,Mug', '1,Cup', '2,Mug'] });
  expect(await after({ items_2: ['order_id,product', '1,Mug', '2,Pot'] })).toEqual([
    [1, 'Mug'],
    [2, 'Mug'],
    [2, 'Pot'],
  ]);
});

test('a key that is no column is named', async () => {
  await expect(shopOf({ key: 'idd' })({ a: ['id,name', '1,Mug'] })).rejects.toThrow('sources.dumps.key names "idd"');
});

test('money is a decimal, unless that would change a value', async () => {
  const types = 'SELECT typeof(COLUMNS(*)) FROM current LIMIT 1';
  expect(await shopOf({})({ a: ['price,weight,unit_cost,owed', '0.10,0.1,0.123456,$1.50'] }, types)).toEqual([
    ['DECIMAL(18,4)', 'DOUBLE', 'DOUBLE', 'DECIMAL(18,4)'],
  ]);
});
