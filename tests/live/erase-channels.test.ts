import { expect, test } from 'vitest';
import { bookShop, pathsHolding } from '../change/support.ts';
import { newDatabase, newTopic } from './support.ts';

test("a channel's customer leaves its replica with their kept columns, and their namesake stays", async () => {
  const [sql, topic] = [await newDatabase(), await newTopic()];
  await sql(`
    CREATE TABLE receipts (id serial PRIMARY KEY, order_id text, buyer int, product_name text DEFAULT 'Mug',
      transaction_date date DEFAULT '2025-03-01', amount numeric, gift_note text, card_number bigint);
    INSERT INTO receipts (order_id, buyer, amount, gift_note, card_number) VALUES ('t1', 17, 1, 'secret', 7700770077), ('t2', 18, 2, 'open', 1)`);
  const message = (order_id, customer_id, gift_note) => ({
    order_id,
    customer_id,
    product_name: 'Mug',
    transaction_date: '2025-03-01',
    amount: 10,
    gift_note,
  });
  await topic.send([message('m1', 17, 'stall'), message('m2', 18, 'hidden')]);
  const shop = bookShop([], { channels: ['till', 'market'] });
  const till = { postgres: { table: 'receipts', key: 'id' }, columns: { customer_id: 'buyer' } };
  shop.configure([], { sources: { till, market: { kafka: topic.settings } } });
  await shop.refresh();
  await shop.erase('till:17', 'market:18');

  await sql("INSERT INTO receipts (order_id, buyer, amount, gift_note) VALUES ('t3', 17, 4, 'secret')");
  await topic.send([message('m3', 18, 'hidden')]);
  expect(await shop.values('SELECT gift_note FROM till ORDER BY order_id')).toEqual([null, 'open', null]);
  await shop.refresh();
  expect([await shop.net(), await shop.buyers()]).toEqual([37, ['market:17', null, null, null, 'till:18', null]]);
  expect(await pathsHolding(shop, shop.lake, 'secret', 'hidden', '7700770077')).toEqual([]);
});
