import type { Amounts, Compared, Coverage, Day, Money, Name, ResultOf } from '../data.ts';
import { lengthOf } from '../periods.ts';
import { AMOUNTS } from './facts/source.ts';
import { limit, TOP } from './reader.ts';
import { amountOf, type Selection, sumOf } from './selection.ts';
import { trend } from './trend.ts';

/** A reader can tell no more colours than this apart in a chart. */
const MOST_CATEGORIES = 7;
export type Sales = ResultOf<typeof sales>;
export type Breakdown = 'product' | 'category' | 'region';
export type SalesRow = Compared<Amounts> & Partial<Record<Breakdown, Name>>;

const SUMS = `sum(if(quantity > 0, quantity, 0)) AS units, ${AMOUNTS.map((name) => `sum(${name}) AS ${name}`)}`;
const FIGURES = {
  units: (period: string) => `round(${sumOf('sums.units')(period)}, 6)`,
  ...Object.fromEntries(AMOUNTS.map((name) => [name, amountOf(`sums.${name}`)])),
};

const sumsBy = (selection: Selection, keys: string) => selection.grouped(keys, SUMS);

/** A query for the products, categories or regions by net revenue. */
export async function salesBy(selection: Selection, by: Breakdown, rows?: number): Promise<string> {
  // Categories and regions are summed together, so that one scan serves both rankings.
  const sums =
    by === 'product' ? `(${sumsBy(selection, by)})` : await selection.lake.keep(sumsBy(selection, 'category, region'));
  const totals = `SELECT ${by}, ${selection.compared(FIGURES)} FROM ${sums} AS sums GROUP BY ${by}`;
  const named = `
    SELECT name AS product, category, totals.* EXCLUDE (product)
    FROM (${totals}) AS totals JOIN ${selection.table('products')} USING (product)`;
  return `FROM (${by === 'product' ? named : totals}) ORDER BY net DESC, units DESC, ${by} ${limit(rows)}`;
}

/** A query for each day, beside the day in the same place of the period before. */
export async function salesByDay(selection: Selection): Promise<string> {
  const { before } = selection;
  return `
    SELECT if(is_now, sums.day, sums.day + ${before ? lengthOf(before) : 0}) AS day, ${selection.compared(FIGURES)}
    FROM ${await days(selection)} AS sums GROUP BY 1 ORDER BY 1`;
}

const COVERAGE =
  'count(*) AS lines, sum(is_unpriced::INTEGER) AS unpriced, sum(is_unconverted::INTEGER) AS unconverted';
/** A table of each day's sums. */
const days = (selection: Selection) => selection.lake.keep(selection.grouped('day', `${SUMS}, ${COVERAGE}`));

async function totals(selection: Selection): Promise<Compared<Amounts & Coverage & { orders: number }>> {
  const counts = Object.fromEntries(['lines', 'unpriced', 'unconverted'].map((name) => [name, sumOf(`sums.${name}`)]));
  // An order may have lines on two days. A set of bits counts distinct numbers several times as fast as a hash table.
  const sold = `if(quantity > 0, order_number, NULL)`;
  const distinct = await selection.lake.keep(
    selection.grouped('1 AS every', `bit_count(bitstring_agg(${sold}, 0, ${selection.facts.lastOrder})) AS orders`),
  );
  const orders = (period: string) => `(SELECT ${sumOf('orders')(period)} FROM ${distinct})`;
  return selection.lake.row(
    `SELECT ${selection.compared({ ...FIGURES, ...counts, orders })} FROM ${await days(selection)} AS sums`,
  );
}

/** A shop that gives no discounts is shown none. */
export const hasDiscounts = ({ discounts, discountsBefore }: Compared<Amounts>): boolean =>
  [discounts, discountsBefore].some((amount) => Number(amount ?? 0) !== 0);

/** The chart's series are the gross, any discounts and the returns, or else the categories. */
export async function sales(selection: Selection, today: Day, { byCategory = false } = {}) {
  const { lake, facts } = selection;
  const top = async (by: Breakdown) => lake.rows<SalesRow>(await salesBy(selection, by, TOP));
  const categories = byCategory ? await categorySeries(selection) : undefined;
  const [sums, figures] = [await days(selection), await totals(selection)];
  const series = ['gross', ...(hasDiscounts(figures) ? ['-nullif(discounts, 0)'] : []), '-nullif(returns, 0)'];
  const grossToNet = `SELECT day, unnest(range(${series.length})) AS series, unnest([${series}]) AS amount FROM ${sums}`;
  return {
    source: facts.source,
    currency: facts.currency,
    problem: facts.problem,
    ...figures,
    ...(await trend(selection, categories?.amounts ?? grossToNet, today)),
    stacks: categories?.stacks,
    top: {
      product: await top('product'),
      category: facts.categories.length > 0 ? await top('category') : [],
      region: facts.regions.length > 0 ? await top('region') : [],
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
