import { literal, rowsWithIds, sqlFile } from '../../../dag/api.ts';
import type { Channel } from './channels.ts';
import type { Pricing } from './pricing.ts';

const RETURNED = sqlFile('./returned.sql', import.meta.url);

/** Makes `_returned`. For a part of the orders, it reads only the lines of those of their customers who returned something. */
export async function findReturnedLines(pricing: Pricing, isPart: boolean): Promise<void> {
  const { stages, channels } = pricing;
  const { step } = stages;
  if (!channels.has('customer_id') || channels.all.every((channel) => mayBeReturn(channel) === 'false')) return;
  const sold = 'FROM _priced WHERE quantity > 0';
  const [{ since = null } = {}] = isPart
    ? await step.rows<{ since: Date | null }>(`SELECT min(ordered_at) AS since ${sold}`)
    : [];
  if (isPart && !since) return;
  const later = since ? `AND transaction_date >= ${literal(since)}` : '';
  const returns = pricing.lines((rows, channel) => `FROM (${rows}) WHERE (${mayBeReturn(channel)}) ${later}`);
  await step.run(`
    CREATE OR REPLACE TEMP TABLE _returns AS
    SELECT customer_id, lower(product_name) AS product_of_return, ordered_at AS returned_at, -quantity AS returned_units
    FROM (${returns}) WHERE quantity < 0 AND customer_id IS NOT NULL
    ${isPart ? `AND (customer_id, product_of_return) IN (SELECT (customer_id, lower(product_name)) ${sold})` : ''}`);
  if (!(await step.exists('FROM _returns'))) return;
  const priced = pricing.lines((rows, channel) =>
    ofCustomers(`FROM (${rows}) WHERE true ${later}`, channel, 'SELECT customer_id FROM _returns'),
  );
  await stages.make('_returned', stages.over({ priced }, RETURNED));
}

/** A channel's lines of some customers, given as a query of their ids in `order_lines`. */
function ofCustomers(rows: string, channel: Channel, ids: string): string {
  const own = `SELECT if(starts_with(id::TEXT, ${literal(channel.prefix)}), (id::TEXT)[${channel.prefix.length + 1}:], id::TEXT) FROM (${ids}) AS ids(id)`;
  return rowsWithIds(rows, channel.filled('customer_id'), own);
}

const mayBeReturn = (channel: Channel): string =>
  [
    channel.has('quantity') && 'quantity < 0',
    ...channel
      .filled('amount', 'unit_price', 'shop_amount')
      .map(({ name }) => `(${channel.value('quantity')} IS NULL AND ${name} < 0)`),
  ]
    .filter(Boolean)
    .join(' OR ') || 'false';
