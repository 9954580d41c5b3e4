import { sourceTableName } from '../../dag/resolve.ts';
import type { Session } from '../../engine/session.ts';

// Before 0.2.0, order_lines had one channel, and knew nothing of discounts, tax, shipping, costs or the days of refunds.

const PRODUCTS = sourceTableName('products');

/**
 * A query for the stored `lines` that has today's columns, whichever release stored them. An earlier release's refund
 * lies on the day of its sale. `rowsOf` gives a query for one of the lake's `tables`.
 */
export async function withCurrentOrderColumns(
  session: Session,
  lines: string,
  tables: string[] = [],
  rowsOf?: (name: string) => Promise<string | undefined>,
): Promise<string> {
  const columns = (await session.describe(lines)).map(({ name }) => name);
  if (columns.includes('line_type') || !columns.includes('shop_refunded')) return lines;
  const products = tables.includes(PRODUCTS) && (await rowsOf?.(PRODUCTS));
  const catalog = [`SELECT '' AS product_name, '' AS category WHERE false`, products].filter(Boolean);
  const unknown = 'NULL::DECIMAL(18, 4)';
  return `
    SELECT lines.*, 'transactions' AS channel, NULL::TEXT AS product_id, category, 'product' AS line_type,
      ${['shop_discount', 'shop_tax', 'shop_shipping', 'cost'].map((name) => `${unknown} AS ${name}`)},
      if(shop_refunded <> 0,
         [{refunded_at: ordered_at, amount: shop_refunded, tax: ${unknown}, shipping: ${unknown}, quantity: 0::DOUBLE}],
         NULL) AS refunds, refunds[1].refunded_at AS refunded_at,
      ${unknown} AS order_total, ${unknown} AS order_difference, NULL::TEXT AS own_time_zone
    FROM (${lines}\n) AS lines
    LEFT JOIN (
      SELECT lower(product_name) AS folded, max(nullif(trim(category), '')) AS category
      FROM (${catalog.map((rows) => `(${rows}\n)`).join(' UNION ALL BY NAME ')}) GROUP BY folded
    ) ON folded = lower(lines.product_name)`;
}
