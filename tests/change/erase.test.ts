import { expect, onTestFinished, test, vi } from 'vitest';
import { changed, definingShop, filesIn, lines, quickShop } from '../pipelines/support.ts';
import { BRONZE, eventShop, HEADER, pathsHolding, SILVER, sale, withFiles } from './support.ts';

const ZELDA = 'zelda@example.com';
const TRACES = ['zelda@', 'Zelda Quill', 'Quillville', '555-0199'];

test('an erased customer is in no file of the lake, totals stay, and the same inputs do not bring them back', async () => {
  const shop = withFiles(
    quickShop({
      sources: {
        transactions: { path: 't.csv' },
        user_events: { path: 'events' },
        customer_profiles: { path: 'c.csv' },
      },
    }),
  );
  const orders = ['ann@example.com', 'Zelda@Example.com'].flatMap((who) => [
    `${who},iPhone,2025-03-01,900`,
    `${who},AirPods,2025-03-02,100`,
  ]);
  shop.write('t.csv', lines('customer_id,product_name,transaction_date,amount', orders, `${ZELDA},iPad,soon,5`));
  shop.write(
    'c.csv',
    lines(
      'customer_id,customer_name,location,extra',
      'ann@example.com,Ann,Salem,',
      `${ZELDA},Zelda Quill,Quillville,555-0199`,
    ),
  );
  await shop.run('import', { path: 'c.csv', table: 'default.customer_delta_table_persist' });
  shop.model('buyers', '', 'SELECT upper(customer_name) AS who FROM customers');
  shop.model('moves', 'history: { key: customer_id }', 'SELECT customer_id, location FROM customers');
  shop.model(
    'visitors',
    'incremental: { input: user_events }',
    'SELECT upper(user_id) || event_id AS who FROM user_events',
  );
  shop.model(
    'by_user',
    `incremental: { input: ${SILVER}, by: user_id }`,
    `SELECT user_id, count(*) AS n FROM ${SILVER} GROUP BY 1`,
  );
  const event = (id, day, user, more) =>
    JSON.stringify({
      event_id: id,
      event_timestamp: `2025-03-0${day}T10:00:00Z`,
      user_id: user,
      event_type: 'purchase',
      product_id: 1,
      price: 10,
      ...more,
    });
  shop.write(
    'events/1.json',
    lines(
      event('a', 5, ZELDA, { name: 'Zelda Quill' }),
      event('b', 5, 'ann@example.com', { referrer: `x?by=${ZELDA}` }),
    ),
  );
  await shop.run('all');
  shop.write('events/2.json', lines(event('late', 1, ZELDA), event('a', 5, ZELDA), `{"user_id":"${ZELDA}","na`));
  await shop.run('all');
  const totals = () =>
    shop.values(
      `SELECT (SELECT sum(net) FROM daily_sales), (SELECT sum(total_revenue) FROM gold_daily_product_performance), (SELECT count(*) FROM ${BRONZE})`,
    );
  const before = await totals();

  const { erased } = await shop.erase('ZELDA@example.com');
  expect(erased.inputs).toEqual(['c.csv', 'events/1.json', 'events/2.json', 't.csv']);
  expect(await pathsHolding(shop, shop.lake, ...TRACES)).toEqual([]);
  expect([await totals(), await shop.rows('buyers')]).toEqual([before, ['ANN']]);
  expect(await shop.values(`SELECT user_id FROM ${SILVER} ORDER BY event_id`, { run: 'latest' })).toEqual([
    null,
    'ann@example.com',
    null,
  ]);

  shop.write('events/3.json', lines(event('c', 6, ZELDA)));
  await shop.run('all');
  await shop.run('import', { path: 'c.csv', table: 'default.customer_delta_table_persist' });
  await shop.run('all', { fullRefresh: true });
  expect(await pathsHolding(shop, shop.lake, ...TRACES)).toEqual([]);
  expect(await shop.values('SELECT customer_name FROM airpodsAfterIphone')).toEqual(['Ann']);
});

test("a number is erased only where it is a customer's id, and other tables keep their versions", async () => {
  const shop = eventShop();
  await shop.sell('1.csv', sale('a', '03-01', 2, 1, 2), sale('b', '03-01', 1, 2, 1), sale('c', '03-01', 5, 3));
  shop.write('events/2.json', lines('{"user_id":2,"product_id":1}', '{"user_id":1,"product_id":2}'));
  shop.write('products.csv', lines('product_id,price', '1,1', '2,2'));
  await shop.sell('3.csv', sale('d', '03-02', 1, 12));
  const { erased } = await shop.erase(2, '3');
  expect(await shop.values(`SELECT user_id, product_id, region FROM ${SILVER} ORDER BY event_id`)).toEqual([
    [1, 2, 'East Coast'],
    [null, 1, null],
    [null, 1, null],
    [12, 1, null],
  ]);
  expect(await shop.values(`SELECT _raw FROM ${BRONZE}_rejects`)).toEqual(['[erased]', '{"user_id":1,"product_id":2}']);
  expect(await shop.rows('bronze_customer_profiles')).toEqual([[1, 'New York']]);
  expect(erased.purged.join()).not.toContain('bronze_product_details');
  expect(changed(await shop.refresh())).toEqual([]);
});

test('an unknown customer, a dry run and an erasure that is not confirmed change nothing', async () => {
  const shop = eventShop(BRONZE);
  await shop.sell('1.csv', sale('a', '03-01', 1, ZELDA));
  shop.write('events/2.csv', lines(HEADER, sale('b', '03-01', 1, 'unread@example.com')));
  const before = filesIn(shop.lake);
  await expect(shop.erase(ZELDA, 'zelad@example.com')).rejects.toThrow(
    `"zelad@example.com", so nothing was changed. The nearest ids are "${ZELDA}"`,
  );
  await expect(shop.run('erase', { customers: ZELDA })).rejects.toThrow('cannot be undone');
  const { erased } = await shop.run('erase', { customers: [ZELDA, 'unread@example.com'], dryRun: true });
  expect(erased).toMatchObject({
    rows: { [`zenith_online.01_bronze.${BRONZE}`]: 1 },
    inputs: ['events/1.csv', 'events/2.csv'],
  });
  expect(filesIn(shop.lake)).toEqual(before);
});

test("a project's own columns, old versions and sinks are erased, under a key from the environment", async () => {
  vi.stubEnv('CARTLAKE_ERASURE_KEY', 'one');
  onTestFinished(() => vi.unstubAllEnvs());
  const sinks = `[{ kind: 'delta', table: 'archive', mode: 'append' }, { kind: 'partitioned', path: 'out', format: 'csv', partitionBy: ['shoe'] }]`;
  const table = `defineTable({ name: 'copy', inputs: ['members'], sinks: ${sinks} })`;
  const shop = withFiles(definingShop([table], ['members'], { erase: { ids: ['Member No'], columns: ['shoe'] } }));
  shop.add('members', 'member_no,shoe,points', 'M-77,size-46,5', 'M-1,size-38,6');
  await shop.run('copy');
  await shop.run('import', { path: 'members', table: 'former' });
  shop.write('none.csv', 'n\n1\n');
  await shop.run('import', { path: 'none.csv', table: 'former' });
  await shop.erase('M-77');
  expect(await pathsHolding(shop, shop.lake, 'M-77', 'size-46')).toEqual([]);
  expect(await shop.values('SELECT sum(points) FROM copy')).toEqual([11]);
  vi.stubEnv('CARTLAKE_ERASURE_KEY', 'another');
  await expect(shop.run('copy')).rejects.toThrow('under another CARTLAKE_ERASURE_KEY');
});
