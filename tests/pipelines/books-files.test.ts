import { expect, test } from 'vitest';
import { ORDERS, shopOf } from './books-shop.ts';
import { changed } from './support.ts';

test('a run reads only new files and rewrites only what they change, and says once that a closed month did', async () => {
  const header = `${ORDERS},amount`;
  const first = ['1,7,Mug,2025-03-01,10', '2,8,Mug,2025-03-02,1', '3,7,Mug,2025-04-01,100'];
  const shop = shopOf({ transactions: [header, ...first] });
  await shop.run('daily_sales');
  shop.put('transactions', [header, ...first.slice(1), '4,7,Mug,2025-04-02,5'], 'b');
  const overlapping = await shop.run('daily_sales');
  expect(overlapping.sources.transactions).toMatchObject({ read: 3, reasons: { superseded: 2 } });
  expect([overlapping.tables.order_lines.written, overlapping.warnings]).toEqual([1, []]);

  shop.put('transactions', [header, '1,7,Mug,2025-03-01,4', '5,9,Mug,2025-04-03,5'], 'c');
  expect(await shop.said()).toContain('The net sales of 2025-03 changed by -6.00.');
  shop.remove('transactions/a.csv');
  const gone = await shop.run('daily_sales');
  expect(gone.warnings).toEqual([expect.stringContaining('transactions/a.csv is gone, and its rows still count')]);
  expect([changed(gone), await shop.said()]).toEqual([[], '']);
  expect(await shop.values('SELECT count(*) FROM transactions_rejects')).toEqual([3]);
});

test('a query that joins files sees all of them when one comes, and settings cannot reach a file that is gone', async () => {
  const query = `
    /* optional: [id, day, order_id, item, paid] */
    SELECT items.order_id, items.item AS product_name, heads.day AS transaction_date, items.paid AS amount
    FROM records AS items JOIN records AS heads ON heads.id = items.order_id`;
  const shop = shopOf(
    { transactions: ['id,day', '1,2025-03-01', '2,2025-03-02'] },
    { sources: { transactions: { path: 'transactions', query } } },
  );
  for (const id of [1, 2]) {
    shop.put('transactions', ['order_id,item,paid', `${id},Mug,${10 ** id}`], `items${id}`);
    await shop.run('daily_sales', { maxRejected: 1 });
  }
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([10, 100]);
  shop.remove('transactions/items1.csv');
  expect(await shop.said('daily_sales', { timeZone: 'Asia/Tokyo' })).toContain(
    'files that are gone stay as they were read',
  );
});

test('a last line that was cut off is replaced, and an order that a changed file has lost is named', async () => {
  const shop = shopOf({
    transactions: [`${ORDERS},amount`, '1,7,Mug,2025-03-01,1', '2,7,Mug,2025-03-02,2', '3,7,Mug,2025-03-03,10'],
  });
  shop.write('transactions/b.csv', `${ORDERS},amount\n,7,Mug,2025-03-04,4\n,7,Mug,2025-0`);
  await shop.run('daily_sales');
  shop.put('transactions', [`${ORDERS},amount`, '1,7,Mug,2025-03-01,1', '3,7,Mug,2025-03-03,1000']);
  shop.put('transactions', [`${ORDERS},amount`, ',7,Mug,2025-03-04,4', ',7,Mug,2025-03-05,8'], 'b');
  expect(await shop.said()).toContain(
    'transactions/a.csv has changed, and no longer has 1 value of order_id, such as 2.',
  );
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([1, 1000, 4, 8]);
  expect(await shop.values('FROM transactions_rejects')).toEqual([]);
});

test('a dump without ids that takes the place of a deleted one counts its lines once', async () => {
  const dump = ['customer_id,product_name,transaction_date,amount', '7,Mug,2025-03-01,1', '7,Mug,2025-03-01,1'];
  const shop = shopOf({ transactions: [...dump, '8,Mug,2025-02-01,100'] });
  await shop.run('daily_sales');
  shop.remove('transactions/a.csv');
  shop.put('transactions', [...dump, '7,Mug,2025-03-02,10'], 'b');
  await shop.run('daily_sales');
  expect(await shop.values('SELECT net FROM daily_sales')).toEqual([100, 2, 10]);
});

test('a new path keeps the history of the same files, and drops that of other data with a warning', async () => {
  const sale = (id) => [`${ORDERS},amount`, `${id},7,Mug,2025-03-0${id},${10 ** id}`];
  const shop = shopOf({ transactions: sale(1) });
  const netWith = async (path) => {
    const said = await shop.said('daily_sales', { sources: { transactions: { path } } });
    return [(await shop.values('SELECT sum(net) FROM daily_sales'))[0], said];
  };
  for (const id of [2, 3]) shop.put('transactions', sale(id), `export_${id}`);
  await shop.run('daily_sales');
  shop.remove('transactions/export_2.csv');
  expect((await netWith('transactions/export_*.csv'))[0]).toBe(1100);
  shop.remove('transactions/export_3.csv');
  expect((await netWith('transactions/export_*.csv'))[0]).toBe(1100);
  shop.put('other', sale(4));
  expect(await netWith('other')).toEqual([10_000, expect.stringMatching(/drops 2 rows.*cartlake restore/)]);
});
