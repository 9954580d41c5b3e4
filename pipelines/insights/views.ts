import { sqlFile } from '../../dag/api.ts';

/** The order lines, and the purchases among them, up to `insights.asOf`. */
export const asOf = {
  lines_as_of: `
    SELECT *, day_of(ordered_at) AS day FROM order_lines
    WHERE setting('insights.asOf') IS NULL OR day <= setting('insights.asOf')`,
  purchases_as_of: 'FROM lines_as_of WHERE is_purchase',
};

export const productNames = { product_names: { sql: sqlFile('./product-names.sql', import.meta.url), cache: true } };
