import { defineViews, standalone } from '../../../dag/views.ts';
import { atDailyRates } from '../../../pipelines/zenith/event-rates.ts';
import { silverSessionizedActivity } from '../../../pipelines/zenith/silver-sessionized-activity.ts';
import { priced } from '../../../pipelines/zenith/views.ts';
import { withAddedColumns } from '../../../runner/migrations/event-columns.ts';
import { AMOUNTS, type FactSource, FORECASTS, unlessBlank } from './source.ts';

const SILVER = withAddedColumns(silverSessionizedActivity.name, 'FROM silver_sessionized_activity');

/** As in the gold tables, a product is in its latest category of the day. */
const CATEGORIZED = `
  SELECT priced_events.* REPLACE (${unlessBlank('daily.category')} AS category, ${unlessBlank('region')} AS region)
  FROM priced_events LEFT JOIN daily_products AS daily USING (event_date, product_id)`;

const DAILY_PRODUCTS = `
  SELECT event_date, product_id, latest(product_name, event_dt) AS name, latest(category, event_dt) AS category, sum(sales) > 0 AS sold
  FROM (SELECT event_date, product_id, product_name, category, max(event_dt) AS event_dt, count(*) FILTER (action IN ('purchase', 'refund')) AS sales
        FROM silver_sessionized_activity GROUP BY ALL)
  GROUP BY event_date, product_id`;

const SALES = `
  SELECT lower_email(user_id) AS customer_id, event_dt, event_date, product_id, region, category, action, stated, amount
  FROM categorized_events WHERE action IN ('purchase', 'refund')`;

/** A line is a purchase or a refund event, and counts as one unit. A user's purchases at one instant are an order. */
export const ONLINE: FactSource = {
  tables: ['silver_sessionized_activity', 'reporting_currency', 'event_rates'],
  labelledBy: 'reporting_currency',
  dated: 'visits',
  async define(lake, schema) {
    const hasDailyRates =
      typeof lake.tables.labels('reporting_currency').shop.rates === 'string' && (await lake.has('event_rates'));
    const views = { ...priced, ...(hasDailyRates && atDailyRates) };
    defineViews(lake.session, {
      priced_events: standalone('priced_events', views, { silver_sessionized_activity: SILVER }),
      // The first release has no such table.
      ...(!(await lake.has('reporting_currency')) && { reporting_currency: 'SELECT NULL::TEXT AS currency' }),
      daily_products: { sql: DAILY_PRODUCTS, cache: true },
      categorized_events: CATEGORIZED,
      online_sales: { sql: SALES, cache: true },
    });
    const unknown = Object.entries({ ...FORECASTS, offer: 'TEXT' }).map(([name, type]) => `NULL::${type} AS ${name}`);
    await lake.session.run(`
      CREATE TABLE ${schema}.visits AS
      WITH sessions AS (
        SELECT session_id, row_number() OVER ()::INTEGER AS session FROM (SELECT DISTINCT session_id FROM silver_sessionized_activity)
      )
      SELECT event_date AS day, region, category, session, bool_or(action = 'view_product') AS viewed,
        bool_or(action = 'add_to_cart') AS added_to_cart, bool_or(action = 'purchase') AS purchased
      FROM categorized_events LEFT JOIN sessions USING (session_id) GROUP BY ALL;

      CREATE TABLE ${schema}.products AS
      SELECT row_number() OVER (ORDER BY product_id)::INTEGER AS product, product_id,
        coalesce(arg_max(name, event_date), 'Product ' || product_id) AS name, ${unlessBlank('arg_max(category, event_date)')} AS category
      FROM daily_products WHERE sold GROUP BY product_id;

      CREATE TABLE ${schema}.customers AS
      SELECT row_number() OVER (ORDER BY customer_id)::INTEGER AS customer, customer_id, customer_id::TEXT AS id, NULL::TEXT AS name,
        latest(region, event_dt) AS region, min(event_date) FILTER (action = 'purchase') AS first_day, first_day AS first_ordered, ${unknown}
      FROM online_sales WHERE customer_id IS NOT NULL GROUP BY customer_id`);
    const lines = `
      SELECT customer_id, NULL::TEXT AS channel, NULL::TEXT AS order_id, event_dt AS ordered_at, event_date AS day, product, category, region,
        if(action = 'purchase', 1, -1) AS quantity, if(action = 'purchase', amount, 0 * amount) AS gross, 0 * amount AS discounts, gross - amount AS returns, amount AS net,
        true AS is_product, action = 'purchase' AND customer_id IS NOT NULL AS is_purchase, stated IS NULL AS is_unpriced, stated IS NOT NULL AND amount IS NULL AS is_unconverted
      FROM online_sales
      LEFT JOIN (SELECT product, product_id FROM ${schema}.products) USING (product_id)`;
    return { currency: 'SELECT currency FROM reporting_currency', amounts: AMOUNTS, kept: [], lines, ordered: lines };
  },
};
