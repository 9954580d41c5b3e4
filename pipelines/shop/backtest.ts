import { DAY } from '../../core/units.ts';
import { DataError, literal, plural, type Settings, sql, UsageError } from '../../dag/api.ts';
import { defineViews } from '../../dag/views.ts';
import type { Session } from '../../engine/session.ts';
import { customerValue } from './customer-value.ts';
import { dailySales } from './daily-sales.ts';
import { WEEK } from './models/weekly-sales.ts';
import { OFFERS, recommendations } from './recommendations.ts';
import { salesForecast } from './sales-forecast.ts';
import { valueModel } from './value-model.ts';
import { asOf, TOTALS_CURRENCY } from './views.ts';

export interface BacktestOptions {
  /** The last day to fit on. */
  cutoff?: string;
  /** The days after it to score on. */
  days?: number;
  /** How many cutoffs to score, each a period before the last. Default: one if `cutoff` is given, else up to four. */
  cutoffs?: number;
}

/** How a method's forecasts for each customer compare with what happened. */
export interface ForecastScore {
  method: string;
  forecast: number;
  actual: number;
  meanAbsoluteError: number;
  rootMeanSquareError: number;
}

export type Backtest = Awaited<ReturnType<typeof scoreOnPastOrders>>;

export type Scores = Awaited<ReturnType<typeof scoreAt>>;

const USUAL_DAYS = 70;
const USUAL_CUTOFFS = 4;

type Period = { cutoff: string; until: string; days: number };

/** Computes a table under other settings. A table that was computed before takes the place of the stored one as an input. */
type ComputeTable = (name: string, settings: Settings) => Promise<{ query: string; warnings: string[] }>;

/**
 * Makes the forecasts and recommendations as of earlier days, and scores them on the order `lines` that followed. The
 * scores of the latest cutoff are at the top of the result too.
 */
export async function scoreOnPastOrders(
  session: Session,
  settings: Settings,
  lines: string,
  options: BacktestOptions,
  compute: ComputeTable,
) {
  defineViews(session, { order_lines: lines, ...asOf });
  const periods = await periodsOf(session, options);
  defineViews(session, { daily_sales: (await compute(dailySales.name, settings)).query });
  const cutoffs: Scores[] = [];
  for (const period of periods) cutoffs.push(await scoreAt(session, settings, period, compute));
  const { currency } = await session.row<{ currency: string | null }>(TOTALS_CURRENCY);
  return { ...(cutoffs.at(-1) as Scores), currency, cutoffs };
}

async function scoreAt(session: Session, settings: Settings, period: Period, compute: ComputeTable) {
  const { cutoff, until, days } = period;
  const { insights, shop } = settings;
  const past = { ...settings, insights: { ...insights, asOf: cutoff }, shop: { ...shop, horizon: `${days} days` } };
  const model = await compute(valueModel.name, past);
  const forecasts = await compute(customerValue.name, past);
  const offers = await compute(recommendations.name, past);
  const weeks = await compute(salesForecast.name, past);

  const [last, end] = [sql`${cutoff}::DATE`, sql`${until}::DATE`];
  const window = (name: string, when: string) =>
    `count(DISTINCT day) FILTER (${when}) AS ${name}_orders, coalesce(sum(net) FILTER (${when}), 0) AS ${name}_value`;
  await session.run(`
    CREATE OR REPLACE TEMP TABLE outcomes AS
    FROM (${forecasts.query}) JOIN (
      SELECT customer_id, ${window('actual', `day > ${last} AND day <= ${end}`)}, ${window('earlier', `day > ${last} - ${days} AND day <= ${last}`)}
      FROM purchases_as_of GROUP BY customer_id
    ) USING (customer_id);
    CREATE OR REPLACE TEMP TABLE ordered AS
    SELECT customer_id, lower(product_name) AS product, min(product_id) AS id, bool_or(day <= ${last}) AS before,
      max(day) FILTER (is_purchase AND day <= ${last}) AS purchased_on, bool_or(is_purchase AND day > ${last}) AS after
    FROM lines_as_of SEMI JOIN outcomes USING (customer_id) WHERE day <= ${end} GROUP BY ALL`);
  const barred = [
    'false',
    ...shop.notRecommended.map((name) => sql`is_product(product, ${name}) OR is_product(id, ${name})`),
  ].join(' OR ');
  const offered = `SELECT customer_id, lower(product_name) AS product FROM (${offers.query})`;
  const countHits = (method: string, rows: string) =>
    session.row<{ method: string; hits: number; customersWithAHit: number }>(`
      SELECT ${literal(method)} AS method, count(*)::INTEGER AS hits, count(DISTINCT customer_id)::INTEGER AS customersWithAHit
      FROM (${rows})`);
  return {
    ...period,
    /** How many customers had purchased by the cutoff. No others are scored. */
    customers: await session.count('FROM outcomes'),
    sales: await salesScore(session, weeks.query),
    chance: await chanceScores(session),
    /** Orders are counted as days with a purchase. A method that has no forecasts is left out. */
    orders: await forecastScores(session, 'orders', 'BG/NBD'),
    value: await forecastScores(session, 'value', 'BG/NBD and Gamma-Gamma'),
    recommendations: [
      await countHits(
        'Recommendations',
        `FROM ordered SEMI JOIN (${offered}) USING (customer_id, product) WHERE after`,
      ),
      await countHits('Best sellers of the last 4 weeks', bestSellerHits(`purchased_on > ${last} - 28`, barred)),
      await countHits('Best sellers of all time', bestSellerHits('purchased_on IS NOT NULL', barred)),
    ],
    warnings: [model, forecasts, offers, weeks].flatMap(({ warnings }) => warnings),
  };
}

