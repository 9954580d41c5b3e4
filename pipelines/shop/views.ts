import { sql, sqlFile } from '../../dag/api.ts';

// Views over `order_lines` that several tables share.

/** It needs the inputs `order_lines` and `customers`. */
export const knownCustomers = { known_customers: sqlFile('./known-customers.sql', import.meta.url) };

/** Rows whose `customer_id` has a type that fits that of `order_lines` too. Joining ids as text would take twice as long. */
export const withLineIds = (rows: string): string =>
  `FROM (${rows}) UNION ALL BY NAME SELECT customer_id FROM order_lines WHERE false`;

/** Customers' sales that were neither wholly refunded nor wholly returned. */
export const purchases = { purchases: 'FROM order_lines WHERE is_purchase' };

/** Such lines are left out, since one mistyped year would become the latest day, and every other customer would look lapsed. */
export const isFuture = (instant = 'ordered_at'): string => `(${instant} > now() + INTERVAL 48 HOURS)`;

/** The order lines, and the purchases among them, up to `insights.asOf`. */
export const asOf = {
  lines_as_of: `
    SELECT *, order_day(ordered_at, own_time_zone) AS day,
      in_shop_currency(shop_amount - shop_refunded, amount, shop_amount, currency, ordered_at) AS net
    FROM order_lines
    WHERE if(setting('insights.asOf') IS NULL, NOT ${isFuture()}, day_of(ordered_at) <= setting('insights.asOf'))`,
  purchases_as_of: 'FROM lines_as_of WHERE is_purchase',
};

/** SQL for a number that tells a line's order from all others. DuckDB groups by it twice as fast as by its parts. */
export const ORDER_HASH = 'hash(customer_id, channel, order_id, if(order_id IS NULL, ordered_at, NULL))';

/** `orders` counts those with a purchase, and `net` takes returns off. */
export const customerTotals = (lines: string): string => `
  SELECT customer_id, count(placed_at) AS orders, sum(net)::DECIMAL(18, 4) AS net,
    min(placed_at) AS first_order, max(placed_at) AS last_order
  FROM (
    SELECT customer_id, min(if(is_purchase, ordered_at, NULL)) AS placed_at, sum(net) AS net
    FROM ${lines} WHERE customer_id IS NOT NULL GROUP BY customer_id, ${ORDER_HASH}
  ) GROUP BY customer_id`;

/** The currency of `shop_amount`: the one that is set, or else the commonest. Null if no line names one. */
export const TOTALS_CURRENCY = `
  SELECT coalesce(setting('shop.currency'), first(currency ORDER BY unconverted DESC, lines DESC, currency)) AS currency
  FROM (
    SELECT currency, count(*) AS lines, count(*) FILTER (shop_amount = amount AND amount <> 0) AS unconverted
    FROM order_lines WHERE currency IS NOT NULL GROUP BY currency
  )`;

/** The option `money` of a table that is made from `order_lines`. */
export const inShopCurrency = (...columns: string[]) => ({ columns, currency: TOTALS_CURRENCY });

/** A condition for the lines of a product in the settings, which is a name or an id. */
export const isNamed = (product: string): string =>
  sql`(is_product(product_name, ${product}) OR is_product(product_id, ${product}) IS TRUE)`;
