import { literal } from '../../core/sql.ts';
import type { Attachment, CustomerList, NextPurchase, Offers, Pair, Waits } from '../data.ts';
import { type Reader, TOP } from './reader.ts';

const MOST_BINS = 32;
const BIN_DAYS = [1, 2, 7, 14, 30];
const SHORT_LIST = 6;

export async function waits(lake: Reader): Promise<Waits | undefined> {
  const matches = await lake.count('purchase_sequences');
  if (!matches) return undefined;
  const { median, mostWithin, nearlyAll } = await lake.row<Record<'median' | 'mostWithin' | 'nearlyAll', number>>(`
    SELECT median(days_between)::DOUBLE AS median, quantile_disc(days_between, 0.9) AS mostWithin,
           quantile_disc(days_between, 0.99) AS nearlyAll
    FROM purchase_sequences`);
  // The scale leaves out the long tail, so that a few customers who took years do not flatten it.
  const longest = Math.min(nearlyAll, Math.max(14, 2 * mostWithin));
  const binDays = BIN_DAYS.find((days) => longest < days * MOST_BINS) ?? Math.ceil((longest + 1) / MOST_BINS);
  const lastBin = Math.max(7, Math.floor(longest / binDays) + 1) * binDays;
  const bins = await lake.rows<Waits['bins'][number]>(`
    SELECT least(days_between // ${binDays} * ${binDays}, ${lastBin}) AS "from", count(*) AS matches,
           max(days_between) >= ${lastBin + binDays} AS open
    FROM purchase_sequences GROUP BY 1 ORDER BY 1`);
  return { matches, median, mostWithin, binDays, bins };
}

export async function attachment(lake: Reader): Promise<Attachment | undefined> {
  if (!(await lake.count('location_summary'))) return undefined;
  const located = 'FROM location_summary WHERE bought_first > 0';
  const totals = await lake.row<Omit<Attachment, 'locations'>>(
    `SELECT sum(bought_first) AS boughtFirst, sum(completed) AS completed, count(*) AS locationCount ${located}`,
  );
  if (!totals.locationCount) return undefined;
  // The largest, since the highest rates of all belong to places with one buyer.
  const locations = await lake.rows<Attachment['locations'][number]>(`
    SELECT location AS name, bought_first AS boughtFirst, completed, median_days::DOUBLE AS medianDays
    FROM (${located} ORDER BY bought_first DESC, location LIMIT ${TOP})
    ORDER BY attach_rate DESC, bought_first DESC, location`);
  return { ...totals, locations };
}

export async function pairs(lake: Reader): Promise<Pair[] | undefined> {
  if (!(await lake.count('basket_rules'))) return undefined;
  // Each pair is there both ways; the surer one says more.
  return lake.rows(`
    SELECT antecedent, consequent, baskets, confidence, lift FROM basket_rules
    QUALIFY row_number() OVER (PARTITION BY least(antecedent, consequent), greatest(antecedent, consequent)
                               ORDER BY confidence DESC, antecedent) = 1
    ORDER BY lift DESC, baskets DESC, antecedent, consequent LIMIT ${SHORT_LIST}`);
}

export async function nextPurchases(lake: Reader, sequence: readonly string[]): Promise<NextPurchase[] | undefined> {
  if (!(await lake.count('next_purchase'))) return undefined;
  const rows = await lake.rows<NextPurchase>(`
    SELECT next_product AS name, times, share, median_days::DOUBLE AS medianDays,
           if(count(DISTINCT product_name) OVER () > 1, product_name, NULL) AS after
    FROM next_purchase WHERE is_product(product_name, ${literal(sequence[0] ?? '')})
    ORDER BY times DESC, next_product, product_name LIMIT ${SHORT_LIST}`);
  return rows.length > 0 ? rows : undefined;
}

export async function offers(lake: Reader): Promise<Offers | undefined> {
  const customers = await lake.count('promo_candidates');
  if (!customers) return undefined;
  const soonest = await lake.rows<Offers['soonest'][number]>(`
    SELECT customer_id::VARCHAR AS id, customer_name AS name, location, offer_ends::VARCHAR AS ends
    FROM promo_candidates ORDER BY offer_ends, customer_id LIMIT ${SHORT_LIST}`);
  return { customers, soonest };
}

export async function customerLists(lake: Reader, sequence: readonly string[]): Promise<CustomerList[] | undefined> {
  const lists: CustomerList[] = [];
  const inOrder = await lake.count('airpodsAfterIphone');
  if (inOrder) lists.push({ table: 'airpodsAfterIphone', rule: 'sequence', products: sequence, customers: inOrder });
  const only = await lake.count('onlyAirpodsAndIphone');
  if (only) {
    const { products } = await lake.row<{ products: string[] }>('SELECT products FROM onlyAirpodsAndIphone LIMIT 1');
    lists.push({ table: 'onlyAirpodsAndIphone', rule: 'only', products, customers: only });
  }
  return lists.length > 0 ? lists : undefined;
}
