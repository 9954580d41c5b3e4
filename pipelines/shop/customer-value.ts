import { check, defineTable, durationMs, type Step, sqlFile } from '../../dag/api.ts';
import { buyerHistories, mapHistories } from './buyer-histories.ts';
import type { BgNbd } from './models/bg-nbd.ts';
import type { GammaGamma } from './models/gamma-gamma.ts';
import { orderLines } from './order-lines/index.ts';
import { type ValueModel, valueModel } from './value-model.ts';
import { customerTotals, inShopCurrency } from './views.ts';

const rule = sqlFile('./customer-value.sql', import.meta.url);

export const customerValue = defineTable({
  name: 'shop.gold.customer_value',
  inputs: [orderLines, valueModel],
  views: { ...buyerHistories, customer_totals_as_of: customerTotals('lines_as_of') },
  skipUnchanged: true,
  uses: ({ shop }) => [shop.horizon, rule],
  async transform(step) {
    await defineForecasts(step);
    return rule;
  },
  orderBy: 'customer_id',
  checks: [check('forecasts_are_finite', 'p_alive IS NULL OR (p_alive BETWEEN 0 AND 1 AND isfinite(expected_orders))')],
  money: inShopCurrency('net', 'expected_value'),
  answers: [
    {
      name: 'customer_segments',
      title: 'Customers by RFM segment',
      sql: `
        SELECT segment, count(*) AS customers, sum(net) AS net, sum(expected_value) AS expected_value
        FROM customer_value GROUP BY segment ORDER BY net DESC, segment`,
    },
  ],
});

/** The view `forecasts`. It has no rows where there was too little to fit. */
async function defineForecasts(step: Step): Promise<void> {
  const [{ aliveChance, purchasesIfAlive }, { spendForecast }] = await Promise.all([
    import('./models/bg-nbd.ts'),
    import('./models/gamma-gamma.ts'),
  ]);
  const [model] = await step.rows<ValueModel & { meanSpend: number }>(`
    SELECT *, (SELECT avg(spend::DECIMAL(28, 8)) FROM buyer_histories WHERE priced_repeats > 0) AS meanSpend FROM value_model`);
  const purchasing = model?.r ? (model as BgNbd) : undefined;
  const purchasesOf =
    purchasing && purchasesIfAlive(purchasing, durationMs(step.settings.shop.horizon) / durationMs('1 day'));
  const spendOf = model?.p ? spendForecast(model as GammaGamma, model.meanSpend) : undefined;
  await mapHistories(
    step,
    'forecasts',
    { p_alive: 'number', expected_orders: 'number', expected_value: 'number' },
    (history) => {
      if (!purchasing || !purchasesOf) return [];
      const alive = aliveChance(purchasing, history);
      const orders = alive * purchasesOf(history);
      return [{ p_alive: alive, expected_orders: orders, expected_value: spendOf ? orders * spendOf(history) : null }];
    },
  );
}
