import { defineViews } from '../../../dag/views.ts';
import { salesView } from '../../../pipelines/shop/sales.ts';
import { knownCustomers, TOTALS_CURRENCY } from '../../../pipelines/shop/views.ts';
import { AMOUNTS, type FactSource, FORECASTS } from './source.ts';

/** A line is a sale or a return of a product, as the table `sales` has it. */
export const ORDERS: FactSource = {
  tables: ['order_lines', 'sales', 'customers', 'customer_value', 'recommendations'],
  labelledBy: 'order_lines',
  dated: 'lines',
  async define(lake, schema) {
    for (const table of ['sales', 'customers']) await lake.has(table);
    defineViews(lake.session, knownCustomers);
    const values = await lake.orEmpty('customer_value', { customer_id: 'TEXT', ...FORECASTS });
    const offers = await lake.orEmpty('recommendations', {
      customer_id: 'TEXT',
      rank: 'INTEGER',
      product_name: 'TEXT',
    });
    // A product is shown under its commonest spelling, as in `product_sales`, and with its commonest category.
    await lake.session.run(`
      CREATE TABLE ${schema}.products AS
      SELECT row_number() OVER (ORDER BY lower(product_name))::INTEGER AS product, first(product_name ORDER BY spelled DESC, product_name) AS name,
        first(category ORDER BY category IS NULL, lines DESC, category) AS category, list(DISTINCT product_name) AS spellings
      FROM (
        SELECT product_name, category, count(*) AS lines, sum(lines) OVER (PARTITION BY product_name) AS spelled
        FROM (${salesView.sales}\n) WHERE line_type = 'product' GROUP BY product_name, category
      ) GROUP BY lower(product_name);

      CREATE TABLE ${schema}.customers AS
      WITH ordering AS (
        SELECT customer_id, customer_id::TEXT AS id, day_of(min(if(is_purchase, ordered_at, NULL))) AS first_day
        FROM order_lines WHERE customer_id IS NOT NULL GROUP BY customer_id
      )
      SELECT row_number() OVER (ORDER BY customer_id)::INTEGER AS customer, customer_id, id, name, region, first_day, ${Object.keys(FORECASTS)}, offer
      FROM ordering
      LEFT JOIN (SELECT customer_id::TEXT AS id, customer_name AS name, location AS region FROM known_customers) USING (id)
      LEFT JOIN (SELECT customer_id AS id, ${Object.keys(FORECASTS)} FROM ${values}) USING (id)
      LEFT JOIN (SELECT customer_id AS id, product_name AS offer FROM ${offers} WHERE rank = 1) USING (id)`);
    return {
      currency: TOTALS_CURRENCY,
      ordered: 'FROM order_lines',
      lines: `
        SELECT customer_id, channel, order_id, ordered_at, day, product, category, location AS region, quantity, ${AMOUNTS},
          is_purchase, net IS NULL AS is_unpriced, false AS is_unconverted
        FROM sales
        LEFT JOIN (SELECT product, unnest(spellings) AS product_name FROM ${schema}.products) USING (product_name)
        WHERE line_type = 'product'`,
    };
  },
};
