import { expect, test } from 'vitest';
import { cliOfCommit } from '../../scripts/release.js';
import { BRONZE, eventShop, HEADER, pathsHolding, SILVER, sale } from '../change/support.ts';
import { lines, PRODUCTS } from '../pipelines/support.ts';

const ZELDA = '770077007700777';

const OWN = `
import { definePipeline, defineTable } from 'cartlake';
export const clicks = defineTable({
  name: 'clicks',
  inputs: ['user_events'],
  incremental: { input: 'user_events' },
  sql: 'SELECT event_id, user_id FROM user_events',
});
export const own = definePipeline({ name: 'own', tables: [clicks, 'customer_purchase_summary'] });`;

const cli = cliOfCommit();

/** The first release has read two files, in two runs. */
async function releasedLake() {
  const shop = eventShop('own', { pipelines: ['own.ts'] });
  shop.write('own.ts', OWN);
  const files = [
    [sale('a', '03-01', 1, ZELDA), sale('b', '03-01', '', 2)],
    [sale('c', '03-02', 8990, ZELDA), sale('a', '03-01', 1, ZELDA)],
  ];
  for (const [index, sales] of files.entries()) {
    shop.write(`events/${index + 1}.csv`, lines(HEADER, sales));
    const { code, stderr } = await shop.start(['run', 'own'], { cli }).ended;
    expect(code, stderr).toBe(0);
  }
  const totals = async () => ({
    spent: (await shop.values('SELECT sum(total_purchase_value)::DOUBLE FROM customer_purchase_summary'))[0],
    clicks: (await shop.values('SELECT event_id FROM clicks ORDER BY ALL')).join(''),
  });
  return { ...shop, totals };
}

test('in a lake of the first release, a grown file is read on, and a copy is not read', async () => {
  const shop = await releasedLake();
  shop.append('events/2.csv', lines(sale('d', '03-03', 2)));
  shop.copy('events/1.csv', 'events/1 (copy).csv');
  expect((await shop.refresh()).tables[BRONZE].rows).toBe(5);
  expect(await shop.totals()).toEqual({ spent: 9003.1, clicks: 'aabcd' });
});

test('a file that the first release has read is retracted, and a version that it wrote is restored', async () => {
  const shop = await releasedLake();
  shop.write('events/2.csv', lines(HEADER, sale('c', '03-02', 899, ZELDA)));
  await shop.retract('events/2.csv');
  expect(await shop.totals()).toEqual({ spent: 11.1, clicks: 'ab' });
  await shop.refresh();
  expect(await shop.totals()).toEqual({ spent: 910.1, clicks: 'abc' });

  shop.remove('events/2.csv');
  await shop.run('restore', { table: BRONZE, version: 1 });
  await shop.refresh();
  expect(await shop.prices()).toEqual(['a=1.0', 'b=10.1', 'c=8990.0']);
});

test('a customer is erased from all that the first release wrote', async () => {
  const shop = await releasedLake();
  await shop.erase(ZELDA);
  expect(await pathsHolding(shop, shop.lake, ZELDA)).toEqual([]);
  await shop.refresh();
  expect(await shop.totals()).toEqual({ spent: 10.1, clicks: 'aabc' });
  expect(await shop.prices()).toEqual(['a=1.0', 'b=10.1', 'c=8990.0']);
});

test('a price that changes with the upgrade holds for new events only, also after a full refresh', async () => {
  const shop = await releasedLake();
  shop.write('products.csv', lines(PRODUCTS).replace('10.10', '12'));
  await shop.sell('3.csv', sale('d', '03-03'));
  const prices = ['a=1.0', 'b=10.1', 'c=8990.0', 'd=12.0'];
  expect(await shop.prices(SILVER)).toEqual(prices);
  await shop.refresh({ fullRefresh: true });
  expect(await shop.prices(SILVER)).toEqual(prices);
});
