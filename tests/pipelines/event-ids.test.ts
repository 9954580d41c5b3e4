import { expect, test } from 'vitest';
import { changed, event, lines, quickShop, zenithShop } from './support.ts';

const SILVER = 'silver_sessionized_activity';
const TO_SILVER = { select: [`+${SILVER}`] };
const LANDING = 'lake/zenith_online/00_landing';

test.each([
  [
    'text on both sides',
    ['007', '7'],
    ['7', '007'],
    [
      ['007', 'of 007'],
      ['7', 'of 7'],
    ],
  ],
  ['text events and an integer list', ['007', 'P-1'], ['7'], [['007', 'of 7']]],
  [
    'integer events and a padded list',
    [7, 8],
    ['007', '008', '8', '7.5'],
    [
      [7, 'of 007'],
      [8, 'of 8'],
    ],
  ],
  ['ids too long for an integer', ['12345678901234567891'], ['12345678901234567890'], []],
])('ids join with %s', async (_, named, listed, expected) => {
  const shop = zenithShop({ zenith: { regions: Object.fromEntries(listed.map((id) => [`of ${id}`, [`at ${id}`]])) } });
  shop.write(
    'products.csv',
    lines(
      'product_id,product_name',
      listed.map((id) => `${id},of ${id}`),
    ),
  );
  shop.write(
    'profiles.csv',
    lines(
      'customer_id,location',
      listed.map((id) => `${id},at ${id}`),
    ),
  );
  shop.land(...named.map((id) => event(`e${id}`, '1 10:00', { user_id: id, product_id: id })));
  await shop.run('medallion', TO_SILVER);
  expect(await shop.values(`SELECT product_id, product_name FROM ${SILVER} ORDER BY 1`)).toEqual(expected);
  expect(await shop.values(`SELECT user_id, region FROM ${SILVER} ORDER BY 1`)).toEqual(expected);
});

test('an email address in any case is one user', async () => {
  const shop = zenithShop();
  shop.write('profiles.csv', lines('customer_id,location', 'ANN@example.com,Boston'));
  shop.land(
    ...['Ann@Example.com', 'ann@example.com', 'U1', 'u1'].map((user_id) => event(user_id, '1 10:00', { user_id })),
  );
  await shop.run('medallion');
  expect(await shop.values('SELECT user_id, region, total_purchases FROM customer_purchase_summary')).toEqual([
    ['ann@example.com', 'East Coast', 2],
    ['U1', null, 1],
    ['u1', null, 1],
  ]);
});

test('a run on empty landing folders leaves the types of ids open, and `all` needs only events', async () => {
  const shop = quickShop();
  for (const folder of ['streaming/user_events', 'batch/products']) shop.write(`${LANDING}/${folder}/.keep`, '');
  expect((await shop.run('medallion')).warnings).toContainEqual(expect.stringContaining('got no events'));
  expect(changed(await shop.run('medallion'))).toEqual([]);

  const land = (id, more) =>
    shop.write(
      `${LANDING}/streaming/user_events/${id}.json`,
      JSON.stringify(event(id, '1 10:00', { price: 2, ...more })),
    );
  land('a', { user_id: 'u1', product_id: 'K1' });
  await shop.run('all');
  land('b', { user_id: 7, product_id: 7 });
  await shop.run('all');
  expect(await shop.values('SELECT product_id, total_revenue FROM gold_daily_product_performance ORDER BY 1')).toEqual([
    ['7', 2],
    ['K1', 2],
  ]);
  expect(await shop.values('SELECT user_id FROM customer_purchase_summary')).toEqual(['7', 'u1']);
});
