import { ident, sql } from '../../core/sql.ts';
import type { Amounts, Compared, Coverage, Day, Interval, Money, Name, Period, ResultOf } from '../data.ts';
import type { Facts } from './facts/index.ts';
import type { KeptColumn } from './facts/source.ts';
import { limit, TOP } from './reader.ts';
import { amountOf, type Selection, sumOf } from './selection.ts';
import { endOf, startOf, trend } from './trend.ts';

/** A reader can tell no more colours than this apart in a chart. */
const MOST_CATEGORIES = 7;
export type Sales = ResultOf<typeof sales>;
export type Breakdown = 'product' | 'category' | 'region';
export type SalesRow = Compared<Amounts> & Partial<Record<Breakdown | 'value', Name>>;
type Counts = Record<'orders' | 'newCustomers' | 'returningCustomers', number>;
/** A day, a week or a month. The first and the last may be only a part of one. */
export type IntervalRow = Period & Compared<Amounts> & Counts;

const sumsOf = ({ facts }: Selection) =>
  `sum(if(quantity > 0, quantity, 0)) AS units, ${facts.amounts.map((name) => `sum(${name}) AS ${name}`)}`;

const figuresOf = ({ facts }: Selection) => ({
  units: (period: string) => `round(${sumOf('sums.units')(period)}, 6)`,
  ...Object.fromEntries(facts.amounts.map((name) => [name, amountOf(`sums.${name}`)])),
});

const sumsBy = (selection: Selection, keys: string) =>
  selection.grouped(keys, `${sumsOf(selection)}, bool_or(is_product) AS has_products`);

/** A query for the products, categories or regions by net revenue. */
export async function salesBy(selection: Selection, by: Breakdown, rows?: number): Promise<string> {
  // Categories and regions are summed together, so that one scan serves both rankings.
  const sums =
    by === 'product' ? `(${sumsBy(selection, by)})` : await selection.lake.keep(sumsBy(selection, 'category, region'));
  const totals = `SELECT ${by}, ${selection.compared(figuresOf(selection))} FROM ${sums} AS sums GROUP BY ${by} HAVING bool_or(has_products)`;
  const named = `
    SELECT name AS product, category, totals.* EXCLUDE (product)
    FROM (${totals}) AS totals JOIN ${selection.table('products')} USING (product)`;
  return `FROM (${by === 'product' ? named : totals}) ORDER BY net DESC, units DESC, ${by} ${limit(rows)}`;
}

/** The columns that can break sales and customers down: the channel, where there are several, and the kept ones. */
export const breakdownColumns = ({ values, kept }: Facts): KeptColumn[] => [
  ...(values.channel.length > 1 ? [{ name: 'channel', column: 'channel' }] : []),
  ...kept,
];

/** A query for the values of one of the `breakdownColumns` by net revenue. */
export const salesByColumn = (selection: Selection, { column }: KeptColumn, name = 'value'): string => `
  SELECT value::TEXT AS ${ident(name)}, * EXCLUDE (value) FROM (
    SELECT value, ${selection.compared(figuresOf(selection))} FROM (${sumsBy(selection, `${column} AS value`)}) AS sums GROUP BY value
  ) AS totals ORDER BY totals.net DESC, totals.units DESC, 1`;

const COVERAGE =
  'sum(is_product::INTEGER) AS lines, sum(is_unpriced::INTEGER) AS unpriced, sum(is_unconverted::INTEGER) AS unconverted';

/** A table of each day's sums. `costed` is the net of the lines whose cost is known. */
function days(selection: Selection): Promise<string> {
  const costed = selection.facts.amounts.includes('cost') ? 'sum(if(cost IS NULL, 0, net))' : 'NULL::DECIMAL';
  return selection.lake.keep(selection.grouped('day', `${sumsOf(selection)}, ${COVERAGE}, ${costed} AS costed`));
}

/**
 * A query for the sales of each day, week or month, beside those of the period that is compared. As in `daily_sales`, a customer
 * is new in the one that has their first order.
 */
export async function salesOverTime(selection: Selection, interval: Interval): Promise<string> {
  const period = selection.filter.period ?? selection.facts.span;
  const counts = ['orders', 'new_customers', 'returning_customers'].map(
    (name) => `coalesce(${name}, 0)::BIGINT AS ${name}`,
  );
  return `
    WITH money AS (
      SELECT ${startOf(interval, selection.alignedDay, period)} AS starts, ${selection.compared(figuresOf(selection))}
      FROM ${await days(selection)} AS sums GROUP BY starts
    ),
    orders AS (
      SELECT ${startOf(interval, 'day', period)} AS starts, order_number, any_value(customer) AS customer, any_value(first_ordered) >= starts AS is_new
      FROM ${selection.table('lines')} WHERE ${selection.matches} AND ${selection.now} AND quantity > 0 GROUP BY starts, order_number
    ),
    counts AS (
      SELECT starts, sum(orders) AS orders, count(*) FILTER (is_new) AS new_customers, count(*) FILTER (NOT is_new) AS returning_customers
      FROM (SELECT starts, any_value(is_new) AS is_new, count(*) AS orders FROM orders GROUP BY starts, customer) GROUP BY starts
    )
    SELECT starts AS ${interval}, ${counts}, money.* EXCLUDE (starts) FROM money LEFT JOIN counts USING (starts) ORDER BY 1`;
}

