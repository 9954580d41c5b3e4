import { readdirSync } from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { createSteps } from '../../activities/steps.ts';
import { runDirectly } from '../../client/local/run-directly.ts';
import { checkedSettings } from '../../core/settings/load.ts';
import { shortName } from '../../core/text.ts';
import { Host } from '../../lake/host.ts';
import { loadProject } from '../../project/load.ts';
import { ORDERS, shopOf } from './books-shop.ts';
import { changed, definingShop } from './support.ts';

const PAIR = [ORDERS, '1,7,iPhone,2025-01-01', '2,7,AirPods,2025-01-02', '3,0,iPhone,2025-01-02'];
const MORE = [ORDERS, '4,8,iPhone,2025-01-03', '5,8,AirPods,2025-01-04'];
const buyers = (shop) => shop.values('SELECT customer_id FROM airpodsAfterIphone');

test('one question stores no order lines until a run asks for them, and then keeps them up to date', async () => {
  const shop = shopOf({ transactions: PAIR });
  const first = await shop.run('firstWorkFlow');
  expect([changed(first), await buyers(shop)]).toEqual([['airpodsAfterIphone'], [7]]);
  expect(first.warnings).toEqual([expect.stringContaining('Lines with the customer id "0" count as guests')]);
  await expect(shop.query('FROM order_lines')).rejects.toThrow('Make it with "cartlake run order_lines"');
  const again = await shop.run('firstWorkFlow');
  expect([changed(again), again.warnings]).toEqual([[], first.warnings]);

  await shop.run('order_lines');
  shop.put('transactions', MORE, 'b');
  expect(changed(await shop.run('firstWorkFlow'))).toEqual(['order_lines', 'airpodsAfterIphone']);
  expect(await buyers(shop)).toEqual([7, 8]);
});

test('inlined lines follow the rules and the settings of the stored ones', async () => {
  const lines = ['1,7,iPhone,2025-01-01,paid', '2,7,AirPods,2025-01-02,refunded', '3,8,iPhone,2025-01-01,paid'];
  const shop = shopOf({
    transactions: [`${ORDERS},status`, ...lines, '4,8,Postage,2025-01-02,paid', '5,8,AirPods,2025-01-03,odd'],
  });
  await expect(shop.run('firstWorkFlow')).rejects.toThrow('the status "odd"');
  await shop.run('firstWorkFlow', { shop: { sold: ['odd'] } });
  expect(await buyers(shop)).toEqual([]);
  await shop.run('firstWorkFlow', { shop: { sold: ['odd'], lineTypes: { shipping: ['Postage'] } } });
  expect(await buyers(shop)).toEqual([8]);
});

test('a retraction reaches the answer to a question whose lines were inlined', async () => {
  const shop = shopOf({ transactions: PAIR });
  shop.put('transactions', MORE, 'b');
  await shop.run('firstWorkFlow');
  await shop.run('retract', { paths: 'transactions/a.csv' });
  expect(await buyers(shop)).toEqual([8]);
});

test('a channel may have the name of one of the question’s views', async () => {
  const shop = shopOf({ purchases: PAIR }, { shop: { channels: ['purchases'] } });
  await shop.run('firstWorkFlow');
  expect(await buyers(shop)).toEqual([7]);
});

test('an output folder that was deleted is written again, though the table is unchanged', async () => {
  const shop = shopOf({ transactions: PAIR });
  await shop.run('firstWorkFlow');
  shop.remove('lake/apple_analysis');
  expect(changed(await shop.run('firstWorkFlow'))).toEqual([]);
  expect(readdirSync(path.join(shop.lake, 'apple_analysis/output/airpodsAfterIphone'))).toContain('part-00000.parquet');
});

/** Runs a workflow, and returns its result and the tables that had an extract. */
async function extractsOf({ folder }, workflow) {
  const host = new Host(folder, checkedSettings({ threads: 1 }));
  const project = await loadProject(folder);
  const steps = createSteps({ projectOf: async () => project, host });
  const extracts = [];
  const extract = (request) => extracts.push(shortName(request.table.name)) && steps.extract(request);
  const result = await runDirectly({ ...steps, extract }, { workflow }).finally(() => host.close());
  return { result, extracts: extracts.sort() };
}

