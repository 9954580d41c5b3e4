import { expect, test } from 'vitest';
import { changed, definingShop, lines, quickShop } from './support.ts';

const count = (name, input, more = '') =>
  `defineTable({ name: '${name}', inputs: ['${input}'], sql: 'SELECT count(*) AS n FROM ${input}', ${more} })`;
const keyed = (name) => `defineSource({ name: '${name}', columns: { id: { type: 'key', required: true } } })`;

test('a source is read once for all its tables, and not again until it changes', async () => {
  const reader = `{ defines: 'reader', name: 'ids', extensions: ['ids'], async *read(path) {
    appendFileSync(path + '.reads', 'x');
    yield* tableFromArrays({ id: [1, 2] }).batches;
  } }`;
  const shop = definingShop([], [], { sources: { s: { path: 'a.ids' } } });
  // Planning binds `sql` to a sample of the source, which would count as a read.
  const copy = (name) => `defineTable({ name: '${name}', inputs: ['s'], transform: () => 'FROM s' })`;
  shop.define(
    [reader, copy('a'), copy('b')],
    "import { appendFileSync } from 'node:fs'; import { tableFromArrays } from 'apache-arrow';",
  );
  shop.write('a.ids', '1');
  const reads = async () => {
    const { sources } = await shop.run('all');
    expect(sources.s.read).toBe(2);
    return shop.read('a.ids.reads').length;
  };
  expect([await reads(), await reads()]).toEqual([1, 1]);
  shop.write('a.ids', '12');
  expect(await reads()).toBe(2);
});

test('a source that is a table of the project is read after that table is made', async () => {
  const sales = `defineTable({ name: 'sales', inputs: ['raw'], sql: 'SELECT who AS customer_id, what AS product_name, day AS transaction_date FROM raw' })`;
  for (const transactions of [{ table: 'sales' }, { path: 'lake/workspace/default/sales' }]) {
    const shop = definingShop([sales], ['raw'], { sources: { transactions } });
    shop.add('raw', 'who,what,day', '1,iPhone,2025-01-01');
    await shop.run('firstWorkFlow');
    shop.add('raw', 'who,what,day', '1,AirPods,2025-01-02');
    await shop.run('firstWorkFlow');
    expect(await shop.values('SELECT customer_id FROM airpodsAfterIphone')).toEqual([1]);
  }
});

test('a source that fails stops only its own readers, and the other keeps its rejects', async () => {
  const both = `defineTable({ name: 'a_both', inputs: ['good', 'bad'], sql: 'FROM good JOIN bad USING (id)' })`;
  const shop = definingShop([keyed('good'), keyed('bad'), both, count('b', 'good')], ['good', 'bad']);
  shop.add('good', 'id', '1', 'x', '2');
  shop.add('bad', 'colour', 'red');
  await expect(shop.run('all')).rejects.toThrow(/bad.*id/s);
  expect([await shop.rows('b'), await shop.values('SELECT _raw FROM good_rejects')]).toEqual([[2], ['x']]);
});

test('an edit to a function is noticed, however the table is written', async () => {
  const tables = [
    `defineTable({ name: 'copy', inputs: ['s'], incremental: { input: 's' } })`,
    ...Object.entries({
      skipped: 'skipUnchanged: true',
      merged: "incremental: { input: 'copy', key: 'id' }",
      appended: "incremental: { input: 'copy' }",
    }).map(
      ([name, mode]) =>
        `defineTable({ name: '${name}', inputs: ['copy'], ${mode}, sql: () => 'SELECT id, ' + FACTOR + ' AS n FROM copy' })`,
    ),
  ];
  const shop = definingShop([], ['s']);
  shop.add('s', 'id', '1');
  shop.define(tables, 'const FACTOR = 1;');
  await shop.run('all');
  shop.define(tables, 'const FACTOR = 2;');
  const result = await shop.run('all');
  expect(changed(result).sort()).toEqual(['merged', 'skipped']);
  expect(await shop.values('SELECT n FROM merged UNION ALL SELECT n FROM skipped')).toEqual([2, 2]);
  expect(result.warnings).toContainEqual(expect.stringContaining('logic or settings of appended changed'));
});

