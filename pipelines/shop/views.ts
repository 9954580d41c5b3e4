import { sqlFile } from '../../dag/api.ts';

// Views over `order_lines` that several tables share.

/** It needs the inputs `order_lines`, with positions, and `customers`. */
export const knownCustomers = { known_customers: sqlFile('./known-customers.sql', import.meta.url) };

/** Customers' sales that were neither wholly refunded nor wholly returned, in customer and time order. */
export const purchases = { purchases: 'FROM order_lines WHERE is_purchase' };

/** Such lines are left out, since one mistyped year would become the latest day, and every other customer would look lapsed. */
export const isFuture = (instant = 'ordered_at'): string => `(${instant} > now() + INTERVAL 48 HOURS)`;

/** The order lines, and the purchases among them, up to `insights.asOf`. */
export const asOf = {
  lines_as_of: `
    SELECT *, day_of(ordered_at) AS day FROM order_lines
    WHERE if(setting('insights.asOf') IS NULL, NOT ${isFuture()}, day <= setting('insights.asOf'))`,
  purchases_as_of: 'FROM lines_as_of WHERE is_purchase',
};

/** `orders` counts those with a purchase, and `net` takes returns off. */
export const customerTotals = (lines: string): string => `
  SELECT customer_id, count(placed_at) AS orders, coalesce(sum(net), 0)::DECIMAL(18, 4) AS net,
    min(placed_at) AS first_order, max(placed_at) AS last_order
  FROM (
    SELECT customer_id, min(ordered_at) FILTER (is_purchase) AS placed_at, sum(shop_amount - shop_refunded) AS net
    FROM ${lines} WHERE customer_id IS NOT NULL GROUP BY customer_id, order_key(order_id, ordered_at)
  ) GROUP BY customer_id`;

/** The currency of `shop_amount`: the one that is set, or else the commonest. Null if no line names one. */
export const TOTALS_CURRENCY = `
  SELECT coalesce(setting('shop.currency'), first(currency ORDER BY lines DESC, unconverted DESC, currency)) AS currency
  FROM (
    SELECT currency, count(*) AS lines, count(*) FILTER (shop_amount = amount) AS unconverted
    FROM order_lines WHERE currency IS NOT NULL GROUP BY currency
  )`;

/** The option `money` of a table that is made from `order_lines`. */
export const inShopCurrency = (...columns: string[]) => ({ columns, currency: TOTALS_CURRENCY });
