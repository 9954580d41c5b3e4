import { expect, test } from 'vitest';
import { changed, definingShop } from '../pipelines/support.ts';

const HEADER = 'variant,product,units';
const KEY = "['variant', 'product']";
const table = (options) => `defineTable({ name: 't', inputs: ['sold'], ${options} })`;
const rejects = (shop) => shop.values('SELECT units, _reason FROM t_rejects ORDER BY ALL');

test('a merge key may be null in part', async () => {
  const sql = 'SELECT variant, product, sum(units)::BIGINT AS units FROM sold GROUP BY ALL';
  const shop = definingShop(table(`incremental: { input: 'sold', key: ${KEY} }, sql: '${sql}'`), ['sold']);
  shop.add('sold', HEADER, ',Lamp,5', 'red,Lamp,10', ',,1');
  await shop.run('t');
  shop.add('sold', HEADER, ',Lamp,7');
  await shop.run('t');
  expect(await shop.rows('t')).toEqual([
    ['red', 'Lamp', 10],
    [null, 'Lamp', 12],
  ]);
  expect(await rejects(shop)).toEqual([[1, 'null_key']]);
});

test('so may the key of a history, whose versions follow each other in event time', async () => {
  const history = `history: { key: ${KEY}, eventTime: { input: 'sold', column: 'day' } }`;
  const sql = 'SELECT variant, product, max(units) AS units FROM sold GROUP BY ALL';
  const shop = definingShop(table(`${history}, sql: '${sql}'`), ['sold']);
  for (const units of [1, 2]) {
    shop.add('sold', `${HEADER},day`, `,Lamp,${units},2025-03-0${units}T00:00:00Z`);
    await shop.run('t');
  }
  expect(await shop.values('SELECT units, year(valid_from), year(valid_to) FROM t ORDER BY 1')).toEqual([
    [1, 1900, 2025],
    [2, 2025, null],
  ]);
});

test('so may that of dropDuplicates, and the rows that were rejected for it come back', async () => {
  const options = `incremental: { input: 'sold' }, dropDuplicates: ${KEY}, ledger: true`;
  // This logic leaves the rejects that version 0.1 left.
  const rejecting = `transform: () => ({
    rows: 'FROM sold WHERE variant IS NOT NULL', rejects: "SELECT *, 'null_key' AS _reason FROM sold WHERE variant IS NULL" })`;
  const shop = definingShop(table(`${options}, ${rejecting}`), ['sold']);
  shop.add('sold', HEADER, 'red,Lamp,1', ',Lamp,2', ',Lamp,3', ',,4');
  await shop.run('t');
  expect(await shop.values('SELECT units FROM t')).toEqual([1]);

  shop.define(table(options));
  await shop.run('t');
  expect(await shop.values('SELECT units FROM t ORDER BY 1')).toEqual([1, 2]);
  expect(changed(await shop.run('t'))).toEqual([]);

  shop.add('sold', HEADER, ',Lamp,5', ',Rug,6');
  const { tables, warnings } = await shop.run('t');
  expect(await shop.values('SELECT units FROM t ORDER BY 1')).toEqual([1, 2, 6]);
  expect(String(await rejects(shop))).toBe('3,duplicate,4,null_key,5,duplicate');
  expect(tables.t.ledger).toEqual({ landed: 6, kept: 3, held: { duplicate: 2, null_key: 1 } });
  expect(warnings).toContainEqual(expect.stringContaining('Duplicates in t_rejects differ'));
});

test('rows without any key are not duplicates of each other', async () => {
  const shop = definingShop(table(`checks: [unique(${KEY}, 'drop')]`), ['sold']);
  shop.add('sold', HEADER, 'red,Lamp,1', ',Lamp,2', ',Lamp,3', ',,4', ',,5');
  await shop.run('t');
  expect(await shop.values('SELECT units FROM t ORDER BY 1')).toEqual([1, 2, 4, 5]);
});
