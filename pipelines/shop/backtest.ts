import { DAY } from '../../core/units.ts';
import { DataError, literal, plural, type Settings, sql, UsageError } from '../../dag/api.ts';
import { defineViews } from '../../dag/views.ts';
import type { Session } from '../../engine/session.ts';
import { customerValue } from './customer-value.ts';
import { OFFERS, recommendations } from './recommendations.ts';
import { valueModel } from './value-model.ts';
import { asOf, TOTALS_CURRENCY } from './views.ts';

export interface BacktestOptions {
  /** The last day to fit on. */
  cutoff?: string;
  /** The days after it to score on. */
  days?: number;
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

const USUAL_DAYS = 70;

/** Computes a table under other settings. A table that was computed before takes the place of the stored one as an input. */
type ComputeTable = (name: string, settings: Settings) => Promise<{ query: string; warnings: string[] }>;

/** Makes the forecasts and recommendations as of an earlier day, and scores them on the order `lines` that followed. */
export async function scoreOnPastOrders(
  session: Session,
  settings: Settings,
  lines: string,
  options: BacktestOptions,
  compute: ComputeTable,
) {
  defineViews(session, { order_lines: lines, ...asOf });
  const period = await periodOf(session, options);
  const { cutoff, until, days } = period;
  const { insights, shop } = settings;
  const past = { ...settings, insights: { ...insights, asOf: cutoff }, shop: { ...shop, horizon: `${days} days` } };
  const model = await compute(valueModel.name, past);
  const forecasts = await compute(customerValue.name, past);
  const offers = await compute(recommendations.name, past);

  const [last, end] = [sql`${cutoff}::DATE`, sql`${until}::DATE`];
  const window = (name: string, when: string) =>
    `count(DISTINCT day) FILTER (${when}) AS ${name}_orders, coalesce(sum(net) FILTER (${when}), 0) AS ${name}_value`;
  await session.run(`
    CREATE TEMP TABLE outcomes AS
    FROM (${forecasts.query}) JOIN (
      SELECT customer_id, ${window('actual', `day > ${last} AND day <= ${end}`)}, ${window('earlier', `day > ${last} - ${days} AND day <= ${last}`)}
      FROM purchases_as_of GROUP BY customer_id
    ) USING (customer_id);
    CREATE TEMP TABLE ordered AS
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
    currency: (await session.row<{ currency: string | null }>(TOTALS_CURRENCY)).currency,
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
    warnings: [model, forecasts, offers].flatMap(({ warnings }) => warnings),
  };
}

/** The period has to end within the data, since days past its end would count as days on which nobody bought. */
async function periodOf(session: Session, { cutoff, days }: BacktestOptions) {
  const { first, last } = await session.row<Record<'first' | 'last', Date | null>>(
    `SELECT min(day) AS first, least(max(day), setting('insights.asOf')) AS last FROM purchases_as_of`,
  );
  const [from, to] = [Number(first) / DAY, Number(last) / DAY];
  if (from >= to)
    throw new DataError('A backtest needs purchases by known customers on at least two days.', 'Add earlier orders.');
  const text = (day: number) => new Date(day * DAY).toISOString().slice(0, 10);
  const start = cutoff ? Date.parse(cutoff) / DAY : to - (days ?? Math.min(USUAL_DAYS, Math.ceil((to - from) / 4)));
  const length = days ?? to - start;
  if (start >= from && length > 0 && start + length <= to)
    return { cutoff: text(start), until: text(start + length), days: length };
  throw new UsageError(
    `The purchases run from ${text(from)} to ${text(to)}, which leaves ${start < from ? 'none to fit on' : `no ${length > 0 ? plural(length, 'day') : 'days'} after the cutoff`}.`,
    'Choose a --cutoff and a --period within them.',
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
