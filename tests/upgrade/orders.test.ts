import { expect, test } from 'vitest';
import { cliOfCommit, FIRST_RELEASE, SECOND_RELEASE } from '../../scripts/release.js';
import { bookShop, LINE, pathsHolding } from '../change/support.ts';
import { changed, lines } from '../pipelines/support.ts';

const SOURCE = 'cartlake.sources.transactions';
const order = (id, day, amount, more = '') => `${id},${id},Mug,2025-${day},${amount}${more}`;

function releasedShop(commit = SECOND_RELEASE, settings = {}) {
  const shop = bookShop(undefined, undefined, settings);
  const released = async (...args) => {
    const { code, stderr } = await shop.start(args, { cli: cliOfCommit(commit) }).ended;
    expect(code, stderr).toBe(0);
  };
  return { ...shop, released, export: (name, ...rows) => shop.write(`transactions/${name}`, lines(LINE, rows)) };
}

/** The second release has read two overlapping exports, in two runs. */
async function twoExports() {
  const shop = releasedShop();
  shop.export('1.csv', order(1, '03-01', 1), order(2, '03-02', 2));
  await shop.released('run', 'daily_sales');
  shop.export('2.csv', order(2, '03-02', 20), order(3, '03-03', 4));
  await shop.released('run', 'daily_sales');
  return shop;
}

test('the orders of files that are gone at the upgrade stay, also if all are gone', async () => {
  const shop = await twoExports();
  shop.remove('transactions/1.csv');
  shop.remove('transactions/2.csv');
  expect(await shop.values('SELECT sum(amount)::DOUBLE FROM transactions')).toEqual([25]);
  shop.export('3.csv', order(3, '03-03', 40), order(4, '03-04', 8));
  const { warnings } = await shop.refresh();
  expect(warnings).toContainEqual(expect.stringContaining('1.csv and 1 more file are gone'));
  expect(await shop.orders()).toEqual(['1=1.0', '2=20.0', '3=40.0', '4=8.0']);
  await shop.retract('transactions/1.csv');
  expect([await shop.net(), changed(await shop.refresh())]).toEqual([68, []]);
});

test('the one file of a lake can be replaced by a later export at the upgrade', async () => {
  const shop = releasedShop();
  shop.export('last.csv', order(1, '03-01', 1), order(2, '03-02', 2));
  await shop.released('run', 'daily_sales');
  shop.export('last.csv', order(2, '03-02', 20), order(3, '03-03', 4));
  await shop.refresh();
  expect([await shop.net(), (await shop.files()).map(({ rows }) => rows)]).toEqual([25, [3]]);
});

test('a retraction as the first command brings back what its file had superseded, and reads nothing new', async () => {
  const shop = await twoExports();
  shop.export('3.csv', order(4, '03-04', 8));
  await shop.retract('transactions/2.csv');
  expect([await shop.orders(), await shop.net()]).toEqual([['1=1.0', '2=2.0'], 3]);
  await shop.run('restore', { table: SOURCE, version: 1 });
  expect(await shop.net()).toBe(25);
  await shop.refresh();
  expect(await shop.net()).toBe(33);
});

test('a restore as the first command undoes a retraction of the second release', async () => {
  const shop = await twoExports();
  shop.rename('transactions/2.csv', '2.csv');
  await shop.released('retract', 'transactions/2.csv');
  await shop.run('restore', { table: SOURCE, version: 1 });
  expect(await shop.net()).toBe(25);
  await shop.refresh();
  expect(await shop.net()).toBe(25);
});

test('what the second release retracted or erased stays so, when a second channel comes with the upgrade', async () => {
  const shop = releasedShop();
  shop.write(
    'transactions/1.csv',
    lines(`${LINE},gift_note`, order(1, '03-01', 1, ',secret'), order(2, '03-02', 2, ',')),
  );
  shop.export('2.csv', order(2, '03-02', 20), order(3, '03-03', 4));
  await shop.released('run', 'daily_sales');
  shop.remove('transactions/2.csv');
  await shop.released('retract', 'transactions/2.csv');
  await shop.released('erase', '1', '--yes');
  shop.write('till/1.csv', lines(LINE, 't1,1,Mug,2025-03-05,100'));
  shop.configure(['transactions', 'till'], { shop: { channels: ['transactions', 'till'] } });
  await shop.refresh();
  expect([await shop.net(), await shop.buyers(), await pathsHolding(shop, shop.lake, 'secret')]).toEqual([
    103,
    [null, 'transactions:2', 'till:1'],
    [],
  ]);
});

