import { sqlFile } from '../../dag/api.ts';
import { ORDER_HASH } from '../shop/views.ts';

export const productNames = { product_names: { sql: sqlFile('./product-names.sql', import.meta.url), cache: true } };

/**
 * What a basket is. Over a customer's whole history, any two products seem to go together, since the same few customers buy
 * much of everything. So orders are the baskets wherever they have several products.
 */
export const basketKind = {
  order_shapes: {
    sql: `
      SELECT count(*) AS orders, avg((first <> last)::INTEGER) FILTER (has_id) AS share_with_several FROM (
        SELECT min(hash(lower(product_name))) AS first, max(hash(lower(product_name))) AS last, order_id IS NOT NULL AS has_id
        FROM purchases_as_of WHERE coalesce(setting('insights.basket'), 'order') = 'order' GROUP BY ${ORDER_HASH}, has_id)`,
    cache: true,
  },
  basket_kind: `
    SELECT coalesce(setting('insights.basket'), if(share_with_several >= 0.01, 'order', 'customer')) AS kind FROM order_shapes`,
};
