import type { Reader } from '../reader.ts';

export interface FactSource {
  /** All that it reads. The first has the sales. */
  tables: [string, ...string[]];
  /** The table whose settings give the currency, the rates and the time zone. */
  labelledBy: string;
  /** The table that has every day, region and category. */
  dated: 'lines' | 'visits';
  /**
   * Creates `customers` (customer, id, name, region, first_day and the columns of `FORECASTS`) and `products` (product,
   * name, category). It gives a query for the currency, and one for the lines:
   * `customer`, `channel`, `order_id`, `ordered_at`, `day`, `product`, `region`, `category`, `quantity`, the `AMOUNTS`,
   * `is_purchase`, `is_unpriced` and `is_unconverted`.
   */
  define(lake: Reader, schema: string): Promise<{ lines: string; currency: string }>;
}

/** The money of a line, as in `sales`. It is null where it is unknown. */
export const AMOUNTS = ['gross', 'discounts', 'returns', 'net'];

/** What `customer_value` adds to a customer. */
export const FORECASTS = {
  segment: 'TEXT',
  orders: 'BIGINT',
  net: 'DECIMAL(18, 4)',
  last_order: 'TIMESTAMPTZ',
  p_alive: 'DOUBLE',
  expected_orders: 'DOUBLE',
  expected_value: 'DECIMAL(18, 4)',
};

/** Blank text names nothing. */
export const unlessBlank = (text: string): string => `if(trim(${text}) = '', NULL, ${text})`;

/** The lines without their money. DuckDB then computes none of it, and so needs no exchange rate. */
export const withoutAmounts = (lines: string): string =>
  `SELECT * REPLACE (${AMOUNTS.map((name) => `NULL AS ${name}`)}, true AS is_unpriced, false AS is_unconverted) FROM (${lines})`;

/**
 * Orders with a purchase come first, by customer, time and id. A number is skipped between customers, so the next number
 * is always the same customer's.
 */
export const numberLines = (lines: string, customers: string): string => `
  WITH lines AS NOT MATERIALIZED (
    SELECT *, hash(customer, channel, order_id, if(order_id IS NULL, ordered_at, NULL)) AS order_hash FROM (${lines})
  ),
  orders AS (
    SELECT order_hash, min(ordered_at) FILTER (is_purchase) AS placed_at,
      (row_number() OVER (ORDER BY placed_at IS NULL, customer, placed_at, TRY_CAST(order_id AS BIGINT), order_id, order_hash)
        + if(placed_at IS NULL, (SELECT count(*) FROM ${customers}), customer))::INTEGER AS order_number
    FROM lines GROUP BY order_hash, customer, order_id
  )
  SELECT customer, order_number, placed_at, day, (year(day) * 12 + month(day) - 1)::INTEGER AS month, product, region, category,
    quantity::DOUBLE AS quantity, ${AMOUNTS.map((name) => `${name}::DECIMAL(18, 4) AS ${name}`)},
    is_purchase, is_purchase AS is_item, is_unpriced, is_unconverted
  FROM lines JOIN orders USING (order_hash)`;

/** Leaves `is_item` true for one purchase of each product in an order. */
export const markItems = (lines: string): string => `
  UPDATE ${lines} AS line SET is_item = false
  FROM (SELECT order_number, product, min(rowid) AS kept FROM ${lines} WHERE is_purchase GROUP BY ALL HAVING count(*) > 1) AS repeated
  WHERE line.order_number = repeated.order_number AND line.product = repeated.product AND line.rowid <> kept`;
