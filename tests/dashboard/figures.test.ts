import { expect, test } from 'vitest';
import { renderReport } from '../../report/index.ts';
import { reportOnLake } from '../../report/queries/index.ts';
import { count, HISTORIES, MEASURES, selecting, usd, words } from './expected.ts';
import { checkBuyers, checkCohorts, checkCustomer, checkValue } from './figures/customers.ts';
import { checkFollowers, checkFunnel, checkPairs } from './figures/journeys.ts';
import { checkSales, ranking } from './figures/sales.ts';
import { checkAgainstTables, checkHealth } from './figures/tables.ts';
import { DAYS, dashboardOf, seededShop, textsIn } from './shop.ts';

const ALL = { from: 0, to: DAYS - 1 };
const FILTERS = [
  ALL,
  { from: 70, to: DAYS - 1 },
  { from: 40, to: 59, region: 'Utah' },
  { from: 31, to: 58, category: 'Audio' },
  { from: 50, to: 99, region: 'Ohio', category: 'Phones' },
];

test('every figure of the dashboard and the report is what the rows say', async () => {
  const shop = seededShop();
  await shop.run('all');
  const dashboard = await dashboardOf(shop);
  const values = await shop.query(`
    SELECT *, last_order::DATE AS last_day FROM customer_value
    LEFT JOIN (SELECT customer_id, product_name AS offer FROM recommendations WHERE rank = 1) USING (customer_id) ORDER BY customer_id`);
  const [forecast] = await shop.values('SELECT sum(net) FROM sales_forecast');
  for (const filter of FILTERS) {
    await checkSales(dashboard, filter);
    await checkPairs(dashboard, filter);
    await checkFollowers(dashboard, filter);
    const customers = await dashboard.page(`customers?${selecting(filter).query}`);
    await checkBuyers(dashboard, customers, filter);
    checkCohorts(customers, filter);
    checkValue(customers, filter, values, { dated: true, forecast });
    if (!filter.region) checkFunnel(await dashboard.page(`journeys?${selecting(filter).query}`), filter);
  }
  await checkCustomer(dashboard, shop, values[4]);
  await checkAgainstTables(dashboard, shop);
  await checkHealth(dashboard, shop);

  const report = textsIn(await renderReport(await shop.inLake((context) => reportOnLake(context, {}))));
  checkCohorts(report, ALL);
  checkValue(report, ALL, values, { dated: false, forecast });
  checkFunnel(report, ALL);
  expect(report('#orders-categories tbody tr')).toEqual(
    ranking(selecting(ALL), 'category').map(({ name, own }) =>
      words(name ?? 'No category', count(MEASURES.units(own)), usd(MEASURES.net(own))),
    ),
  );
  const latest = (orders) => orders.findLast(({ products }) => products.includes(0) || products.includes(1));
  const due = HISTORIES.map(latest).filter(
    (order) => order && !order.products.includes(1) && order.day >= DAYS - 1 - 14,
  );
  expect(report('#offers .finding')).toEqual([
    `${due.length} customers bought iPhone lately, and no AirPods with it or since.`,
  ]);
  expect(dashboard.warnings).toEqual([]);
});
