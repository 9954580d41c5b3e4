import { ident, literal, rowsWithIds, rowsWithoutIds, type Step } from '../../../dag/api.ts';
import { Channels } from './channels.ts';
import { mayHaveNamesakes, withNamesakes } from './namesakes.ts';
import { Pricing } from './pricing.ts';

const KEY = 'order_id, if(order_id IS NULL, ordered_at, NULL) AS ordered_at';

/** The lines of the orders in the view `touched`. Lines without an order id go by their time. */
export const touchedLines = (rows: string, ids: { name: string; type: string }[], time: string): string =>
  [
    rowsWithIds(rows, ids, 'SELECT order_id FROM touched'),
    rowsWithoutIds(rows, ids, time, 'SELECT ordered_at FROM touched'),
  ]
    .filter(Boolean)
    .join(' UNION ALL ');

/** The orders that the changes of the inputs reach, as `order_id`, or for lines without one, `ordered_at`. */
export async function touchedOrders(step: Step): Promise<string | undefined> {
  const { refunds, rates } = step.settings.shop;
  const changed = (input: string) => step.has(`changed_${input}`) && ident(`changed_${input}`);
  if (changed('products') && (await changesSoldProducts(step))) return undefined;
  const keys = ['SELECT NULL::TEXT AS order_id, NULL::TIMESTAMPTZ AS ordered_at WHERE false'];
  for (const list of refunds) if (changed(list)) keys.push(`SELECT order_id::TEXT, NULL FROM ${changed(list)}`);
  if (typeof rates === 'string' && changed(rates))
    keys.push(`
      SELECT ${KEY} FROM previous
      JOIN (SELECT currency_code(currency) AS currency, min(day) AS _since FROM ${changed(rates)} GROUP BY 1) USING (currency)
      WHERE day_of(greatest(ordered_at, refunded_at)) >= _since`);

  const channels = await Channels.of(step);
  for (const channel of channels.all) {
    // The lines that left would be read without a column in which the channel has no value any more.
    const filled = channel.emptyColumns.map((name) => `${ident(name)} IS NOT NULL`).join(' OR ');
    if (filled && changed(channel.name) && (await step.exists(`FROM ${changed(channel.name)} WHERE ${filled}`)))
      return undefined;
  }
  if (channels.all.some(({ name }) => changed(name))) {
    const lines = (await Pricing.open(step)).lines((_, { name }) =>
      changed(name) ? `SELECT *, 0 AS _position FROM ${changed(name)}` : undefined,
    );
    await step.run(`CREATE OR REPLACE TEMP TABLE _changed_lines AS ${lines}`);
    keys.push(`SELECT ${KEY} FROM _changed_lines`, ...(await ordersOfReturns(step, channels)));
  }
  const touched = `SELECT DISTINCT * FROM (${keys.join(' UNION ALL ')})`;
  return mayHaveNamesakes(channels) ? withNamesakes(touched) : touched;
}

/** A product's name, price or cost may reach every file of the table, so that is no cheaper than a rebuild. */
async function changesSoldProducts(step: Step): Promise<boolean> {
  const changed = `
    SELECT product_id::TEXT AS id, lower(product_name) AS folded FROM changed_products
    GROUP BY product_id, product_name, price, cost, category HAVING sum(_sign) <> 0`;
  return step.exists(`
    FROM previous WHERE product_id IN (SELECT id FROM (${changed})) OR lower(product_name) IN (SELECT folded FROM (${changed}))`);
}

/** A return may undo a purchase in another order. So where a customer has one, all their orders of that product are redone. */
async function ordersOfReturns(step: Step, channels: Channels): Promise<string[]> {
  if (!channels.has('customer_id')) return [];
  const [{ since = null } = {}] = await step.rows<{ since: Date | null }>(
    'SELECT min(ordered_at) AS since FROM _changed_lines',
  );
  const pair = 'customer_id, lower(product_name) AS product';
  await step.run(`
    CREATE OR REPLACE TEMP TABLE _pairs AS
    SELECT ${pair} FROM _changed_lines WHERE quantity < 0 AND customer_id IS NOT NULL
    UNION
    (SELECT ${pair} FROM previous WHERE quantity < 0 AND customer_id IS NOT NULL AND ordered_at >= ${literal(since)}
     INTERSECT SELECT ${pair} FROM _changed_lines)`);
  if (!(await step.exists('FROM _pairs'))) return [];
  const theirs = rowsWithIds(
    'FROM previous',
    [{ name: 'customer_id', type: channels.customerType }],
    'SELECT customer_id::TEXT FROM _pairs',
  );
  return [
    `SELECT ${KEY} FROM (SELECT *, lower(product_name) AS _product FROM (${theirs}) WHERE quantity > 0) AS sold
           SEMI JOIN _pairs ON _pairs.customer_id = sold.customer_id AND _pairs.product = _product`,
  ];
}

/** SQL for whether an order is this shard's. Its `id` may be a number in one input and text in another. */
export const isOfShard = (step: Step, id: string, time = 'NULL'): string =>
  step.inShard(
    `coalesce(TRY_CAST(${id} AS BIGINT), (hash(if(${id} IS NULL, epoch_us(${time}::TIMESTAMPTZ)::TEXT, ${id}::TEXT)) >> 1)::BIGINT)`,
  );
