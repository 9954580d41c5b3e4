import { plural } from '../../core/text.ts';
import { check, defineTable, durationMs, type Step, sqlFile } from '../../dag/api.ts';
import { buyerHistories, mapBuyers } from './buyer-histories.ts';
import type { BgNbd } from './models/bg-nbd.ts';
import type { GammaGamma } from './models/gamma-gamma.ts';
import { orderLines } from './order-lines/index.ts';
import { type ValueModel, valueModel } from './value-model.ts';
import { customerTotals, inShopCurrency } from './views.ts';

const rule = sqlFile('./customer-value.sql', import.meta.url);
const scores = sqlFile('./rfm-scores.sql', import.meta.url);

const range = (score: string, value: string, name: string) => `
  (SELECT ${score}::INTEGER AS score, min(${value}) AS ${name}_from, max(${value}) AS ${name}_to FROM scores GROUP BY ALL)`;

/** A query for what each RFM score stood for in the run that made `customer_value`. */
export const RFM_THRESHOLDS = `
  FROM (WITH buyers AS (FROM customer_value), scores AS MATERIALIZED (${scores})
  FROM ${range('recency', 'day_of(last_order)', 'last_order')}
  FULL JOIN ${range('frequency', 'orders', 'orders')} USING (score) FULL JOIN ${range('monetary', 'net', 'net')} USING (score))
  ORDER BY score DESC`;

export const customerValue = defineTable({
  name: 'shop.gold.customer_value',
  inputs: [orderLines, valueModel],
  views: {
    ...buyerHistories,
    buyers: `SELECT * REPLACE (coalesce(net, 0) AS net) FROM (${customerTotals('lines_as_of')}) WHERE orders > 0`,
    rfm_scores: scores,
  },
  skipUnchanged: true,
  uses: ({ shop }) => [shop.horizon, rule],
  async transform(step) {
    await defineForecasts(step);
    return rule;
  },
  orderBy: 'customer_id',
  checks: [check('forecasts_are_finite', 'p_alive IS NULL OR (p_alive BETWEEN 0 AND 1 AND isfinite(expected_orders))')],
  money: inShopCurrency('net', 'expected_value', 'net_from', 'net_to'),
  answers: [
    {
      name: 'customer_segments',
      title: "Customers by RFM segment; the expected value is that of today's customers alone",
      summary: ({ first, amount }) =>
        Number(first.net) > 0
          ? `The segment "${first.segment}" has spent the most: ${amount(first.net)} from ${plural(Number(first.customers), 'customer')}.`
          : undefined,
      sql: `
        SELECT segment, count(*) AS customers, sum(net) AS net, sum(expected_value) AS expected_value
        FROM customer_value GROUP BY segment ORDER BY net DESC, segment`,
    },
    { name: 'rfm_thresholds', title: 'What each RFM score stands for', sql: RFM_THRESHOLDS, isOnRequest: true },
  ],
});

/** The view `forecasts`. It has no rows where there was too little to fit. */
async function defineForecasts(step: Step): Promise<void> {
  const [{ aliveChance, orderChanceIfAlive, purchasesIfAlive }, { spendForecast }] = await Promise.all([
    import('./models/bg-nbd.ts'),
    import('./models/gamma-gamma.ts'),
  ]);
  const [model] = await step.rows<ValueModel & { meanSpend: number }>(`
    SELECT *, (SELECT avg(spend::DECIMAL(28, 8)) FROM buyer_histories WHERE spend > 0) AS meanSpend FROM value_model`);
  const purchasing = model?.r ? (model as BgNbd) : undefined;
  const days = durationMs(step.settings.shop.horizon) / durationMs('1 day');
  const purchasesOf = purchasing && purchasesIfAlive(purchasing, days);
  const spendOf = model?.p ? spendForecast(model as GammaGamma, model.meanSpend) : undefined;
  await mapBuyers(
    step,
    'forecasts',
    { p_alive: 'number', expected_orders: 'number', expected_value: 'number', p_order: 'number' },
    (history) => {
      if (!purchasing || !purchasesOf) return [];
      const alive = aliveChance(purchasing, history);
      const orders = alive * purchasesOf(history);
      const value = spendOf ? orders * spendOf(history) : null;
      return [
        {
          p_alive: alive,
          expected_orders: orders,
          expected_value: value,
          p_order: alive * orderChanceIfAlive(purchasing, history, days),
        },
      ];
    },
  );
}