async function totals(selection: Selection): Promise<Compared<Amounts & Coverage & Counts & { costed: Money }>> {
  const { lastOrder, customers } = selection.facts;
  const summed = ['lines', 'unpriced', 'unconverted', 'costed'].map((name) => [name, sumOf(`sums.${name}`)]);
  // An order may have lines on two days. A set of bits counts distinct numbers several times as fast as a hash table.
  const distinct = (number: string, most: number, condition = 'true') =>
    `bit_count(bitstring_agg(if(quantity > 0 AND ${condition}, ${number}, NULL), 0, ${most + 1}))`;
  const start = selection.firstDay.replace('is_now', selection.now);
  const counts = {
    orders: distinct('order_number', lastOrder),
    new_customers: distinct('customer', customers, `first_ordered >= ${start}`),
    returning_customers: distinct('customer', customers, `first_ordered < ${start}`),
  };
  const table = await selection.lake.keep(
    selection.grouped(
      '1 AS every',
      Object.entries(counts)
        .map(([name, count]) => `${count} AS ${name}`)
        .join(', '),
    ),
  );
  const counted = Object.keys(counts).map((name) => [
    name,
    (period: string) => `(SELECT ${sumOf(name)(period)} FROM ${table})`,
  ]);
  return selection.lake.row(
    `SELECT ${selection.compared({ ...figuresOf(selection), ...Object.fromEntries([...summed, ...counted]) })} FROM ${await days(selection)} AS sums`,
  );
}

/** A shop that gives no discounts is shown none. */
export const hasDiscounts = ({ discounts, discountsBefore }: Compared<Amounts>): boolean =>
  [discounts, discountsBefore].some((amount) => Number(amount ?? 0) !== 0);

interface SalesOptions {
  /** The chart's series are the categories, and not the gross, any discounts and the returns. */
  byCategory?: boolean;
  /** Default: one that suits the period's length. */
  interval?: Interval;
  /** The `breakdownColumns` to rank the values of. */
  by?: KeptColumn[];
}

export async function sales(selection: Selection, today: Day, { byCategory, interval, by = [] }: SalesOptions = {}) {
  const { lake, facts } = selection;
  const top = async (by: Breakdown) => lake.rows<SalesRow>(await salesBy(selection, by, TOP));
  const categories = byCategory ? await categorySeries(selection) : undefined;
  const [sums, figures] = [await days(selection), await totals(selection)];
  const series = ['gross', ...(hasDiscounts(figures) ? ['-nullif(discounts, 0)'] : []), '-nullif(returns, 0)'];
  const grossToNet = `SELECT day, unnest(range(${series.length})) AS series, unnest([${series}]) AS amount FROM ${sums}`;
  const charted = await trend(selection, categories?.amounts ?? grossToNet, today, interval);
  const overTime = `SELECT * RENAME (${charted.interval} AS "from") FROM (${await salesOverTime(selection, charted.interval)})`;
  const breakdowns = [];
  for (const column of by)
    breakdowns.push({ name: column.name, rows: await lake.rows<SalesRow>(salesByColumn(selection, column)) });
  return {
    source: facts.source,
    currency: facts.currency,
    problem: facts.problem,
    amounts: facts.amounts,
    hasCustomers: facts.customers > 0,
    before: selection.before,
    ...figures,
    ...charted,
    overTime: categories
      ? []
      : await lake.rows<IntervalRow>(`
          SELECT *, ${endOf(charted.interval, '"from"', charted)} AS "to" FROM (${overTime})
          WHERE ${sql`"to" >= ${charted.chartFrom}::DATE`} ORDER BY "from" DESC`),
    stacks: categories?.stacks,
    breakdowns,
    top: {
      product: await top('product'),
      category: facts.values.category.length > 0 ? await top('category') : [],
      region: facts.values.region.length > 0 ? await top('region') : [],
    },
  };
}

/** A series for each large category, the largest first. The small ones are merged into the last series. */
async function categorySeries(selection: Selection) {
  const ranked = await selection.lake.keep(`
    SELECT category, net, least(row_number() OVER (ORDER BY net DESC, category), ${MOST_CATEGORIES}) - 1 AS place
    FROM (${await salesBy(selection, 'category')})`);
  return {
    stacks: await selection.lake.rows<{ name: Name; merged: number; revenue: Money }>(`
      SELECT if(count(*) = 1, min(category), NULL) AS name, count(*) AS merged, coalesce(sum(net), 0) AS revenue
      FROM ${ranked} GROUP BY place ORDER BY place`),
    amounts: `
      SELECT day, place AS series, sums.net AS amount
      FROM (${sumsBy(selection, 'day, category')}) AS sums JOIN ${ranked} AS ranked ON sums.category IS NOT DISTINCT FROM ranked.category`,
  };
}
