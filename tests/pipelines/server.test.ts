import { expect, test } from 'vitest';
import { serve } from '../support/temporal.ts';
import { appleShop, event, lines, PRODUCTS } from './support.ts';

test('every built-in pipeline runs on the real server, and "sql --run" sees what a run left', async () => {
  const shop = appleShop(['1,iPhone,2022-01-01', '1,AirPods,2022-01-04', '2,iPhone,2022-01-02', ',iPad,2022-01-02']);
  const landing = 'lake/zenith_online/00_landing';
  const land = (id) => shop.write(`${landing}/streaming/user_events/${id}.json`, JSON.stringify(event(id, '1 10:00')));
  shop.write(`${landing}/batch/products/all.csv`, lines(PRODUCTS));
  shop.write(`${landing}/batch/customers/all.csv`, lines('customer_id,location', '1,Boston'));
  land('a');
  const { run } = await serve(shop);

  const first = await run('all');
  expect(first.sources.transactions).toMatchObject({ read: 4, rejected: 0 });
  expect(first.tables).toMatchObject({
    daily_sales: { version: 0, rows: 3 },
    airpodsAfterIphone: { version: 0, rows: 1 },
    onlyAirpodsAndIphone: { version: 0, rows: 1 },
    promo_candidates: { firstRows: [{ customer_id: 2, offer_ends: '2022-01-16' }] },
  });
  expect(first.answers.top_customers.rows).toMatchObject([
    { user_id: 1, region: 'East Coast', total_purchase_value: 10.1 },
  ]);

  land('b');
  expect((await run('medallion')).answers.top_customers.rows).toMatchObject([{ total_purchase_value: 20.2 }]);
  expect(Object.keys((await run('workFlowRunner', 'secondWorkFlow')).tables)).toEqual([
    'order_lines',
    'onlyAirpodsAndIphone',
  ]);
  const query = 'SELECT total_purchases FROM top_customers';
  const { stdout } = await shop.cli('sql', query, '--run', first.workflowId, '--format', 'json');
  expect(JSON.parse(stdout)).toEqual([{ total_purchases: 1 }]);
});
