import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { isBuiltIn } from '../../lake/catalog.ts';
import { loadProject } from '../../project/load.ts';
import { lines, quickShop } from './support.ts';

function shopWith(definitions, sources = {}) {
  const shop = quickShop({ pipelines: ['own.ts'], sources: { transactions: { path: 't.csv' }, ...sources } });
  shop.write('own.ts', `import { definePipeline, defineTable } from 'cartlake'; export default [${definitions}];`);
  const rows = [
    '1,Mug,2025-03-01,1,5,paid',
    ',Mug,2025-03-01,1,5,',
    '1,Cup,2025-03-02,-1,-5,',
    '2,Cup,2025-03-02,1,5,voided',
  ];
  shop.write('t.csv', lines('customer_id,product_name,transaction_date,quantity,amount,status', rows));
  shop.write('mine.csv', lines('note', 'mine'));
  return shop;
}

test('the catalog knows which tables are built in', async () => {
  const { registry } = await loadProject(quickShop().folder);
  const outsideDefault = [...registry.allTables.keys()].filter((name) => !name.startsWith('workspace.default.'));
  expect(outsideDefault).toContain('shop.silver.order_lines');
  expect(outsideDefault.filter((name) => !isBuiltIn(name))).toEqual([]);
});

test("a project's own pipeline and tables win over the built-in ones of their names", async () => {
  const shop = shopWith(`
    defineTable({ name: 'order_lines', inputs: [], sql: "SELECT 'mine' AS note" }),
    defineTable({ name: 'daily_sales', inputs: ['order_lines'] }),
    definePipeline({ name: 'shop', tables: ['daily_sales'] })`);
  expect(Object.keys((await shop.run('shop')).tables)).toEqual(['order_lines', 'daily_sales']);
  const { tables } = await shop.run('all');
  expect([tables.order_lines.rows, tables['shop.silver.order_lines'].rows]).toEqual([1, 3]);
  expect(await shop.values('FROM daily_sales')).toEqual(['mine']);
  expect(await shop.values('SELECT net FROM shop.gold.daily_sales')).toEqual([10, -5]);
  expect(await shop.values('SELECT net FROM latest_daily_sales')).toEqual([-5, 10]);
});

test('so does a source, but an imported table hides nothing', async () => {
  const shop = shopWith(
    `defineTable({ name: 'a', inputs: ['order_lines'] }), defineTable({ name: 'b', inputs: ['daily_sales'] }),
     defineTable({ name: 'c', inputs: ['default.cohorts'] })`,
    { order_lines: { path: 'mine.csv' } },
  );
  const load = (table) => shop.run('import', { path: 'mine.csv', table });
  await load('cohorts');
  await shop.run('all');
  expect(await shop.values('SELECT net FROM b')).toEqual([10, -5]);
  for (const name of ['a', 'c', 'order_lines']) expect(await shop.values(`FROM ${name}`)).toEqual(['mine']);

  await load('daily_sales');
  const either = '"daily_sales" could be workspace.default.daily_sales or shop.gold.daily_sales';
  await expect(shop.run('b')).rejects.toThrow(either);
  await expect(shop.run('a', { sources: { order_lines: { path: null, table: 'daily_sales' } } })).rejects.toThrow(
    either,
  );
  await expect(shop.query('FROM daily_sales')).rejects.toThrow(either);
  await expect(shop.run('restore', { table: 'daily_sales', version: 0 })).rejects.toThrow(either);
  expect(await shop.values('FROM default.daily_sales')).toEqual(['mine']);
  expect(await shop.values('SELECT net FROM latest_daily_sales')).toEqual([-5, 10]);

  await expect(shop.run('restore', { table: 'sales', version: 0 })).rejects.toThrow('sales is ephemeral');
  await load('sales');
  await shop.run('restore', { table: 'sales', version: 0 });
  shop.write('models/d.sql', 'FROM sales');
  await shop.run('d');
  for (const name of ['sales', 'd']) expect(await shop.values(`FROM ${name}`)).toEqual(['mine']);
  expect(await shop.values('SELECT sum(net)::INT FROM gold.sales')).toEqual([5]);

  await load('transactions');
  await expect(shop.query('FROM transactions')).rejects.toThrow('or cartlake.sources.transactions');
  for (const table of ['next_purchase', 'shop.gold.cohorts', 'a'])
    await expect(load(table), table).rejects.toThrow('is written by runs');
});

test('the built-in tables may be made from an imported table that has the name of one', async () => {
  const shop = shopWith('', { transactions: { table: 'order_lines' } });
  await shop.run('import', { path: 't.csv', table: 'order_lines' });
  for (const _ of [1, 2]) await shop.run('daily_sales');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([10, -5]);
});

test('transactions has all of its rows and columns, and the changelog has the query for the five that it had', async () => {
  const shop = shopWith(`
    defineTable({ name: 'queried', inputs: ['transactions'], withPosition: ['transactions'], sql: 'FROM transactions' }),
    defineTable({ name: 'copied', inputs: ['transactions'], incremental: { input: 'transactions' }, ledger: true })`);
  const { tables, sources } = await shop.run('all', { select: ['copied', 'queried'] });
  for (const name of ['queried', 'copied', 'transactions']) {
    expect(
      await shop.query(
        `SELECT count(*)::INT AS n, count(customer_id)::INT AS known, sum(amount)::INT AS net FROM ${name}`,
      ),
    ).toEqual([{ n: 3, known: 2, net: 5 }]);
  }
  expect(tables.copied.ledger).toEqual({ landed: 4, kept: 3, held: { not_sold: 1 } });
  expect(sources.transactions.read).toBe(4);

  const [formerRows] = /SELECT transaction_id[^`]+/.exec(readFileSync('CHANGELOG.md', 'utf8'));
  expect(await shop.query(formerRows)).toEqual([
    {
      transaction_id: null,
      customer_id: 1,
      product_name: 'Mug',
      transaction_date: '2025-03-01 00:00:00+00',
      quantity: 1,
    },
  ]);
});

test('the table of a Delta sink is brought up to date before it is read', async () => {
  const shop = shopWith(
    `defineTable({ name: 'reader', inputs: ['archive'] }),
     defineTable({ name: 'copy', inputs: ['notes'], sinks: [{ kind: 'delta', table: 'archive', mode: 'overwrite' }] })`,
    { notes: { path: 'mine.csv' } },
  );
  await shop.run('copy');
  shop.write('mine.csv', lines('note', 'newer'));
  await shop.run('reader');
  expect(await shop.values('FROM reader')).toEqual(['newer']);
});
