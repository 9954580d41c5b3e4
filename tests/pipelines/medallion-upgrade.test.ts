import { expect, test } from 'vitest';
import { silverSessionizedActivity as silver } from '../../pipelines/zenith/silver-sessionized-activity.ts';
import { userEvents } from '../../pipelines/zenith/sources.ts';
import { event, lines, zenithShop } from './support.ts';

const ADDED = ['quantity', 'product_name', 'category', 'currency', 'price_sign', 'line_total', 'export_order_id'];

/** Writes bronze and silver with the columns, ids and record hashes of the first release. */
async function runAsReleased(shop) {
  const [{ columns }, { transform }] = [userEvents, silver];
  userEvents.columns = {
    ...Object.fromEntries(Object.entries(columns).filter(([name]) => !ADDED.includes(name))),
    event_id: { type: 'text', orRecordHash: true },
    user_id: { type: 'key' },
    product_id: { type: 'key', required: true },
  };
  silver.transform = async (step) => {
    const output = await transform(step);
    return { ...output, rows: `SELECT * EXCLUDE (quantity, currency, line_total) FROM (${output.rows})` };
  };
  try {
    await shop.run('medallion', { select: [`+${silver.name}`] });
  } finally {
    userEvents.columns = columns;
    silver.transform = transform;
  }
}

test('a released lake goes on with nothing new, with held rows alone, and with a file read again', async () => {
  const shop = zenithShop({
    shards: { rows: 1, max: 3 },
    sources: { user_events: { path: 'events', types: { user_id: 'string' } } },
  });
  const summary = () => shop.values('SELECT user_id, region, total_purchase_value FROM customer_purchase_summary');
  const stock = (...products) => shop.write('products.csv', lines('product_id,price', products));
  const old = [
    event(undefined, '1 10:00', { user_id: 'Ann@example.com', product_id: '007', quantity: 2 }),
    event(undefined, '1 10:01', { user_id: 'ann@example.com', product_id: '007' }),
    event(undefined, '1 10:02', { user_id: 'ANN@example.com', product_id: '008', event_type: 'refund' }),
  ];
  stock('007,10');
  shop.land(...old);
  await runAsReleased(shop);

  await shop.run('medallion');
  expect(await summary()).toEqual([['ann@example.com', null, 20]]);

  stock('007,10', '008,3');
  shop.write('profiles.csv', lines('customer_id,location', 'Ann@Example.com,Boston'));
  await shop.run('medallion');
  expect(await summary()).toEqual([['ann@example.com', 'East Coast', 17]]);

  shop.land(...old, event('new', '2 10:00', { user_id: 'aNN@example.com', product_id: '007', quantity: 3 }));
  const { warnings, tables } = await shop.run('medallion');
  expect(await summary()).toEqual([['ann@example.com', 'East Coast', 47]]);
  expect(tables.silver_sessionized_activity.ledger.held).toEqual({ duplicate: 3 });
  expect(warnings).toContainEqual(expect.stringMatching(/one unit each.*--full-refresh/));

  await shop.run('medallion', { fullRefresh: true });
  expect(await summary()).toEqual([['ann@example.com', 'East Coast', 57]]);
});
