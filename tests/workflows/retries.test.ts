import { Context } from '@temporalio/activity';
import { expect, test } from 'vitest';
import { newShop } from '../support/shop.ts';
import { serve } from '../support/temporal.ts';

function appleShop(retries) {
  const shop = newShop({
    retries,
    sources: { transactions: { path: 'transactions.csv' }, customers: { path: 'customers.csv' } },
  });
  shop.write(
    'transactions.csv',
    'customer_id,product_name,transaction_date\n7,iPhone,2022-01-31\n7,AirPods,2022-02-01\n',
  );
  shop.write('customers.csv', 'customer_id,customer_name,location\n7,Zoë,Ohio\n');
  return shop;
}

/** Notes each try of one activity, and fails the first `failures` of them. */
const failing = (name, failures, tries) => (activities) => ({
  ...activities,
  [name](request) {
    tries.push(Context.current().info.attempt);
    if (tries.length <= failures) throw new Error('connection reset');
    return activities[name](request);
  },
});

test('an activity that fails twice succeeds on its third try', async () => {
  const shop = appleShop({ firstDelay: '10 ms' });
  const tries = [];
  const { run } = await serve(shop, { wrap: failing('transform', 2, tries) });
  await run('firstWorkFlow');
  expect(tries).toEqual([1, 2, 3]);
  expect(await shop.query('FROM airpodsAfterIphone')).toEqual([
    { customer_id: 7, customer_name: 'Zoë', location: 'Ohio' },
  ]);
});

test('tries are bounded, and the failure names the step', async () => {
  const tries = [];
  const { run } = await serve(appleShop({ attempts: 2, firstDelay: '10 ms' }), {
    wrap: failing('transform', 99, tries),
  });
  await expect(run('firstWorkFlow')).rejects.toThrow(
    'The step "transform airpodsAfterIphone" failed on every try. connection reset',
  );
  expect(tries).toEqual([1, 2]);
});

test('bad input is not tried again', async () => {
  const shop = appleShop({ firstDelay: '10 ms' });
  shop.write('transactions.csv', 'customer_id,colour,transaction_date\n7,red,2022-01-31\n');
  const tries = [];
  const { run } = await serve(shop, { wrap: failing('extract', 0, tries) });
  await expect(run('firstWorkFlow')).rejects.toThrow(/product_name.*colour/);
  // One for each of the three sources.
  expect(tries).toEqual([1, 1, 1]);
});
