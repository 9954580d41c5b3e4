import { expect, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { lines, quickShop } from '../pipelines/support.ts';
import { diceOf } from '../support/dice.ts';
import { dashboardOf, textsIn } from './shop.ts';

const reportOf = async (shop) => textsIn(renderReport(await shop.inLake((context) => reportOnLake(context, {}))));

test('two channels are one set of books, whatever they and their own columns are called', async () => {
  const shop = quickShop({
    sources: { sales: { path: 'web.csv' }, till: { path: 'till.csv' }, customers: { path: 'customers.csv' } },
    shop: { channels: ['sales', 'till'], lineTypes: { shipping: ['Postage'], gift_card: ['Voucher'] } },
  });
  const header = 'order_id,customer_id,product_name,transaction_date,amount';
  shop.write(
    'web.csv',
    lines(
      `${header},discount_amount,order_total,cancelled_at,status,product,region,customer,lines`,
      '1,ann@example.com,Kettle,2025-03-01,36,4,66,,paid,a,b,c,d',
      '1,ann@example.com,Postage,2025-03-01,5,,66,,paid,a,b,c,d',
      '1,ann@example.com,Voucher,2025-03-01,25,,66,,paid,a,b,c,d',
      '2,ann@example.com,Mug,2025-03-02,10,,10,2025-03-04,cancelled,a,b,c,d',
      '3,ann@example.com,Mug,2025-03-02,10,,10,,failed,a,b,c,d',
    ),
  );
  shop.write(
    'till.csv',
    lines(
      `${header},location,category`,
      '1,ann@example.com,Filter,2025-03-03,5,Market,Spares',
      '2,17,Filter,soon,5,,',
      '3,17,Filter,2025-03-03,5,,Spares',
    ),
  );
  shop.write(
    'customers.csv',
    lines('customer_id,customer_name,location', 'ann@example.com,Ann,Salem', 'till:17,Bo,Dover'),
  );
  await shop.run('order_lines');

  const report = await reportOf(shop);
  expect(report('.headlines > div')).toEqual([
    'Net revenue 46.00 60.00 gross, less 4.00 in discounts and 10.00 in returns',
    'Orders 4 for 4 units',
  ]);
  expect(report('#orders-revenue tbody tr')).toEqual([
    '4 Mar 2025 0.00 0.00 10.00 -10.00 – -10.00 0 0 0',
    '3 Mar 2025 10.00 0.00 0.00 10.00 – 10.00 2 1 1',
    '2 Mar 2025 10.00 0.00 0.00 10.00 – 10.00 1 0 1',
    '1 Mar 2025 40.00 4.00 0.00 36.00 5.00 41.00 1 1 0',
  ]);
  expect(report('#orders-products tbody tr')).toEqual(['Kettle 1 36.00', 'Filter Spares 2 10.00', 'Mug 1 0.00']);
  expect(report('#orders-regions tbody tr')).toEqual(['Salem 2 36.00', 'Dover 1 5.00', 'Market 1 5.00']);
  expect(report('#orders-customers tbody tr')).toEqual(['Ann Salem 2 41.00', 'Bo Dover 1 5.00']);
  expect(report('#order-ledger td:nth-child(2)')).toEqual(['4', '2', '1', '1']);
  expect(report('#tie-out .up')).toEqual(['2 of 2 orders tie out with the total that the export states.']);
  expect(report('#order-ledger .note code')).toEqual(['sales_rejects', 'till_rejects']);
  const pairs = await (await dashboardOf(shop)).csv('pair.csv?first=Kettle&second=Filter&match=next');
  expect(pairs).toMatchObject([{ customer_name: 'Ann', days_between: '2' }]);
});

async function afterFirstWorkflow(time, currency) {
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' } }, shop: { currency: 'USD' } });
  const header = 'order_id,customer_id,product_name,transaction_date,amount,currency';
  shop.write(
    'orders.csv',
    lines(header, '1,7,iPhone,2025-03-01T10:00:00Z,900,USD', `2,7,AirPods,${time},150,${currency}`),
  );
  await shop.run('order_lines');
  await shop.run('firstWorkFlow');
  return { report: await reportOf(shop), dashboard: await dashboardOf(shop) };
}

test('without a rate, the pages say so in place of all money, and show the rest', async () => {
  const { report, dashboard } = await afterFirstWorkflow('2025-03-02T10:00:00Z', 'EUR');
  for (const texts of [
    report,
    ...(await Promise.all(
      ['sales?last=all', 'customers?last=all', 'customer?id=7'].map((path) => dashboard.page(path)),
    )),
  ]) {
    expect(texts('.caveat')[0]).toMatch(/^Revenue cannot be shown. There are amounts in EUR.* Set shop.rates.EUR/);
    expect(texts('main')[0]).not.toMatch(/\$|900/);
  }
  expect(report('.headlines > div, .lists b')).toEqual(['Orders 2 for 2 units', '1 customer']);
  expect((await dashboard.csv('days.csv')).map(({ units, gross, net }) => [Number(units), gross, net])).toEqual([
    [1, '', ''],
    [1, '', ''],
  ]);
  expect(await dashboard.csv('pair.csv?first=iPhone&second=AirPods')).toHaveLength(1);
  expect(dashboard.warnings).toEqual([]);
});

test('without the time zone that the orders need, no day is shown', async () => {
  const { report, dashboard } = await afterFirstWorkflow('2025-03-02 19:00:00 -0800', 'USD');
  for (const texts of [report, await dashboard.page('sales'), await dashboard.page('journeys')]) {
    expect(texts('.caveat')).toEqual([expect.stringMatching(/^Revenue cannot be shown.* Set timeZone to /)]);
    expect(texts('.headlines, #orders-revenue')).toEqual([]);
  }
  expect((await dashboard.page('health'))('#order-ledger td:nth-child(2)')).toEqual(['2']);
});

test("a campaign's holdout is in no download of customers, and those who refuse marketing are in no list to contact", async () => {
  const campaigns = { pods: { audience: 'promo_candidates', product: 'AirPods', holdout: 0.5 } };
  const shop = quickShop({ campaigns, sources: { transactions: { path: 'orders.csv' } } });
  const ids = Array.from({ length: 40 }, (_, at) => at + 1);
  const sold = (id) =>
    ['Case', 'iPhone'].map((name, day) => `${id}-${day},${id},${name},2025-03-0${day + 1},${id},${id > 1}`);
  shop.write(
    'orders.csv',
    lines('order_id,customer_id,product_name,transaction_date,amount,accepts_marketing', ids.flatMap(sold)),
  );
  await shop.run('all');
  const offered = await shop.values("SELECT customer_id FROM campaign_members WHERE variant = 'offer' ORDER BY 1 DESC");
  expect(offered.length).toBeLessThan(30);
  const dashboard = await dashboardOf(shop);
  const idsIn = async (list) => (await dashboard.csv(list)).map((row) => Number(row.customer_id));
  expect(await idsIn('buyers.csv')).toEqual([...offered, 1]);
  const tables = ['workspace.default.promo_candidates', 'shop.gold.campaign_members'].map(
    (name) => `table.csv?name=${name}`,
  );
  for (const list of ['campaign.csv?campaign=pods', 'pair.csv?first=Case&second=iPhone', ...tables])
    expect(
      (await idsIn(list)).sort((a, b) => b - a),
      list,
    ).toEqual(offered);
  expect(await idsIn('table.csv?name=shop.silver.order_lines')).toHaveLength(80);
  expect(await dashboard.csv('thresholds.csv')).not.toEqual([]);
  const report = await reportOf(shop);
  expect(report('#offers .finding b, #campaign-1 p b')).toEqual(Array(2).fill(`${offered.length} customers`));
});

test('the report advises only a pair that chance cannot explain', async () => {
  const { shuffled } = diceOf(4);
  const products = Array.from({ length: 12 }, (_, at) => `No. ${at}`);
  const orders = Array.from({ length: 900 }, (_, id) =>
    shuffled(products)
      .slice(0, 3)
      .map((name) => `${id},${id % 90},${name},2025-03-01`),
  );
  const shop = quickShop({ sources: { transactions: { path: 'orders.csv' } } });
  const pairsWith = async (...more) => {
    shop.write('orders.csv', lines('order_id,customer_id,product_name,transaction_date', ...orders, ...more));
    await shop.run('basket_rules');
    return (await reportOf(shop))('#pairs .finding, #pairs tbody th');
  };
  expect(await pairsWith()).toEqual(['No two products share a basket clearly more often than by chance.']);
  const together = Array.from({ length: 30 }, (_, id) =>
    ['Grinder', 'Beans'].map((name) => `${1000 + id},${id + 1},${name},2025-03-02`),
  );
  expect((await pairsWith(...together)).slice(1)).toEqual(['Beans + Grinder']);
});
