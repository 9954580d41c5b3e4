import { literal, sql } from '../../core/sql.ts';
import { isWithin } from '../../pipelines/apple/sequence.ts';
import type { Compared, Customer, Day, ResultOf } from '../data.ts';
import { mayContact } from './campaigns.ts';
import { CUSTOMER } from './customers.ts';
import { waitsIn } from './habits.ts';
import { limit, TOP } from './reader.ts';
import { countOf, type Selection } from './selection.ts';

// Which products are bought after which. The filter selects the earlier purchase; the later one may be of any day and
// category.

export interface PairQuestion {
  first: string;
  second: string;
  /** The second purchase must follow within this many days. */
  days?: number;
  match: 'next' | 'eventually';
}
export type PairAnswer = ResultOf<typeof pair>;
export type Follower = { product: string; nextProduct: string } & Compared<{ times: number; share: number | null }>;

const LEADERS = 5;
const BEST =
  'product <> leader AND (leader, times) IN (SELECT (leader, max(times)) FROM pairs WHERE product <> leader GROUP BY leader)';

/**
 * A purchase in the period before gets only as many days for its follow-up as the period has had, or it would look
 * better.
 */
const inTime = ({ facts, before, filter: { period } }: Selection) =>
  before && period
    ? sql`(is_now OR later.day <= ${facts.span.to}::DATE - (${period.to}::DATE - ${before.to}::DATE)::INTEGER)`
    : 'true';

/** The numbers of the products that a name stands for, as in `apple.sequence`. An exact name wins over a wildcard. */
export async function productsNamed(selection: Selection, name: string): Promise<number[]> {
  const matching = (condition: string) =>
    selection.lake.session.column<number>(`SELECT product FROM ${selection.table('products')} WHERE ${condition}`);
  const exact = await matching(sql`lower(name) = lower(${name.trim()})`);
  return exact.length > 0 ? exact : matching(sql`is_product(name, ${name})`);
}

/** The names that hold some text, the shortest first. */
export function productsLike(selection: Selection, text: string, most: number): Promise<string[]> {
  return selection.lake.session.column(`
    SELECT DISTINCT name FROM ${selection.table('products')}
    WHERE contains(lower(name), lower(${literal(text.trim())})) ORDER BY length(name), name LIMIT ${most}`);
}

const oneOf = (products: number[]) => (products.length > 0 ? `product IN (${products})` : 'false');

/**
 * A table with each order that has the first product, and the earliest that follows it with the second, if any does.
 */
async function matches(selection: Selection, { first, second, days, match }: PairQuestion): Promise<string> {
  const [firsts, seconds] = [await productsNamed(selection, first), await productsNamed(selection, second)];
  const follows = [
    'later.order_number IS NOT NULL',
    inTime(selection),
    match === 'next' && 'later.order_number = earlier.order_number + 1',
    days !== undefined && isWithin('earlier.placed_at', 'later.placed_at', `${days} days`),
  ];
  return selection.lake.keep(`
    WITH earlier AS (SELECT customer, order_number, placed_at, bool_or(is_now) AS is_now FROM ${selection.rows('lines')} WHERE is_item AND ${oneOf(firsts)} GROUP BY ALL),
    later AS (SELECT customer, order_number, placed_at, min(day) AS day FROM ${selection.table('lines')} WHERE is_item AND ${oneOf(seconds)} GROUP BY ALL)
    SELECT earlier.*, ${follows.filter(Boolean).join(' AND ')} AS followed,
      if(followed, day_of(earlier.placed_at), NULL) AS first_date, if(followed, day_of(later.placed_at), NULL) AS second_date
    FROM earlier ASOF LEFT JOIN later ON earlier.customer = later.customer AND earlier.order_number < later.order_number`);
}

/**
 * A query for the customers who bought one after the other, and may be contacted. Each has the first time that they did,
 * and the latest come first.
 */