test('with nothing new, only the sources and the tables with sinks are visited, and the result is whole', async () => {
  const shop = shopOf({ transactions: PAIR });
  const first = await shop.run('all');
  const { result, extracts } = await extractsOf(shop, 'all');
  expect(extracts).toEqual(['airpodsAfterIphone', 'customers', 'onlyAirpodsAndIphone', 'products', 'transactions']);
  expect([changed(result), result.answers, result.warnings]).toEqual([[], first.answers, first.warnings]);
  expect(Object.keys(result.tables)).toEqual(Object.keys(first.tables));

  shop.put('transactions', MORE, 'b');
  await shop.run('all');
  expect(await shop.values('SELECT customer_id FROM purchase_sequences')).toEqual([7, 8]);
});

test('a table that reads what a sink writes in the same run is not left out', async () => {
  const writer =
    "defineTable({ name: 'writer', inputs: ['notes'], sql: 'FROM notes', sinks: [{ kind: 'delta', table: 'copied' }] })";
  const reader = "defineTable({ name: 'reader', inputs: ['copied'], skipUnchanged: true, sql: 'FROM copied' })";
  const shop = definingShop([writer], ['notes']);
  shop.add('notes', 'id', 1);
  await shop.run('writer');
  shop.define([writer, reader]);
  await shop.run('reader');
  shop.add('notes', 'id', 2);
  await shop.run('reader');
  expect(await shop.rows('reader')).toEqual([1, 2]);
});

test('customer_sales redoes only the customers whose lines or details have changed', async () => {
  const priced = (rows) => rows.map((row, at) => `${row},${at === 0 ? 'amount' : 10 * at}`);
  const shop = shopOf({ transactions: priced(PAIR), customers: ['customer_id,customer_name', '7,Ann', '8,Bo'] });
  const rows = () => shop.values('SELECT customer_id, customer_name, orders, net FROM customer_sales');
  await shop.run('customer_sales');
  shop.put('transactions', priced([ORDERS, '4,9,Mug,2025-01-03', '5,8,Mug,2025-01-04']), 'b');
  await shop.run('customer_sales');
  expect(await rows()).toEqual([
    [7, 'Ann', 2, 30],
    [8, 'Bo', 1, 20],
    [9, null, 1, 10],
  ]);
  shop.put('customers', ['customer_id,customer_name', '7,Anna', '9,Cy']);
  shop.put('transactions', priced([ORDERS, '4,9,Mug,2025-01-03']), 'b');
  await shop.run('customer_sales');
  expect(await rows()).toEqual([
    [7, 'Anna', 2, 30],
    [9, 'Cy', 1, 10],
  ]);
});

test('cells that DuckDB parses in a large file give the lines that our own parser gives', async () => {
  const header = `${ORDERS},quantity,unit_price,noted_at,noted_amount`;
  const time = (at) => `2025-03-09 ${String(at % 24).padStart(2, '0')}:30:00`;
  const rows = Array.from({ length: 1500 }, (_, at) => [
    at,
    at % 9,
    'Mug',
    time(at),
    at % 7 === 0 ? -1 : 2,
    (at / 4 - 1).toFixed(2),
    time(at),
    (at / 8).toFixed(2),
  ]);
  const linesOf = async (spell) => {
    const shop = shopOf({ transactions: [header, ...rows.map(spell)] }, { timeZone: 'America/New_York' });
    await shop.run('order_lines');
    return shop.values('FROM order_lines ORDER BY order_id::INTEGER');
  };
  const parsed = await linesOf(String);
  expect(parsed).toHaveLength(rows.length);
  expect(parsed).toEqual(await linesOf((row) => row.map((cell) => `"${cell}"`).join()));
});

test('the columns of order_lines have the same types whatever a shop has no need to compute', async () => {
  const typesOf = async (transactions) => {
    const shop = shopOf({ transactions });
    await shop.run('order_lines');
    return shop.values('SELECT column_name, column_type FROM (DESCRIBE FROM order_lines)');
  };
  const full = [`${ORDERS},amount,order_discount,order_total,refunded`, '1,7,Mug,2025-01-01,10,1,9,2'];
  expect(await typesOf(PAIR)).toEqual(await typesOf(full));
});
