import { TOTALS_CURRENCY } from '../../../pipelines/shop/views.ts';
import { type FactSource, FORECASTS, unlessBlank } from './source.ts';

/** A line's region is its customer's location, and its category is that of its product in the source `products`. */
export const ORDERS: FactSource = {
  tables: ['order_lines', 'customers', 'products', 'customer_value', 'recommendations'],
  labelledBy: 'order_lines',
  dated: 'lines',
  async define(lake, schema) {
    const listed = { _position: 'BIGINT' };
    const products = await lake.orEmpty('products', { ...listed, product_name: 'TEXT', category: 'TEXT' });
    const customers = await lake.orEmpty('customers', {
      ...listed,
      customer_id: 'TEXT',
      customer_name: 'TEXT',
      location: 'TEXT',
    });
    const values = await lake.orEmpty('customer_value', { customer_id: 'TEXT', ...FORECASTS });
    const offers = await lake.orEmpty('recommendations', {
      customer_id: 'TEXT',
      rank: 'INTEGER',
      product_name: 'TEXT',
    });
    const latest = 'arg_max(customer_name, _position) AS name, arg_max(location, _position) AS location';
    await lake.session.run(`
      CREATE TABLE ${schema}.products AS
      WITH sold AS (
        SELECT lower(product_name) AS folded, first(product_name ORDER BY lines DESC, product_name) AS name, list(product_name) AS spellings
        FROM (SELECT product_name, count(*) AS lines FROM order_lines GROUP BY product_name) GROUP BY folded
      ),
      listed AS (SELECT lower(product_name) AS folded, arg_max(category, _position) AS category FROM ${products} GROUP BY folded)
      SELECT row_number() OVER (ORDER BY folded)::INTEGER AS product, name, ${unlessBlank('category')} AS category, spellings
      FROM sold LEFT JOIN listed USING (folded);

      CREATE TABLE ${schema}.customers AS
      WITH ordering AS (
        SELECT customer_id, customer_id::TEXT AS id, ${latest}, day_of(min(ordered_at) FILTER (is_purchase)) AS first_day
        FROM order_lines WHERE customer_id IS NOT NULL GROUP BY customer_id
      ),
      listed AS (SELECT customer_id AS id, ${latest} FROM ${customers} GROUP BY id)
      SELECT row_number() OVER (ORDER BY customer_id)::INTEGER AS customer, customer_id, id, coalesce(${unlessBlank('listed.name')}, ordering.name) AS name,
        coalesce(${unlessBlank('listed.location')}, ${unlessBlank('ordering.location')}) AS region, first_day, ${Object.keys(FORECASTS)}, offer
      FROM ordering LEFT JOIN listed USING (id)
      LEFT JOIN (SELECT customer_id AS id, ${Object.keys(FORECASTS)} FROM ${values}) USING (id)
      LEFT JOIN (SELECT customer_id AS id, product_name AS offer FROM ${offers} WHERE rank = 1) USING (id)`);
    return {
      currency: TOTALS_CURRENCY,
      lines: `
        SELECT _position, customer, order_id, ordered_at, day_of(ordered_at) AS day, product, category,
          if(customer IS NULL, ${unlessBlank('location')}, region) AS region,
          quantity, if(quantity > 0 OR shop_amount > 0, shop_amount, 0) AS gross, shop_amount - shop_refunded AS net,
          is_purchase, amount IS NULL AS is_unpriced, amount IS NOT NULL AND shop_amount IS NULL AS is_unconverted
        FROM order_lines
        LEFT JOIN (SELECT customer, customer_id, region FROM ${schema}.customers) USING (customer_id)
        LEFT JOIN (SELECT product, category, unnest(spellings) AS product_name FROM ${schema}.products) USING (product_name)`,
    };
  },
};
