import { literal } from '../../core/sql.ts';
import { defineViews } from '../../dag/views.ts';
import { basketKind } from '../../pipelines/insights/views.ts';
import { asOf } from '../../pipelines/shop/views.ts';
import type { Customer, Day, Name, ResultOf } from '../data.ts';
import { mayContact } from './campaigns.ts';
import { type Reader, TOP } from './reader.ts';

const MOST_BINS = 32;
const BIN_DAYS = [1, 2, 7, 14, 30];
const SHORT_LIST = 6;

/** The `apple.sequence` that a table was made with. */
const sequenceOf = (lake: Reader, table: string) => lake.tables.labels(table).apple.sequence;

export async function waits(lake: Reader) {
  const found = (await lake.has('purchase_sequences')) && (await waitsIn(lake, 'purchase_sequences'));
  return found ? { ...found, sequence: sequenceOf(lake, 'purchase_sequences') } : undefined;
}

export type Waits = ResultOf<typeof waitsIn>;

/**
 * A histogram of the column `days_between` of `rows`. Nine in ten took no more days than `mostWithin`. A bin that is
 * `open` holds all the longer waits.
 */
export async function waitsIn(lake: Reader, rows: string) {
  const matches = await lake.session.count(`FROM ${rows}`);
  if (!matches) return undefined;
  const { median, mostWithin, nearlyAll } = await lake.row<Record<'median' | 'mostWithin' | 'nearlyAll', number>>(`
    SELECT median(days_between)::DOUBLE AS median, quantile_disc(days_between, 0.9) AS mostWithin,
           quantile_disc(days_between, 0.99) AS nearlyAll
    FROM ${rows}`);
  // The scale leaves out the long tail, so that a few customers who took years do not flatten it.
  const longest = Math.min(nearlyAll, Math.max(14, 2 * mostWithin));
  const binDays = BIN_DAYS.find((days) => longest < days * MOST_BINS) ?? Math.ceil((longest + 1) / MOST_BINS);
  const lastBin = Math.max(7, Math.floor(longest / binDays) + 1) * binDays;
  const bins = await lake.rows<{ from: number; matches: number; open: boolean }>(`
    SELECT least(days_between // ${binDays} * ${binDays}, ${lastBin}) AS "from", count(*) AS matches,
           max(days_between) >= ${lastBin + binDays} AS open
    FROM ${rows} GROUP BY 1 ORDER BY 1`);
  return { matches, median, mostWithin, binDays, bins };
}

export async function attachment(lake: Reader) {
  if (!(await lake.count('location_summary'))) return undefined;
  const located = 'FROM location_summary WHERE bought_first > 0';
  const totals = await lake.row<Record<'boughtFirst' | 'completed' | 'locationCount', number>>(
    `SELECT sum(bought_first) AS boughtFirst, sum(completed) AS completed, count(*) AS locationCount ${located}`,
  );
  if (!totals.locationCount) return undefined;
  // Only the largest locations are ranked, since the highest rates of all belong to those with one buyer.
  const locations = await lake.rows<{ name: Name; boughtFirst: number; completed: number; medianDays: number | null }>(`
    SELECT location AS name, bought_first AS boughtFirst, completed, median_days::DOUBLE AS medianDays
    FROM (${located} ORDER BY bought_first DESC, location LIMIT ${TOP})
    ORDER BY attach_rate DESC, bought_first DESC, location`);
  return { ...totals, locations, sequence: sequenceOf(lake, 'location_summary') };
}

/** Large baskets raise the lift of all pairs alike, which shows once there are many. */
const BY_CHANCE =
  'SELECT count(*) / 2 AS pairs, if(pairs >= 20, greatest(median(lift), 1), 1) AS usual_lift FROM basket_rules';
const FALSE_ALARMS = 0.2;

/** The pairs that share more baskets than chance would give any of so many pairs, by Chernoff's bound on a Poisson count. */
export async function pairs(lake: Reader) {
  if (!(await lake.count('basket_rules'))) return undefined;
  // The table has each pair in both directions. The one with the higher confidence is shown.
  const rules = await lake.rows<
    Record<'antecedent' | 'consequent', string> & Record<'baskets' | 'confidence' | 'lift', number>
  >(`
    SELECT antecedent, consequent, baskets, confidence, lift FROM basket_rules, (${BY_CHANCE})
    WHERE lift > usual_lift AND baskets * ln(lift / usual_lift) - baskets * (1 - usual_lift / lift) > ln(pairs / ${FALSE_ALARMS})
    QUALIFY row_number() OVER (PARTITION BY least(antecedent, consequent), greatest(antecedent, consequent)
                               ORDER BY confidence DESC, antecedent) = 1
    ORDER BY lift DESC, baskets DESC, antecedent, consequent LIMIT ${SHORT_LIST}`);
  return { rules, basket: await basketOf(lake) };
}

async function basketOf(lake: Reader) {
  const { basket } = lake.tables.labels('basket_rules').insights;
  if (basket || !(await lake.has('order_lines'))) return basket ?? 'customer';
  lake.tables.useLabels('basket_rules');
  defineViews(lake.session, { ...asOf, ...basketKind });
  return (await lake.session.column<'customer' | 'order'>('FROM basket_kind'))[0] ?? 'customer';
}

export async function nextPurchases(lake: Reader) {
  if (!(await lake.count('next_purchase'))) return undefined;
  const sequence = sequenceOf(lake, 'next_purchase');
  // `after` names the earlier product, where the sequence's first name fits several.
  const products = await lake.rows<{ name: string; after: Name; times: number; share: number; medianDays: number }>(`
    SELECT next_product AS name, times, share, median_days::DOUBLE AS medianDays,
           if(count(DISTINCT product_name) OVER () > 1, product_name, NULL) AS after
    FROM next_purchase WHERE is_product(product_name, ${literal(sequence[0] ?? '')})
    ORDER BY times DESC, next_product, product_name LIMIT ${SHORT_LIST}`);
  return products.length > 0 ? { products, sequence } : undefined;
}

export async function offers(lake: Reader) {
  if (!(await lake.count('promo_candidates'))) return undefined;
  const listed = `FROM promo_candidates WHERE ${await mayContact(lake, 'customer_id')}`;
  const customers = await lake.session.count(listed);
  if (!customers) return undefined;
  const soonest = await lake.rows<Customer & { ends: Day }>(`
    SELECT customer_id::VARCHAR AS customer_id, customer_name, location AS region, offer_ends AS ends
    ${listed} ORDER BY offer_ends, promo_candidates.customer_id LIMIT ${SHORT_LIST}`);
  return { customers, soonest, sequence: sequenceOf(lake, 'promo_candidates') };
}

export async function customerLists(lake: Reader) {
  const lists = [];
  const inOrder = await lake.count('airpodsAfterIphone');
  const sequence = sequenceOf(lake, 'airpodsAfterIphone');
  if (inOrder) lists.push({ table: 'airpodsAfterIphone', rule: 'sequence', products: sequence, customers: inOrder });
  const only = await lake.count('onlyAirpodsAndIphone');
  if (only) {
    const { products } = await lake.row<{ products: string[] }>('SELECT products FROM onlyAirpodsAndIphone LIMIT 1');
    lists.push({ table: 'onlyAirpodsAndIphone', rule: 'only', products, customers: only });
  }
  return lists.length > 0 ? lists : undefined;
}
