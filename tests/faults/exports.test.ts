import { expect, test } from 'vitest';
import { bookShop, LINE, pathsHolding } from '../change/support.ts';
import { lines } from '../pipelines/support.ts';
import { serve } from '../support/temporal.ts';
import { aroundSteps, holdCommit, killAtEachCommit, tablesOf } from './support.ts';

const HEADER = `${LINE},gift_note`;
const SOURCE = 'cartlake.sources.transactions';

/** One export was read. A second supersedes an order of it, and brings the order of a refund that was rejected. */
async function secondExport() {
  const settings = { retries: { firstDelay: '1 ms' }, threads: 1, maxSteps: 4 };
  const shop = bookShop(['transactions', 'refunds'], { refunds: 'refunds' }, settings);
  shop.write('transactions/1.csv', lines(HEADER, '1,1,Mug,2025-03-01,1,', '2,zelda,Mug,2025-03-02,2,secret'));
  shop.write('refunds/1.csv', lines('order_id,amount,refunded_at', '3,4,2025-04-01'));
  await shop.refresh();
  shop.write('transactions/2.csv', lines(HEADER, '2,zelda,Mug,2025-03-02,20,secret', '3,3,Mug,2025-03-03,104,'));
  return shop;
}

const CORRECTIONS = [
  ['retract', { paths: ['transactions/2.csv'] }, 3],
  ['restore', { table: SOURCE, version: 0 }, 3],
  ['erase', { customers: ['zelda'], yes: true }, 121],
];

test('a run that replaces orders ends the same if it is killed after each commit and started again', async () => {
  const [clean, shop] = [await secondExport(), await secondExport()];
  await clean.refresh();
  const reached = await killAtEachCommit(shop, shop.refresh);
  for (const table of ['transactions', 'transactions_rejects', 'order_lines', 'order_lines_rejects'])
    expect(reached).toContainEqual(expect.stringContaining(`/${table}/_delta_log`));
  expect([await shop.net(), await tablesOf(shop)]).toEqual([121, await tablesOf(clean)]);
});

test.each(CORRECTIONS)(
  '%s of orders ends the same if it is killed after each commit',
  async (workflow, input, net) => {
    const [clean, shop] = [await secondExport(), await secondExport()];
    for (const one of [clean, shop]) await one.refresh();
    await clean.run(workflow, input);
    await killAtEachCommit(shop, () => shop.run(workflow, input));
    expect([await shop.net(), await tablesOf(shop)]).toEqual([net, await tablesOf(clean)]);
    if (workflow === 'erase') expect(await pathsHolding(shop, shop.lake, 'zelda', 'secret')).toEqual([]);
  },
  300_000,
);

test.each([
  ['checkpoints/sources.transactions', 'before'],
  ['transactions_rejects/_delta_log', 'after'],
  ['checkpoints/silver.order_lines', 'before'],
  ['order_lines/_delta_log', 'before'],
])('a run that is overtaken at %s, %s the commit, replaces no order twice', async (ending, moment) => {
  const shop = await secondExport();
  const held = holdCommit(shop, ending, moment);
  const { run } = await serve(shop);
  const slow = run('daily_sales');
  await held.reached();
  shop.write('transactions/3.csv', lines(HEADER, '2,zelda,Mug,2025-03-02,200,', '4,4,Mug,2025-03-04,8,'));
  await run('daily_sales');
  held.open();
  await slow;
  expect([await shop.net(), await shop.orders()]).toEqual([309, ['1=1.0', '2=200.0', '3=100.0', '4=8.0']]);
  expect(await shop.values('SELECT amount::DOUBLE FROM transactions_rejects ORDER BY ALL')).toEqual([2, 20]);
});

test.each(
  ['load transactions', 'transform order_lines', 'load order_lines'].flatMap((step) => [
    ['retract', step, { paths: ['transactions/1.csv'] }, 120],
    ['erase', step, { customers: ['zelda'], yes: true }, 121],
  ]),
)('%s of orders is safe while a run waits at %s', async (workflow, waitsAt, input, net) => {
  const shop = await secondExport();
  shop.remove('transactions/1.csv');
  let correction;
  const wrap = aroundSteps(async (step, go) => {
    if (step === waitsAt) correction ??= shop.run(workflow, input);
    await correction;
    return go();
  });
  await (await serve(shop, { wrap })).run('daily_sales');
  expect((await correction).status).toBe('completed');
  if (workflow === 'erase') expect(await pathsHolding(shop, shop.lake, 'zelda', 'secret')).toEqual([]);
  await shop.refresh();
  expect(await shop.net()).toBe(net);
});
