import { expect, test } from 'vitest';
import { event, lines, zenithShop } from './support.ts';

const warningsOf = async (shop) => (await shop.run('medallion')).warnings;
const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test('unknown types and missing prices are said once, though the events are held and the run is sharded', async () => {
  const shop = zenithShop({ shards: { rows: 1, max: 3 } });
  const unlisted = (id, event_type) => event(id, '1 10:00', { event_type, product_id: 9 });
  shop.land(unlisted('a', 'look'), unlisted('b', 'order'), unlisted('c', 'order'));
  expect(await warningsOf(shop)).toEqual(
    matching(/3 events of unknown products/, /is empty.*every event is held/, /"order", "look".*zenith.actions/),
  );
  shop.land(unlisted('d', 'purchase'), unlisted('e', 'Refund'), unlisted('f', 'look'), event('g', '1 10:00'));
  expect(await warningsOf(shop)).toEqual(matching(/unknown products/, /price for 2 purchase or refund events/));
});

test('an empty summary says why', async () => {
  const shop = zenithShop();
  shop.land(event('a', '1 10:00', { event_type: 'view_product' }), event('b', '1 10:00', { event_type: 'order' }));
  expect(await warningsOf(shop)).toEqual(matching(/no event in silver is a purchase.*"order".*zenith.actions/));
  shop.land(event('c', '1 10:00', { user_id: null }));
  expect(await warningsOf(shop)).toEqual(matching(/no purchase has a user_id/));
});

test('an empty product list holds events, and they join silver when the list is no longer set', async () => {
  const shop = zenithShop();
  shop.write('products.csv', lines('product_id,price'));
  shop.land(event('a', '1 10:00', { price: 3 }));
  expect(await warningsOf(shop)).toContainEqual(expect.stringContaining('product_details has no products'));
  expect(await shop.held()).toEqual([['a', 'unknown_product']]);
  shop.write('cartlake.yaml', 'sources: { user_events: { path: events } }');
  await shop.run('medallion');
  expect(await shop.values('SELECT total_purchase_value FROM customer_purchase_summary')).toEqual([3]);
});
