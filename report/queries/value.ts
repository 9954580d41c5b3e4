import { literal, sql } from '../../core/sql.ts';
import { DAY, durationMs } from '../../core/units.ts';
import { isFuture } from '../../pipelines/shop/views.ts';
import type { Compared, Day, Money, ResultOf } from '../data.ts';
import { mayContact } from './campaigns.ts';
import { spending, VALUED_CUSTOMER, type ValuedCustomer } from './customers.ts';
import { limit, TOP } from './reader.ts';
import { amountOf, type Selection } from './selection.ts';

// What `customer_value` and `recommendations` say. They are as of one day, so the filter's dates do not choose
// customers.

/** The segments of good customers who have not purchased lately. */
export const SLIPPING = ["Can't lose them", 'At risk'];

export type CustomerValue = ResultOf<typeof customerValue>;
export type Segment = Pick<ValuedCustomer, 'segment' | 'net' | 'expectedValue'> &
  Compared<{ customers: number; spent?: Money | null }>;

/** The buyers who ever purchased in the filter's channel, region and category. */
async function valued(selection: Selection): Promise<string> {
  const buyers = `SELECT DISTINCT customer FROM ${selection.table('lines')} WHERE is_purchase AND ${selection.matches}`;
  const matching = selection.matches !== 'true' ? `AND customer IN (FROM ${await selection.lake.keep(buyers)})` : '';
  return `(FROM ${selection.table('customers')} WHERE segment IS NOT NULL ${matching})`;
}

const listOf = async (selection: Selection, condition: string, order: string, rows?: number) => `
  SELECT ${VALUED_CUSTOMER}
  FROM (FROM ${await valued(selection)} WHERE ${condition} AND ${await mayContact(selection.lake, 'id')} ORDER BY ${order} DESC NULLS LAST, customer ${limit(rows)})
  ORDER BY ${order} DESC NULLS LAST, customer`;

/** Leaves out customers who ordered on only one day, since their forecast rests on nothing but that date. */
export const mostValuable = (selection: Selection, rows?: number): Promise<string> =>
  listOf(selection, 'expected_value IS NOT NULL AND day_of(last_order) > first_day', 'expected_value', rows);
export const slippingAway = (selection: Selection, rows?: number): Promise<string> =>
  listOf(selection, sql`segment IN ${SLIPPING}`, 'net', rows);
export const inSegment = (selection: Selection, segment: string): Promise<string> =>
  listOf(selection, sql`segment = ${segment}`, 'net');

/** A query for the segments, with what their customers spent in the period if there is one. */
export async function segments(selection: Selection): Promise<string> {
  const totals = `
    SELECT segment, count(*) AS customers, sum(net) AS net, sum(expected_value) AS expected_value FROM ${await valued(selection)} GROUP BY segment`;
  if (!selection.filter.period) return `${totals} ORDER BY net DESC, segment`;
  const spent = `
    SELECT segment, ${selection.compared({ spent: amountOf('spending.spent') })}
    FROM ${selection.table('customers')} LEFT JOIN ${await spending(selection)} AS spending USING (customer) GROUP BY segment`;
  return `FROM (${totals}) JOIN (${spent}) USING (segment) ORDER BY net DESC, segment`;
}

/** A query for the products by the customers whose first offer they are. */
export const firstOffers = async (selection: Selection, rows?: number): Promise<string> => `
  SELECT offer AS product, count(*) AS customers FROM ${await valued(selection)} WHERE offer IS NOT NULL
  GROUP BY offer ORDER BY customers DESC, offer ${limit(rows)}`;

/** The day that `customer_value` is as of. It is `stale` if the order lines have changed since it was made. */
export async function valueDate(selection: Selection): Promise<{ asOf: Day; stale: boolean }> {
  const { asOf } = selection.lake.tables.labels('customer_value').insights;
  const [dated] = await selection.cachedRows<{ asOf: Day; stale: boolean }>(`
    SELECT coalesce(${literal(asOf)}::DATE, day_of(max(last_order))) AS as_of,
      ${asOf === undefined} AND count(segment) > 0 AND (max(last_order), sum(orders)) IS DISTINCT FROM
        (SELECT (max(placed_at) FILTER (NOT ${isFuture('placed_at')}),
           (max(order_number - customer) - count(DISTINCT order_number) FILTER (${isFuture('placed_at')}))::HUGEINT)
         FROM ${selection.table('lines')} WHERE is_purchase) AS stale
    FROM ${selection.table('customers')}`);
  return dated as { asOf: Day; stale: boolean };
}

export async function customerValue(selection: Selection) {
  const { lake, facts } = selection;
  const { shop } = lake.tables.labels('customer_value');
  const totals = await lake.row<{ customers: number; expectedValue: Money | null; offered: number }>(`
    SELECT count(*) AS customers, sum(expected_value) AS expected_value, count(offer) AS offered
    FROM ${await valued(selection)}`);
  if (!totals.customers) return undefined;
  const dated = await valueDate(selection);
  const [shopForecast] = await lake.rows<{ net: Money; weeks: number }>(
    `SELECT sum(net) AS net, count(*) AS weeks FROM ${await lake.orEmpty('sales_forecast', { net: 'DECIMAL(18, 4)' })} HAVING weeks > 0`,
  );
  return {
    currency: facts.currency,
    since: facts.span.from,
    horizonDays: durationMs(shop.horizon) / DAY,
    ...totals,
    ...dated,
    shopForecast,
    segments: await lake.rows<Segment>(await segments(selection)),
    mostValuable: await lake.rows<ValuedCustomer>(await mostValuable(selection, TOP)),
    slippingAway: await lake.rows<ValuedCustomer>(await slippingAway(selection, TOP)),
    offers: await lake.rows<{ product: string; customers: number }>(await firstOffers(selection, TOP)),
  };
}