export async function pairBuyers(selection: Selection, question: PairQuestion, rows?: number): Promise<string> {
  return `
    SELECT ${CUSTOMER}, first_date, second_date, second_date - first_date AS days_between
    FROM (
      SELECT customer, min(first_date) AS first_date, min(second_date) AS second_date FROM ${await matches(selection, question)}
      JOIN ${selection.table('customers')} USING (customer) WHERE is_now AND followed AND ${await mayContact(selection.lake, 'id')}
      GROUP BY customer ORDER BY second_date DESC, customer ${limit(rows)}
    ) JOIN ${selection.table('customers')} USING (customer) ORDER BY second_date DESC, customer`;
}

export async function pair(selection: Selection, question: PairQuestion) {
  const { lake } = selection;
  const found = await matches(selection, question);
  const counts = await lake.row<Compared<{ buyers: number; followed: number }>>(`
    SELECT ${selection.compared({ buyers: countOf('true'), followed: countOf('buyer.followed') })}
    FROM (SELECT customer, is_now, bool_or(followed) AS followed FROM ${found} GROUP BY ALL) AS buyer`);
  const waits = `(SELECT second_date - first_date AS days_between FROM ${found} WHERE is_now AND followed)`;
  const latest = await lake.rows<Customer & { firstDate: Day; secondDate: Day }>(
    await pairBuyers(selection, question, TOP),
  );
  return { ...counts, waits: await waitsIn(lake, waits), latest };
}

/**
 * A query for what is in the order right after one with each of these products, or with any of them if they go by one
 * `name`. `share` is of all that followed. `best` keeps only the commonest other products.
 */
export function followers(selection: Selection, products: number[], { name = '', best = false } = {}): string {
  const times = (period: string) => `sum((${period})::INTEGER)::BIGINT`;
  const share = (_: string, ending: string) => `pairs.times${ending} / nullif(totals.times${ending}, 0)`;
  const asOne = name !== '' && products.length > 1;
  const items = `FROM ${selection.rows('lines')} WHERE is_item AND ${oneOf(products)}`;
  return `
    WITH earlier AS (
      SELECT order_number + 1 AS order_number,
        ${asOne ? `${products[0]} AS leader, bool_or(is_now) AS is_now ${items} GROUP BY ALL` : `product AS leader, is_now ${items}`}
    ),
    pairs AS MATERIALIZED (
      SELECT leader, product, ${selection.compared({ times })}
      FROM ${selection.table('lines')} AS later JOIN earlier USING (order_number) WHERE is_item AND ${inTime(selection)} GROUP BY leader, product
    )
    SELECT ${asOne ? literal(name) : 'earlier.name'} AS product, later.name AS next_product,
      ${selection.compared({ times: (_, ending) => `pairs.times${ending}`, share })}
    FROM (FROM pairs WHERE times > 0 ${best ? `AND ${BEST}` : ''}) AS pairs
    JOIN (SELECT leader, sum(COLUMNS('^times')) FROM pairs GROUP BY leader) AS totals USING (leader)
    JOIN ${selection.table('products')} AS earlier ON earlier.product = leader
    JOIN ${selection.table('products')} AS later ON later.product = pairs.product
    ORDER BY 3 DESC, 1, 2`;
}

/** The products that are purchased most often in the period. */
export async function leaders(selection: Selection): Promise<number[]> {
  const rows = await selection.cachedRows<{ product: number }>(`
    SELECT product FROM ${selection.rows('lines')} WHERE is_now AND is_item GROUP BY product ORDER BY count(*) DESC, product LIMIT ${LEADERS}`);
  return rows.map(({ product }) => product);
}

/** Each leader with the other product that follows it most often. */
export async function commonestFollowers(selection: Selection): Promise<Follower[]> {
  return selection.cachedRows(`
    FROM (${followers(selection, await leaders(selection), { best: true })})
    QUALIFY row_number() OVER (PARTITION BY product ORDER BY times DESC, next_product) = 1 ORDER BY times DESC, product`);
}
