import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diffTable } from '../../project/diff/index.ts';
import { changed, filesIn, lines } from '../pipelines/support.ts';
import { bookShop, LINE } from './support.ts';

const SOURCE = 'cartlake.sources.transactions';
const order = (id, day, amount, more = '') => `${id},${id},Mug,2025-${day},${amount}${more}`;

/** Two overlapping exports, read by two runs. The second has another amount for order 2. */
async function twoExports() {
  const shop = bookShop();
  shop.write('transactions/1.csv', lines(LINE, order(1, '03-01', 1), order(2, '03-02', 2), order(9, 'soon', 9)));
  await shop.refresh();
  shop.write('transactions/2.csv', lines(LINE, order(2, '03-02', 20), order(3, '03-03', 4)));
  await shop.refresh();
  return shop;
}

const listed = async (shop) =>
  (await shop.files()).map(({ path, rows, rejected, status, copyOf }) =>
    [path, rows, rejected, status, copyOf].join(' ').trim(),
  );
const rejects = (shop) => shop.values('SELECT _source_file, _reason FROM transactions_rejects ORDER BY ALL');

test('a retraction brings a superseded version back, and a restore undoes it exactly', async () => {
  const shop = await twoExports();
  const all = () => Promise.all([shop.rows(SOURCE), rejects(shop), shop.rows('daily_sales'), listed(shop)]);
  const before = await all();
  expect(before[3]).toEqual(['transactions/1.csv 1 2 unchanged', 'transactions/2.csv 2 0 unchanged']);

  const files = filesIn(shop.lake);
  const { plan, retracted } = await shop.run('retract', { paths: ['transactions/2.csv'], dryRun: true });
  expect([plan.every(({ runs }) => runs), retracted[0].rows, filesIn(shop.lake)]).toEqual([true, 2, files]);

  await shop.retract('transactions/2.csv');
  expect([await shop.orders(), await shop.net()]).toEqual([['1=1.0', '2=2.0'], 3]);
  expect(await listed(shop)).toEqual(['transactions/1.csv 2 1 unchanged', 'transactions/2.csv 0 0 retracted']);

  await shop.run('restore', { table: SOURCE, version: 1 });
  expect(await all()).toEqual(before);
  expect(changed(await shop.refresh())).toEqual([]);
  shop.write('transactions/3.csv', lines(LINE, order(4, '03-03', 8)));
  await shop.refresh();
  expect(await shop.net()).toBe(33);

  await shop.run('restore', { table: SOURCE, version: 0 });
  expect([await shop.net(), await listed(shop)]).toEqual([3, ['transactions/1.csv 2 1 unchanged']]);
  await shop.refresh();
  expect(await shop.net()).toBe(33);
});

test("a copy takes its original's place, and a file that is gone can be retracted", async () => {
  const shop = await twoExports();
  shop.copy('transactions/2.csv', 'transactions/2 (1).csv');
  shop.remove('transactions/1.csv');
  await shop.refresh();
  expect(await listed(shop)).toEqual([
    'transactions/1.csv 1 2 gone',
    'transactions/2 (1).csv 0 2 unchanged transactions/2.csv',
    'transactions/2.csv 2 0 unchanged',
  ]);
  shop.remove('transactions/2.csv');
  const { warnings } = await shop.retract('transactions/2.csv');
  expect([await shop.net(), warnings[0]]).toEqual([25, expect.stringContaining('2 (1).csv has the same bytes')]);
  await shop.retract('transactions/1.csv');
  expect([await shop.orders(), await rejects(shop)]).toEqual([['2=20.0', '3=4.0'], []]);
  expect(changed(await shop.refresh())).toEqual([]);
  shop.rename('transactions/2 (1).csv', 'transactions/march.csv');
  await shop.refresh();
  await shop.retract('transactions/march.csv');
  expect(await shop.rows('daily_sales')).toEqual([]);
  await shop.refresh();
  expect(await shop.net()).toBe(24);
});

test('a rolling export is retracted with its history, and a full refresh says how to get that back', async () => {
  const shop = bookShop();
  shop.write('transactions/last.csv', lines(LINE, order(1, '03-01', 1), order(2, '03-02', 2)));
  shop.write('transactions/old.csv', lines(LINE, order(7, '01-01', 100)));
  await shop.refresh();
  shop.write('transactions/last.csv', lines(LINE, order(2, '03-02', 2), order(3, '03-03', 4)));
  shop.remove('transactions/old.csv');
  await shop.refresh();
  const warning = `A full refresh of transactions drops 2 rows from 2 files that are gone or were overwritten, such as transactions/last.csv. To get them back afterwards: cartlake restore ${SOURCE} --version 1`;
  const refreshes = ({ warnings }) => warnings.filter((one) => one.includes('full refresh'));
  expect(refreshes(await shop.refresh({ fullRefresh: true, dryRun: true }))).toEqual([warning]);
  expect([refreshes(await shop.refresh({ fullRefresh: true })), await shop.net()]).toEqual([[warning], 6]);
  expect(refreshes(await shop.refresh())).toEqual([]);
  await shop.run('restore', { table: SOURCE, version: 1 });
  expect([await shop.net(), changed(await shop.refresh())]).toEqual([107, []]);

  const { warnings } = await shop.retract('transactions/last.csv');
  expect(warnings).toContain('The rows of earlier files of the same name go too, for transactions/last.csv.');
  expect(await shop.net()).toBe(100);
});