/** The period has to end within the data, since days past its end would count as days on which nobody bought. */
async function periodsOf(
  session: Session,
  { cutoff, days, cutoffs = cutoff ? 1 : USUAL_CUTOFFS }: BacktestOptions,
): Promise<Period[]> {
  const { first, last } = await session.row<Record<'first' | 'last', Date | null>>(`
    SELECT coalesce(min(day) FILTER (is_purchase), min(day)) AS first, coalesce(max(day) FILTER (is_purchase), max(day)) AS last
    FROM lines_as_of WHERE quantity > 0`);
  const [from, to] = [Number(first) / DAY, Number(last) / DAY];
  if (from >= to) throw new DataError('A backtest needs sales on at least two days.', 'Add earlier orders.');
  const text = (day: number) => new Date(day * DAY).toISOString().slice(0, 10);
  const start = cutoff ? Date.parse(cutoff) / DAY : to - (days ?? Math.min(USUAL_DAYS, Math.ceil((to - from) / 4)));
  const length = days ?? to - start;
  if (start >= from && length > 0 && start + length <= to) {
    // An earlier cutoff needs a whole period before it, for the baseline.
    const starts = Array.from({ length: cutoffs }, (_, back) => start - back * length).filter(
      (day) => day === start || day - length >= from,
    );
    return starts.reverse().map((day) => ({ cutoff: text(day), until: text(day + length), days: length }));
  }
  throw new UsageError(
    `The purchases run from ${text(from)} to ${text(to)}, which leaves ${start < from ? 'none to fit on' : `no ${length > 0 ? plural(length, 'day') : 'days'} after the cutoff`}.`,
    'Choose a --cutoff and a --period within them.',
  );
}

/** The whole weeks of a forecast against what was sold in them, and in as many weeks before. Undefined without a forecast. */
async function salesScore(session: Session, forecast: string) {
  const netOf = (first: string) =>
    `(SELECT coalesce(sum(net), 0) FROM daily_sales WHERE day BETWEEN ${first} AND ${first} + ${WEEK - 1})`;
  const [score] = await session.rows<Record<'forecast' | 'baseline' | 'actual' | 'weeks' | 'weeksWithin', number>>(`
    WITH weeks AS (SELECT * EXCLUDE (net), net AS forecast, week - ${WEEK} * (count(*) OVER ())::INTEGER AS earlier FROM (${forecast}))
    SELECT sum(forecast)::DOUBLE AS forecast, sum(baseline)::DOUBLE AS baseline, sum(actual)::DOUBLE AS actual, count(*)::INTEGER AS weeks,
      (count(*) FILTER (actual BETWEEN low AND high))::INTEGER AS "weeksWithin"
    FROM (SELECT *, ${netOf('week')} AS actual, ${netOf('earlier')} AS baseline FROM weeks) HAVING count(*) > 0`);
  return score;
}

/** How well the chances of an order foretold who would order. The Brier score is their mean square error. */
function chanceScores(session: Session) {
  const score = (method: string, chance: string) => `
    SELECT ${literal(method)} AS method, sum(${chance})::DOUBLE AS forecast, (count(*) FILTER (actual_orders > 0))::DOUBLE AS actual,
      avg((${chance} - (actual_orders > 0)::INTEGER) ** 2) AS brier
    FROM outcomes HAVING count(p_order) > 0`;
  return session.rows<{ method: string; forecast: number; actual: number; brier: number }>(
    `${score('BG/NBD', 'p_order')} UNION ALL ${score('Same as the period before', '(earlier_orders > 0)::INTEGER')}`,
  );
}

function forecastScores(session: Session, measure: 'orders' | 'value', model: string): Promise<ForecastScore[]> {
  const score = (method: string, forecast: string) => `
    SELECT ${literal(method)} AS method, sum(${forecast})::DOUBLE AS forecast, sum(actual_${measure})::DOUBLE AS actual,
      avg(abs(${forecast} - actual_${measure})) AS meanAbsoluteError,
      sqrt(avg((${forecast} - actual_${measure})::DOUBLE ** 2)) AS rootMeanSquareError
    FROM outcomes HAVING count(${forecast}) > 0 AND sum(abs(earlier_${measure}) + abs(actual_${measure})) > 0`;
  return session.rows(
    `${score(model, `expected_${measure}`)} UNION ALL ${score('Same as the period before', `earlier_${measure}`)}`,
  );
}

/**
 * The purchases that a list of best sellers would have foreseen. `counts` says which purchases make a best seller. Each
 * customer is offered the top products that they have not ordered before, so one that they have ordered frees a place.
 */
const bestSellerHits = (counts: string, barred: string) => `
  WITH ranking AS (
    SELECT product, row_number() OVER (ORDER BY count(*) DESC, product) AS place
    FROM ordered WHERE ${counts} AND (${barred}) IS NOT TRUE GROUP BY product
  )
  FROM ordered JOIN ranking USING (product)
  QUALIFY after AND NOT before
    AND place - count(*) FILTER (before) OVER (PARTITION BY customer_id ORDER BY place) <= ${OFFERS}`;
