import { sqlFile } from '../../dag/api.ts';

export const productNames = { product_names: { sql: sqlFile('./product-names.sql', import.meta.url), cache: true } };

/**
 * What a basket is. Over a customer's whole history, any two products seem to go together, since the same few customers buy
 * much of everything. So orders are the baskets wherever they have several products.
 */
export const basketKind = {
  basket_kind: `
    SELECT coalesce(setting('insights.basket'), (
      SELECT if(avg((first <> last)::INTEGER) >= 0.01, 'order', 'customer') FROM (
        SELECT min(hash(lower(product_name))) AS first, max(hash(lower(product_name))) AS last FROM purchases_as_of
        WHERE setting('insights.basket') IS NULL AND order_id IS NOT NULL GROUP BY customer_id, channel, order_id)))`,
};
