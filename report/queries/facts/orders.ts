import { ident } from '../../../core/sql.ts';
import { defineViews } from '../../../dag/views.ts';
import { OWN_COLUMNS } from '../../../pipelines/shop/columns.ts';
import { sales } from '../../../pipelines/shop/sales.ts';
import { knownCustomers, TOTALS_CURRENCY } from '../../../pipelines/shop/views.ts';
import { keptColumns } from './kept.ts';
import { AMOUNTS, type FactSource, FORECASTS } from './source.ts';

/** A line is a sale or a return, as the table `sales` has it. */
export const ORDERS: FactSource = {
  tables: ['order_lines', 'sales', 'customers', 'customer_value', 'recommendations'],
  labelledBy: 'order_lines',
  dated: 'lines',
  async define(lake, schema) {
    for (const table of ['sales', 'customers']) await lake.has(table);
    defineViews(lake.session, knownCustomers);
    const values = await lake.orEmpty('customer_value', { customer_id: 'BIGINT', ...FORECASTS });
    const offers = await lake.orEmpty('recommendations', {
      customer_id: 'BIGINT',
      rank: 'INTEGER',
      product_name: 'TEXT',
    });
    const typeIn = async (rows: string) => (await lake.session.columns(`SELECT customer_id FROM ${rows}`))[0]?.type;
    // A table of an earlier run may have ids of another type. Joining them as text takes twice as long.
    const on = async (other: string, rows: string) => {
      const cast = (await typeIn(rows)) === (await typeIn('order_lines')) ? '' : '::TEXT';
      return `AS ${other} ON ${other}.customer_id${cast} = ordering.customer_id${cast}`;
    };
    // A product is shown under its commonest spelling, as in `product_sales`, and with its commonest category.
    await lake.session.run(`
      CREATE TABLE ${schema}.products AS
      SELECT row_number() OVER (ORDER BY lower(product_name))::INTEGER AS product, first(product_name ORDER BY spelled DESC, product_name) AS name,
        first(category ORDER BY category IS NULL, lines DESC, category) AS category, list(DISTINCT product_name) AS spellings
      FROM (
        SELECT product_name, category, count(*) AS lines, sum(lines) OVER (PARTITION BY product_name) AS spelled
        FROM order_lines WHERE line_type = 'product' GROUP BY product_name, category
      ) GROUP BY lower(product_name);

      CREATE TABLE ${schema}.customers AS
      WITH ordering AS (
        SELECT customer_id, day_of(min(if(is_purchase, ordered_at, NULL))) AS first_day,
          day_of(min(if(quantity > 0 AND line_type = 'product', ordered_at, NULL))) AS first_ordered
        FROM order_lines WHERE customer_id IS NOT NULL GROUP BY customer_id
      )
      SELECT row_number() OVER (ORDER BY ordering.customer_id)::INTEGER AS customer, ordering.customer_id, ordering.customer_id::TEXT AS id,
        name, region, first_day, first_ordered, ${Object.keys(FORECASTS)}, offer
      FROM ordering
      LEFT JOIN (SELECT customer_id, customer_name AS name, location AS region FROM known_customers) ${await on('known', 'known_customers')}
      LEFT JOIN (SELECT customer_id, ${Object.keys(FORECASTS)} FROM ${values}) ${await on('valued', values)}
      LEFT JOIN (SELECT customer_id, product_name AS offer FROM ${offers} WHERE rank = 1) ${await on('offered', offers)}`);
    const kept = await keptColumns(lake, 'sales', schema);
    const own = `SELECT ${[...(OWN_COLUMNS[sales.name] ?? []).filter((name) => name !== 'currency').map(ident), ...kept.map(({ sql }) => sql)]} FROM sales`;
    const has = (column: string) => lake.session.exists(`FROM order_lines WHERE ${column} <> 0`);
    const [shipping, tax, cost] = [await has('shop_shipping'), await has('shop_tax'), await has('cost')];
    const known = { shipping, tax, total: shipping || tax, cost, profit: cost };
    const amounts = [...AMOUNTS, ...(Object.keys(known) as (keyof typeof known)[]).filter((name) => known[name])];
    return {
      currency: TOTALS_CURRENCY,
      amounts,
      kept: kept.map(({ name, column }) => ({ name, column })),
      ordered: 'FROM order_lines',
      lines: `
        SELECT customer_id, channel, order_id, ordered_at, day, if(is_product, product, NULL) AS product, category, location AS region, quantity,
          ${[...amounts, ...kept.map(({ column }) => column)]}, is_product, is_purchase, is_product AND net IS NULL AS is_unpriced, false AS is_unconverted
        FROM (SELECT *, line_type = 'product' AS is_product FROM (${own}))
        LEFT JOIN (SELECT product, unnest(spellings) AS product_name FROM ${schema}.products) USING (product_name)`,
    };
  },
};