test('a file of refunds or of rates is retracted and restored', async () => {
  const shop = bookShop(['transactions', 'refunds', 'rates'], { refunds: 'refunds', rates: 'rates', currency: 'USD' });
  shop.write(
    'transactions/1.csv',
    lines(`${LINE},currency`, order(1, '03-05', 100, ',EUR'), order(2, '03-05', 10, ',USD')),
  );
  shop.write('rates/1.csv', lines('day,currency,rate', '2025-03-01,EUR,2'));
  shop.write('refunds/1.csv', lines('order_id,amount,refunded_at', '2,1,2025-04-01'));
  await shop.refresh();
  shop.write('rates/2.csv', lines('day,currency,rate', '2025-03-01,EUR,3', '2025-03-09,EUR,4'));
  shop.write('refunds/2.csv', lines('order_id,amount,refunded_at', '2,5,2025-04-01', '8,1,2025-04-02'));
  await shop.refresh();
  const state = async () => [await shop.net(), await shop.values('SELECT order_id FROM order_lines_rejects')];
  expect(await state()).toEqual([305, ['8']]);
  await shop.retract('refunds/2.csv');
  expect(await state()).toEqual([309, []]);
  await shop.retract('rates/2.csv');
  expect(await state()).toEqual([209, []]);
  await shop.run('restore', { table: 'cartlake.sources.refunds', version: 1 });
  expect(await state()).toEqual([205, ['8']]);
  await shop.run('restore', { table: 'cartlake.sources.rates', version: 1 });
  expect([await state(), changed(await shop.refresh())]).toEqual([[305, ['8']], []]);
  expect(await shop.values('SELECT rate FROM rates ORDER BY day')).toEqual([3, 4]);
});

test('a query and a diff see what the next run will, and write nothing', async () => {
  const shop = bookShop();
  const seen = () => shop.values('SELECT amount::DOUBLE FROM transactions ORDER BY order_id');
  const diffOf = (table) =>
    shop.inLake(async (context) => {
      const { added, removed } = (await diffTable(context, table)).comparison;
      return [added, removed];
    });
  shop.write('transactions/1.csv', lines(LINE, order(1, '03-01', 1), order(2, '03-02', 2)));
  shop.write('transactions/2.csv', lines(LINE, order(2, '03-02', 20), order(3, '03-03', 4)));
  expect(await seen()).toEqual([1, 20, 4]);
  await shop.refresh();
  shop.remove('transactions/1.csv');
  expect([await seen(), await diffOf('daily_sales')]).toEqual([
    [1, 20, 4],
    [0, 0],
  ]);

  shop.write(
    'transactions/3.csv',
    lines(`${LINE},Gift Note`, order(3, '03-03', 40, ','), order('A4', '03-04', 8, ',hi')),
  );
  const files = filesIn(shop.lake);
  const coming = await shop.query('FROM transactions ORDER BY order_id');
  expect([await seen(), await diffOf('daily_sales'), await diffOf(SOURCE)]).toEqual([
    [1, 20, 40, 8],
    [2, 1],
    [2, 1],
  ]);
  expect(await shop.values('SELECT sum(amount)::DOUBLE FROM transactions', { run: 'latest' })).toEqual([25]);
  expect(filesIn(shop.lake)).toEqual(files);
  shop.model('lines', '', 'FROM transactions');
  await shop.run('lines');
  expect(await shop.query('FROM lines ORDER BY order_id')).toEqual(coming);
  expect(await shop.query('FROM transactions ORDER BY order_id')).toEqual(coming);
});

const LINES = fc.uniqueArray(
  fc.tuple(
    fc.integer({ min: 1, max: 4 }),
    fc.constantFrom('Mug', 'Cup'),
    fc.nat(99),
    fc.constantFrom('paid', 'paid', 'void', 'refunded'),
  ),
  { selector: ([id, product]) => id + product, minLength: 3 },
);

test.each([1, 2])('after each retraction, the lake is a fresh one without that file, with seed %i', async (seed) => {
  const line = ([id, product, amount, status]) => `${id},${id % 3},${product},2025-03-0${id},${amount},${status}`;
  const exports = fc.sample(LINES, { seed, numRuns: 4 }).map((rows) => lines(`${LINE},status`, rows.map(line)));
  const files = new Map(exports.map((text, number) => [`transactions/${number}.csv`, text]));
  const tables = (one) =>
    Promise.all(
      ['order_lines', 'daily_sales', 'transactions_rejects'].map((name) =>
        one.values(
          `SELECT COLUMNS(lambda name: name IN ('order_id', 'product_name', 'amount', 'day', 'net', '_source_file', '_reason')) FROM ${name} ORDER BY ALL`,
        ),
      ),
    );
  const lakeOfFiles = async () => {
    const shop = bookShop();
    for (const [name, text] of files) shop.write(name, text);
    await shop.refresh();
    return shop;
  };
  const shop = await lakeOfFiles();
  while (files.size > 2) {
    const name = [...files.keys()].at(-seed);
    files.delete(name);
    await shop.retract(name);
    expect(await tables(shop)).toEqual(await tables(await lakeOfFiles()));
  }
});
