import { DataError, literal, plural, printable, type Step, sqlFile } from '../../../dag/api.ts';
import { inputNamed, rateRows } from '../rates.ts';
import { MONEY, type Stages } from './stages.ts';
import { isOfShard } from './touched.ts';

const MATCHES = sqlFile('./matches.sql', import.meta.url);
const REFUNDS = sqlFile('./refunds.sql', import.meta.url);

/**
 * Makes the stage `_refunds`. `statuses` are those that mean a refund. If the shop lists its refunds, this returns a query
 * for those that belong to no order.
 */
export async function findRefunds(stages: Stages, priced: string, withShares: string, statuses: string[]) {
  const { step } = stages;
  const { refunds: lists } = step.settings.shop;
  const listed = [
    ...lists.map(
      (name) => `
        SELECT ${literal(name)} AS list, order_id::TEXT AS order_id, abs(amount) AS amount,
          abs(net_amount) AS net_amount, abs(quantity) AS units, refunded_at, transaction_id::TEXT AS transaction_id,
          product_id::TEXT AS product_id, product_name, channel, export_layout, source_file,
          platform_order_id, currency_code(currency) AS currency FROM ${inputNamed(name)}`,
    ),
    `SELECT '' AS list, '' AS order_id, 0::${MONEY} AS amount, 0::${MONEY} AS net_amount, 0::DOUBLE AS units, now() AS refunded_at, '' AS transaction_id, '' AS product_id, '' AS product_name,
       '' AS channel, '' AS export_layout, '' AS source_file, '' AS platform_order_id, '' AS currency WHERE false`,
  ].join(' UNION ALL ');
  const isRefunded = `
    refunded <> 0 OR order_refunded <> 0 OR cancelled_at IS NOT NULL OR has_refunded_status(status)
    OR order_number IN (SELECT order_id FROM _listed_refunds)`;
  const some = `FROM (${priced}) WHERE order_hash IN (SELECT order_hash FROM (${priced}) WHERE ${isRefunded})`;
  await step.run(`
    CREATE OR REPLACE TEMP MACRO has_refunded_status(status) AS coalesce(list_contains(${literal(statuses)}::TEXT[], status), false);
    CREATE OR REPLACE TEMP TABLE _listed_refunds AS
      SELECT row_number() OVER () AS refund, * FROM (${listed}) WHERE ${step.has('touched') ? 'order_id IN (SELECT order_id FROM touched)' : isOfShard(step, 'order_id')};
    CREATE OR REPLACE TEMP TABLE _refunded_lines AS ${stages.over({ priced: some }, withShares)};
    CREATE OR REPLACE TEMP TABLE _matches AS ${MATCHES}`);
  if (lists.length > 0) await checkMatches(step);
  if (await step.exists('FROM _refunded_lines')) {
    await stages.make('_refunds', stages.over({ _rates: rateRows(step.settings) }, REFUNDS));
    const [over] = await step.rows<{ orders: number; example: string }>(`
      SELECT count(DISTINCT order_hash)::DOUBLE AS orders, min(order_id) AS example
      FROM _refunded_lines SEMI JOIN (FROM _refunds WHERE is_overpaid) USING (line)`);
    if (over?.orders)
      step.warn(
        `More was refunded than was paid for ${plural(over.orders, 'order')}, such as ${printable(String(over.example))}, and only what was paid counts. Look for a refund that is listed twice, or a missing line.`,
      );
  }
  if (lists.length === 0) return undefined;
  return `
    SELECT source_file AS _source_file, 'order_id ' || order_id AS _place, 'unknown_order' AS _reason,
      list AS source, order_id, amount, refunded_at, channel
    FROM _matches WHERE order_hash IS NULL`;
}

async function checkMatches(step: Step): Promise<void> {
  const [unclear] = await step.rows<{ list: string; file: string; id: string; channels: string[] }>(`
    SELECT any_value(list) AS list, any_value(source_file) AS file, any_value(order_id) AS id, list(order_channel ORDER BY order_channel) AS channels
    FROM _matches GROUP BY refund HAVING count(*) > 1 ORDER BY ALL LIMIT 1`);
  if (unclear)
    throw new DataError(
      `${printable(unclear.file)} has a refund of the order ${printable(unclear.id)}, and ${printable(unclear.channels.join(' and '))} each have such an order.`,
      `Give ${unclear.list} a column ${new Set(unclear.channels).size > 1 ? 'channel' : 'platform_order_id'}, in its files or in sources.${unclear.list}.query.`,
    );
}