test("a project's sources and tables may have the names of built-in ones", async () => {
  const products = `defineSource({ name: 'products', fallback: { path: 'p.csv' }, columns: { sku: { type: 'text', required: true } } })`;
  const customers = `defineTable({ name: 'customers', inputs: [], sql: "SELECT 'mine' AS note" })`;
  const shop = definingShop(
    [products, customers, count('a', 'products'), `defineTable({ name: 'b', inputs: ['customers'] })`],
    [],
    {
      sources: { transactions: { path: 't.csv' } },
    },
  );
  shop.write('p.csv', lines('sku', 'x', 'y'));
  shop.write('t.csv', lines('customer_id,product_name,transaction_date,amount', '1,Mug,2025-01-01,5'));
  await shop.run('all');
  expect([await shop.rows('a'), await shop.rows('b'), await shop.values('SELECT net FROM daily_sales')]).toEqual([
    [2],
    ['mine'],
    [5],
  ]);
});

test('a project file that cannot be loaded stops only what may need it', async () => {
  const shop = definingShop([], [], { sources: { transactions: { path: 't.csv' }, s: { path: 't.csv' } } });
  shop.write('t.csv', lines('customer_id,product_name,transaction_date,amount', '1,Mug,2025-01-01,5'));
  shop.write('own.ts', 'const = 1;');
  expect((await shop.run('shop')).warnings).toContainEqual(expect.stringContaining('own.ts cannot be loaded'));
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([5]);
  for (const workflow of ['all', 'mine']) await expect(shop.run(workflow)).rejects.toThrow('own.ts cannot be loaded');
});

test('runs at once with different settings each answer their own question', async () => {
  const shop = definingShop([count('n', 's')], [], { sources: { s: { path: 'one.csv' } } });
  shop.write('one.csv', lines('id', '1'));
  shop.write('two.csv', lines('id', '1', '2'));
  shop.write('three.csv', lines('id', '1', '2', '3'));
  const runs = ['one', 'two', 'three'].map((name) => shop.run('n', { sources: { s: { path: `${name}.csv` } } }));
  const results = await Promise.all(runs);
  expect(results.map(({ sources }) => sources.s.read)).toEqual([1, 2, 3]);
  for (const [index, { tables }] of results.entries())
    if (tables.n.changed) expect([tables.n.written, tables.n.firstRows]).toEqual([1, [{ n: index + 1 }]]);
});

test("customers and products keep their files' other columns, and no odd one among them stops a run", async () => {
  const customers = { path: 'customers.csv', columns: { locaton: 'Town' } };
  const sources = { transactions: { path: 'sales.csv' }, products: { path: 'products.csv' }, customers };
  const shop = quickShop({ sources });
  shop.write('sales.csv', lines('customer_id,product_name,transaction_date', '1,Mug,2025-01-01'));
  shop.write(
    'products.csv',
    lines('product_name,price,Unit Cost,launched,_position,,product', 'Mug,4,1.5,01/02/2024,9,x,y'),
  );
  shop.write('customers.csv', lines('customer_id,customer_name,Town,Tier,tier,orders,net', '1,A,Oslo,gold,2,7,8'));
  shop.write(
    'models/margins.sql',
    `SELECT tier, amount - unit_cost AS margin, launched
     FROM order_lines JOIN products USING (product_name) JOIN customers USING (customer_id)`,
  );
  const { warnings } = await shop.run('all');
  expect(await shop.query('FROM margins')).toEqual([{ tier: 'gold', margin: 2.5, launched: '01/02/2024' }]);
  expect(await shop.values('SELECT net::DOUBLE FROM customer_sales')).toEqual([4]);
  expect(warnings).toContain(
    'sources.customers.columns names "locaton", and location is left null. Did you mean "location"?',
  );
});