test.each([
  ['first', FIRST_RELEASE],
  ['second', SECOND_RELEASE],
])('an erasure as the first command reaches all that the %s release wrote', async (_, commit) => {
  const shop = releasedShop(commit);
  shop.configure(['transactions', 'customers']);
  const bought = (who) => [`${who},iPhone,2025-03-01,900,secret of ${who}`, `${who},AirPods,2025-03-02,100,`];
  shop.write(
    'transactions/1.csv',
    lines('customer_id,product_name,transaction_date,amount,note', bought('zelda'), bought('ann')),
  );
  shop.write(
    'customers/1.csv',
    lines(
      'customer_id,customer_name,join_date,location',
      'zelda,Zelda Quill,2020-01-01,Ohio',
      'ann,Ann,2020-01-01,Utah',
    ),
  );
  await shop.released('run', 'firstWorkFlow');
  await shop.erase('zelda');
  const state = async () => [
    await pathsHolding(shop, shop.lake, 'zelda'),
    await shop.values('SELECT customer_id FROM airpodsAfterIphone WHERE customer_id IS NOT NULL'),
  ];
  expect(await state()).toEqual([[], ['ann']]);
  await shop.run('firstWorkFlow');
  await shop.refresh();
  expect([await state(), await shop.net()]).toEqual([[[], ['ann']], 2000]);
});

const OWN = `
import { definePipeline, defineTable, mapCustomers, mapOrders } from 'cartlake';
const walk = (name, map) => defineTable({
  name,
  inputs: ['order_lines'],
  views: { purchases: 'FROM order_lines WHERE is_purchase' },
  transform: async (step) => (await map(step), 'FROM walked'),
});
export const own = definePipeline({ name: 'own', tables: [
  defineTable({ name: 'copied', inputs: ['transactions'], incremental: { input: 'transactions' }, sql: 'FROM transactions' }),
  walk('by_order', (step) => mapOrders(step, 'walked', 'purchases', {
    results: { path: 'text' },
    apply: (orders) => [{ path: orders.map(({ products }) => products.join()).join('>') }],
  })),
  walk('by_line', (step) => mapCustomers(step, 'walked', 'purchases', {
    columns: { paid: 'amount::DOUBLE' },
    results: { path: 'text' },
    apply: ({ columns, start, end }) => [{ path: columns.paid.slice(start, end).join('>') }],
  })),
] });`;

test("a project's own tables go on appending orders, and walking them in order", async () => {
  const shop = releasedShop(SECOND_RELEASE, { pipelines: ['own.ts'] });
  shop.write('own.ts', OWN);
  shop.export('1.csv', '1,1,Mug,2025-03-05,1', '2,2,Cup,2025-03-02,2', '3,1,Pot,2025-03-03,3');
  await shop.released('run', 'own');
  shop.export('2.csv', '4,2,Jug,2025-03-01,4', '5,1,Pan,2025-03-04,5');
  await shop.run('own');
  shop.export('3.csv', '6,1,Lid,2025-03-01,6', '7,2,Tin,2025-03-09,7');
  await shop.run('own');
  expect([await shop.rows('by_order'), await shop.rows('by_line')]).toEqual([
    [
      [1, 'Lid>Pot>Pan>Mug'],
      [2, 'Jug>Cup>Tin'],
    ],
    [
      [1, '6>3>5>1'],
      [2, '4>2>7'],
    ],
  ]);
  const copied = async () => (await shop.values('SELECT product_name FROM copied ORDER BY ALL')).join();
  expect(await copied()).toBe('Cup,Jug,Lid,Mug,Pan,Pot,Tin');
  await shop.retract('transactions/2.csv');
  expect(await copied()).toBe('Cup,Lid,Mug,Pot,Tin');
});
