import { ident, NUMERIC_ORDER_ID, type Output, type Step, sqlFile } from '../../../dag/api.ts';
import { rateRows } from '../rates.ts';
import type { LineColumn, Narrow } from './channels.ts';
import { checkLines } from './checks.ts';
import { mayHaveNamesakes, namesakesIn } from './namesakes.ts';
import { Pricing } from './pricing.ts';
import { findRefunds } from './refunds.ts';
import { findReturnedLines } from './returns.ts';
import { isOfShard, touchedLines } from './touched.ts';
import { warnOfBuyers } from './warnings.ts';

const SHARES = sqlFile('./shares.sql', import.meta.url);
const WITH_SHARES = sqlFile('./with-shares.sql', import.meta.url);
const ORDER_LINES = sqlFile('./order-lines.sql', import.meta.url);

/** The table's rows and rejects: those of the orders in `touched`, or without that view, all of this shard's. */
export async function orderLineRows(step: Step): Promise<Output> {
  const pricing = await Pricing.open(step);
  const kept = [...pricing.channels.kept.values()].map((name, at) => `kept_${at} AS ${ident(name)}`);
  return { ...(await computeLines(pricing, kept)), anyOrder: true, nulls: nullColumns(pricing) };
}

/** All rows without the kept columns, for a question about customers. Its warnings are those that bear on who they are. */
export async function inlineOrderLines(step: Step): Promise<string> {
  const pricing = await Pricing.open(step);
  const { channels, facts } = pricing;
  const hasNumericIds = channels.hasNumericOrderIds && !mayHaveNamesakes(channels);
  const { rows } = await computeLines(pricing, hasNumericIds ? [`numeric_id AS ${NUMERIC_ORDER_ID}`] : []);
  await warnOfBuyers(step, channels, facts, `(${rows})`);
  return rows;
}

/** `more` are columns to select after the table's own. */
async function computeLines(pricing: Pricing, more: string[]): Promise<Output> {
  const { stages, channels, facts } = pricing;
  const { step } = stages;
  const isPart = step.has('touched');
  const narrow: Narrow = (rows, channel) =>
    isPart
      ? touchedLines(rows, channel.filled('order_id', 'transaction_id'), 'transaction_date')
      : `${rows} WHERE ${isOfShard(step, channel.orderId, 'transaction_date')}`;
  if (mayHaveNamesakes(channels)) await stages.make('_namesakes', namesakesIn(channels.lines(facts, narrow)));
  let priced = pricing.lines(narrow);
  if (isPart) {
    await step.run(`CREATE OR REPLACE TEMP TABLE _priced AS ${priced}`);
    priced = 'FROM _priced';
  }
  const refundedStatuses = await checkLines(step, channels, priced);
  if (channels.has('order_discount', 'order_tax', 'order_shipping', 'order_total', 'cancelled_at'))
    await stages.make('_shares', stages.over({ priced }, SHARES));
  if (facts.hasForeignAmounts)
    await stages.make(
      '_day_rates',
      `SELECT needed.currency AS rate_code, needed.day AS rate_day, rate AS day_rate
       FROM (SELECT DISTINCT currency, day_of(ordered_at) AS day FROM (${priced}) WHERE currency <> shop_code()) AS needed
       ASOF JOIN (${rateRows(step.settings)}) AS rates USING (currency, day)`,
    );
  const mayRefund = refundedStatuses.length > 0 || channels.has('refunded', 'order_refunded', 'cancelled_at');
  const rejects =
    mayRefund || step.settings.shop.refunds.length > 0
      ? await findRefunds(stages, priced, stages.joined(WITH_SHARES), refundedStatuses)
      : undefined;
  await findReturnedLines(pricing, isPart);
  const lines = stages.over(
    { priced, with_shares: stages.joined(WITH_SHARES) },
    stages.joined(ORDER_LINES).replace('/* kept columns */', () => more.map((column) => `, ${column}`).join('')),
  );
  return { rows: lines, rejects };
}

/** The columns for which neither the channels nor the catalogue have any value. */
function nullColumns({ stages, channels, facts: { currency, ownZone } }: Pricing): string[] {
  const has = (...names: LineColumn[]) => channels.has(...names);
  const isListed = stages.has('_catalog_by_name');
  const hasTypes = has('line_type') || Object.values(stages.step.settings.shop.lineTypes).flat().length > 0;
  const isPriced = has('amount', 'unit_price', 'shop_amount') || isListed || hasTypes;
  const hasRefunds = stages.has('_refunds');
  const mayHaveValues = {
    amount: isPriced,
    shop_amount: isPriced,
    shop_refunded: isPriced,
    currency: currency !== null,
    customer_name: has('customer_name'),
    location: has('location'),
    product_id: has('product_id') || isListed,
    category: has('category') || isListed,
    shop_discount: has('discount', 'discount_amount', 'discount_rate', 'order_discount'),
    shop_tax: has('tax', 'order_tax'),
    shop_shipping: has('shipping', 'order_shipping') || hasTypes,
    cost: has('cost') || isListed,
    refunds: hasRefunds,
    refunded_at: hasRefunds,
    order_total: has('order_total'),
    order_difference: has('order_total'),
    own_time_zone: ownZone !== null,
  };
  return Object.entries(mayHaveValues).flatMap(([name, hasValues]) => (hasValues ? [] : name));
}
