import { expect, test } from 'vitest';
import { appleShop, changed, definingShop, lines, quickShop } from './support.ts';

const IMPORT = "import { mapOrders, sqlFile } from 'cartlake';";

test('a table reads its views and SQL files, `cartlake sql` has the views, and an edit to either is noticed', async () => {
  const shop = definingShop('', ['sales']);
  shop.add('sales', 'id,total', '1,5', '2,50', '3,500');
  shop.write('large #1.sql', '\uFEFFFROM sales WHERE total > 10; ');
  shop.write('rule.sql', 'SELECT sum(total) FROM Large -- not the view "broken"');
  shop.define(
    `defineTable({ name: 't', inputs: ['sales'], skipUnchanged: true, uses: () => 1, transform: () => rule,
       views: { large: { sql: sqlFile('./large #1.sql', import.meta.url), cache: true }, broken: 'SELECT nothing' } })`,
    `${IMPORT} const rule = sqlFile('./rule.sql', import.meta.url);`,
  );
  const result = async () => [changed(await shop.run('t')).length, Number(await shop.rows('t'))];
  expect(await result()).toEqual([1, 550]);
  expect(await result()).toEqual([0, 550]);
  expect(await shop.values('SELECT id FROM large')).toEqual([2, 3]);
  shop.write('large #1.sql', 'FROM sales WHERE total > 100');
  expect(await result()).toEqual([1, 500]);
  shop.write('rule.sql', 'SELECT count(*) FROM large');
  expect(await result()).toEqual([1, 1]);
  shop.write('rule.sql', 'FROM broken');
  await expect(shop.run('t')).rejects.toThrow(/A query of t failed.*"nothing"/);

  const refusals = {
    "views: { Sales: 'SELECT 1' }": 'both an input and a view named Sales',
    "views: { 'a b': 'SELECT 1' }": 'has a wrong views',
    "views: { a: 'FROM b', b: 'FROM a' }, sql: 'FROM a'": 'Table with name a does not exist',
    "views: { a: 'SELEC 1' }, sql: 'FROM a'": 'syntax error',
    "sql: sqlFile('./none.sql', import.meta.url)": 'There is no SQL file',
    "sql: sqlFile('./rule.sql')": 'Give import.meta.url',
  };
  for (const [options, message] of Object.entries(refusals)) {
    shop.define(`defineTable({ name: 't', inputs: ['sales'], ${options} })`, IMPORT);
    await expect(shop.run('t'), options).rejects.toThrow(message);
  }
});

test('a table is made again when a setting changes that it reads through a macro, and only then', async () => {
  const shop = definingShop(
    `defineTable({ name: 't', inputs: [], skipUnchanged: true, sql: "SELECT setting('shop.currency') AS code" })`,
  );
  shop.write('models/m.sql', "SELECT convert_amount(2, 'EUR', 'USD') AS amount");
  const run = async (settings) => [await shop.run('t', { shop: settings }), await shop.run('m', { shop: settings })];
  await run({});
  expect((await run({ rates: { EUR: 3 } })).flatMap(changed)).toEqual(['m']);
  expect((await run({ rates: { EUR: 3 }, currency: 'GBP' })).flatMap(changed)).toEqual(['t']);
  expect(await shop.values('FROM t, m')).toEqual([['GBP', 6]]);
});

test("macros are found past quotes and comments, and a table's own macro of the same name wins", async () => {
  const shop = definingShop(
    `defineTable({ name: 't', inputs: [], async transform(step) {
       await step.run('CREATE TEMP MACRO latest(a) AS a + 1');
       return "SELECT latest(1) AS a, $$'$$ AS b, e'\\\\'' AS c, 1 AS \\"'\\", /* ' */ FOLD_TEXT (' É ') AS d, '' AS e"; } })`,
  );
  await shop.run('t');
  expect(await shop.rows('t')).toEqual([[2, "'", "'", 1, 'é', '']]);
});

test.each([
  ["SELECT latest(v, t) FROM (VALUES ('a', 1), ('c', 2), ('b', 2), (NULL, 3)) AS given (v, t)", 'c'],
  ["SELECT order_key('a', DATE '2024-01-01') = order_key('a', DATE '2024-01-02')", true],
  ["SELECT order_key(NULL::TEXT, DATE '2024-01-01') IS DISTINCT FROM order_key(NULL::TEXT, DATE '2024-01-02')", true],
  [
    "SELECT is_product('iPhone 15', ' IPHONE* '), is_product('iPhone 15', 'iPhone'), is_product('a', '_')",
    [true, false, false],
  ],
  ["SELECT lower_email('A@B'), lower_email('AB'), lower_email(7)", ['a@b', 'AB', 7]],
  ["SELECT same_id('007', 7), same_id('007', '7'), is_guest_id('Guest'), is_guest_id(0)", [true, false, true, true]],
  [
    "SELECT currency_code(' usd'), currency_code('€'), currency_code('.'), exchange_rate('EUR', 'USD')",
    ['USD', 'EUR', null, null],
  ],
  ['SELECT line_amount(0.5, 3.10), event_amount(2.5, NULL, 2)', [1.55, 5]],
])('%s', async (query, expected) => {
  expect(await quickShop().values(query)).toEqual([expected]);
});

test("mapOrders gives a table of one's own each customer's orders, with all names", async () => {
  const shop = appleShop(
    ['2,Mug,2024-01-02', '1,Pot,2024-01-03', '1,Mug,2024-01-01', '1,Cup,2024-01-01', ',Mug,2024-01-01'],
    { pipelines: ['own.ts'] },
  );
  shop.write(
    'own.ts',
    `import { defineTable, mapOrders } from 'cartlake';
     export default defineTable({ name: 'paths', inputs: ['order_lines'], async transform(step) {
       await mapOrders(step, 'found', 'order_lines', {
         results: { path: 'text', days: 'number' },
         apply: (orders) => [{
           path: orders.map(({ products }) => products.toSorted().join('+')).join(' > '),
           days: orders.length > 1 ? (orders.at(-1).orderedAt - orders[0].orderedAt) / 86400e6 : null,
         }],
       });
       return 'FROM found';
     } });`,
  );
  await shop.run('paths');
  expect(await shop.values('FROM paths')).toEqual([
    [1, 'Cup+Mug > Pot', 2],
    [2, 'Mug', null],
  ]);
  // A table has _position only for a query that reads it, and a stored table comes before a view.
  expect(await shop.values('SELECT path FROM paths ORDER BY _position DESC')).toEqual(['Mug', 'Cup+Mug > Pot']);
  expect(await shop.values('SELECT *, 5 AS _position FROM paths WHERE days IS NULL ORDER BY _position')).toEqual([
    [2, 'Mug', null, 5],
  ]);
  expect(await shop.values('SELECT count(*) FROM purchases')).toEqual([4]);
  shop.write('one.csv', lines('id', '1'));
  await shop.run('import', { path: 'one.csv', table: 'purchases' });
  expect(await shop.values('SELECT count(*) FROM purchases')).toEqual([1]);
});
