import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { STARTER_FILES } from '../../client/init/writer/starter-model.ts';
import { quickShop } from '../pipelines/support.ts';
import { analyst, BY_SHOP, paymentsShop } from './support.ts';

const GIVEN = 'given: { payments: [{ shop: a, amount: 3 }, { shop: a, amount: 4 }, { shop: b, amount: 1 }] }';

test('a test compares the named columns of all rows, in any order', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP });
  const differences = async (rest) => (await shop.test(`table: by_shop\n${GIVEN}\n${rest}`)).differences;
  expect(await differences('params: { least: 1 }\nexpect: [{ total: 1 }, { total: 7.0 }]')).toEqual([]);
  expect(await differences('expect: [{ shop: a, total: 7.4 }]')).toEqual([
    { expected: ['a', '7.4'], actual: ['a', '7'] },
  ]);
  expect(await differences('expect: [{ shop: a }, { shop: a }]')).toEqual([{ expected: ['a'] }]);
  expect(await differences('expect: []')).toEqual([{ actual: ['a', '7'] }]);
  expect(existsSync(shop.lake)).toBe(false);
});

test('values compare as they are meant', async () => {
  const shop = paymentsShop({
    kinds: `SELECT DATE '2024-03-01' AS day, TIMESTAMPTZ '2024-03-01 10:00:00Z' AS time, 10.50 AS price,
      0.1::DOUBLE + 0.2 AS share, 9007199254740993 AS id, '007' AS code, NULL::TEXT AS blank, [1, 2] AS list, true AS flag`,
  });
  const passes = async (row) => (await shop.test(`table: kinds\nexpect: [{ ${row} }]`)).differences.length === 0;
  const right = `day: 2024-03-01, time: 2024-03-01T11:00:00+01:00, price: 10.5, share: 0.3, id: 9007199254740993,
    code: 007, blank: null, list: [1, 2], flag: true`;
  expect(await passes(right)).toBe(true);
  for (const wrong of [
    'day: 2024-03-01 10:00:00',
    'price: 10.501',
    'id: 9007199254740992',
    'code: 7',
    'blank: ""',
    'blank: 0',
    'share: null',
  ])
    expect(await passes(wrong), wrong).toBe(false);
});

test("given rows get the input's types, and need no data", async () => {
  const shop = paymentsShop(
    { sums: 'SELECT sum(amount) AS total, count(id) AS ids FROM payments', days: 'SELECT day + 1 AS day FROM absent' },
    { sources: { payments: { path: 'payments' }, absent: { path: 'nowhere' } } },
  );
  const sums = 'table: sums\ngiven: { payments: [{ amount: 1.5 }, { amount: 2 }] }\nexpect: [{ total: 3.5, ids: 0 }]';
  expect((await shop.test(sums)).differences).toEqual([]);
  const days = 'table: days\ngiven: { absent: [{ day: 2024-02-29 }] }\nexpect: [{ day: 2024-03-01 }]';
  expect((await shop.test(days)).differences).toEqual([]);
});

test('a mistake in a test has its place', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP, best: 'FROM by_shop' });
  for (const [yaml, message] of [
    ['table: by_shp\nexpect: []', /:1:1: .*"by_shop"/],
    ['table: best\nexpcet: []', /:2:1: .*"expect"/],
    ['table: best', /expect is not a list of rows/],
    ['table: best\ngiven: { paymnts: [] }\nexpect: []', /:2:10: .*"payments"/],
    ['table: best\ngiven: { by_shop: [], payments: [] }\nexpect: []', /:2:23: best does not read "payments"/],
    ['table: best\ngiven: { by_shop: [{ totl: 1 }] }\nexpect: []', /:2:22: .*"total"/],
    ['table: daily_sales\ngiven: { transactions: [{ product_name: Mug }] }\nexpect: []', /:2:10: .*transaction_date/],
    ['table: best\nexpect: [{ totl: 1 }]', /:2:12: .*"total"/],
  ])
    await expect(shop.test(yaml)).rejects.toThrow(message);
});

test('built-in and TypeScript tables are tested from their sources', async () => {
  const shop = analyst(quickShop({ pipelines: ['own.ts'] }));
  shop.write(
    'own.ts',
    `import { defineTable } from 'cartlake';
     export default defineTable({ name: 'buyers', inputs: ['airpodsAfterIphone'], batches: (batch) => batch });`,
  );
  const buyers = await shop.test(`
    table: buyers
    given:
      transactions:
        - { customer_id: 1, product_name: iPhone, transaction_date: 2024-01-01 }
        - { customer_id: 1, product_name: AirPods, transaction_date: 2024-01-02 }
        - { customer_id: 2, product_name: AirPods, transaction_date: soon }
    expect: [{ customer_id: 1 }]`);
  expect(buyers).toMatchObject({ differences: [], notes: [expect.stringMatching(/transactions rejected 1 row/)] });
  const gold = await shop.test(`
    table: gold_daily_product_performance
    given:
      user_events: [{ event_id: a, event_timestamp: 2024-03-01T10:00:00Z, user_id: 1, event_type: purchase, product_id: 1 }]
      product_details: [{ product_id: 1, product_name: Mug, category: Home, price: 4.5 }]
    expect: [{ product_name: Mug }]`);
  expect(gold.differences).toEqual([]);
});

test('the commands print for people, and exit with 1 if a test differs', async () => {
  const shop = paymentsShop({ by_shop: BY_SHOP });
  for (const [name, text] of Object.entries(STARTER_FILES)) shop.write(name, text);
  shop.write('tests/by_shop.yaml', `table: by_shop\n${GIVEN}\nexpect: [{ shop: a, total: 8 }]`);
  await shop.run('by_shop');
  const [tested, diff, lineage] = await Promise.all([
    shop.cli('test'),
    shop.cli('diff', 'by_shop', '--set', 'params.least=15'),
    shop.cli('lineage', 'by_shop'),
  ]);
  expect(tested.code).toBe(1);
  expect(tested.stdout).toMatch(/FAIL {2}by_shop.*expected +a +8\n +but got +a +7.*pass {2}monthly_sales/s);
  expect(diff.stdout).toMatch(/gain 1 row and lose 2.*changed in: total \(1\).*- +north +30\n\+ +north +20/s);
  expect(lineage.stdout).toContain('Made from\n└─ payments  source: payments');
});
