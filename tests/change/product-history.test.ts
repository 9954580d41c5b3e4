import { expect, test } from 'vitest';
import { changed, lines } from '../pipelines/support.ts';
import { eventShop, SILVER, sale } from './support.ts';

function pricedShop(zenith = { watermark: '20 days' }) {
  const shop = eventShop(undefined, { zenith });
  const list = (...products) => shop.write('products.csv', lines('product_id,price', products));
  return { ...shop, list };
}

test('an event has the price of its time, also when it comes later or is read again', async () => {
  const shop = pricedShop();
  shop.list('1,40');
  await shop.sell('1.csv', sale('a', '03-05'));
  expect(
    changed(await shop.sell('2.csv', sale('b', '03-06'), sale('clock', '03-06').replace('2024', '2999'))),
  ).not.toContain('product_history');
  shop.list('1,55', '2,7');
  await shop.sell('3.csv', sale('c', '03-07'), sale('d', '03-06'), sale('e', '03-01', '', 1, 2));
  const prices = ['a=40.0', 'b=40.0', 'c=55.0', 'd=40.0', 'e=7.0'];
  expect(await shop.prices()).toEqual(prices);
  expect(await shop.values('SELECT product_id, price, valid_from::TEXT, valid_to::TEXT FROM product_history')).toEqual([
    [1, 40, '1900-01-01 00:00:00+00', '2024-03-06 10:00:00.000001+00'],
    [1, 55, '2024-03-06 10:00:00.000001+00', null],
    [2, 7, '1900-01-01 00:00:00+00', null],
  ]);
  await shop.refresh({ fullRefresh: true });
  expect(await shop.prices()).toEqual(prices);
  await shop.retract('events');
  await shop.refresh();
  expect(await shop.prices()).toEqual(prices);
});

test('a product that leaves the list keeps its past, and a price that was missing is filled in', async () => {
  const shop = pricedShop();
  shop.list('1,40', '2,');
  await shop.sell('1.csv', sale('a', '03-05'), sale('b', '03-05', '', 1, 2));
  shop.list('2,7');
  await shop.sell('2.csv', sale('c', '03-06'));
  await shop.refresh({ fullRefresh: true });
  expect([await shop.prices(), await shop.held()]).toEqual([['a=40.0', 'b=7.0'], [['c', 'unknown_product']]]);
  shop.list('1,41', '2,7');
  await shop.refresh();
  expect(await shop.prices()).toEqual(['a=40.0', 'b=7.0', 'c=41.0']);
});

test('a price that changed after a file with a wrong date holds from the right time once that is retracted', async () => {
  const shop = pricedShop();
  shop.list('1,40');
  await shop.sell('1.csv', sale('a', '03-01'));
  await shop.sell('2.csv', sale('wrong', '09-01'));
  shop.list('1,55');
  await shop.sell('3.csv', sale('b', '03-02'));
  shop.remove('events/2.csv');
  await shop.retract('events/2.csv');
  await shop.sell('4.csv', sale('c', '03-03'));
  expect(await shop.prices()).toEqual(['a=40.0', 'b=55.0', 'c=55.0']);
});

test('a list that is retracted never held: the right one takes its place, and prices its events', async () => {
  const shop = pricedShop();
  shop.list('1,10', '2,7');
  await shop.sell('1.csv', sale('a', '03-01'));
  shop.list('1,8990', '2,7');
  await shop.sell('2.csv', sale('b', '03-02'), sale('c', '03-02', '', 1, 2));
  await shop.sell('3.csv', sale('d', '03-03'));
  await shop.retract('events/3.csv');

  shop.list('1,899', '2,7');
  await shop.retract('products.csv');
  expect(await shop.prices()).toEqual(['a=10.0']);
  await shop.refresh();
  expect(await shop.prices()).toEqual(['a=10.0', 'b=899.0', 'c=7.0', 'd=899.0']);
  expect(await shop.values('SELECT price FROM product_history')).toEqual([10, 899, 7]);
});

test('an event from a clock that is 20 hours ahead costs no later event, and puts off no new price', async () => {
  const shop = pricedShop({});
  const at = (id, hours) => `${id},${new Date(Date.now() + hours * 3_600_000).toISOString()},1,purchase,1,`;
  shop.list('1,40');
  await shop.sell('1.csv', at('a', -2), at('ahead', 20));
  shop.list('1,55');
  const { tables } = await shop.sell('2.csv', at('b', -1), at('b', -1), at('yesterday', -24));
  expect(await shop.prices()).toEqual(['a=40.0', 'ahead=40.0', 'b=55.0', 'yesterday=40.0']);
  expect(tables[SILVER].late).toBe(2);
});
