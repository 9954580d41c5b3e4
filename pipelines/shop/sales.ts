import { defineTable, sqlFile } from '../../dag/api.ts';
import { orderLines } from './order-lines/index.ts';
import { customers } from './sources.ts';
import { withLineIds } from './views.ts';

const RULE = sqlFile('./sales.sql', import.meta.url);

export const sales = defineTable({
  name: 'shop.gold.sales',
  materialized: 'ephemeral',
  inputs: [orderLines, customers],
  skipUnchanged: true,
  views: { sales_as_ordered: RULE },
  sql: `
    SELECT sold.* REPLACE (coalesce(sold.location, listed.location) AS location)
    FROM sales_as_ordered AS sold
    LEFT JOIN (${withLineIds("SELECT customer_id, nullif(trim(location), '') AS location FROM customers")}) AS listed
      ON listed.customer_id = sold.customer_id`,
});

/**
 * The same rows as a view over `order_lines`, for tables that do not read `location`. DuckDB would join the customers
 * even then, which doubles the time of a sum.
 */
export const salesView = { sales: RULE };

/** The columns of `sales` that are amounts. */
export const AMOUNTS = ['gross', 'discounts', 'returns', 'net', 'shipping', 'tax', 'total', 'cost', 'profit'];
