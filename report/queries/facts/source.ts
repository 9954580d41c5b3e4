import { ORDER_HASH } from '../../../pipelines/shop/views.ts';
import type { Reader } from '../reader.ts';

export interface FactSource {
  /** All that it reads. The first has the sales. */
  tables: [string, ...string[]];
  /** The table whose settings give the currency, the rates and the time zone. */
  labelledBy: string;
  /** The table that has every day, region and category. */
  dated: 'lines' | 'visits';
  /**
   * Creates `customers` (customer, customer_id, id, name, region, first_day and the columns of `FORECASTS`) and `products`
   * (product, name, category).
   */
  define(lake: Reader, schema: string): Promise<FactQueries>;
}

interface FactQueries {
  currency: string;
  /**
   * `customer_id`, `channel`, `order_id`, `ordered_at`, `is_purchase`, `day`, `product`, `region`, `category`, `quantity`,
   * the `AMOUNTS`, `is_unpriced` and `is_unconverted`.
   */
  lines: string;
  /** A query that gives the first five of those columns more quickly. */
  ordered: string;
}

/** The money of a line, as in `sales`. It is null where it is unknown. */
export const AMOUNTS = ['gross', 'discounts', 'returns', 'net'];

/** What `customer_value` adds to a customer. */
export const FORECASTS = {
  segment: 'TEXT',
  orders: 'BIGINT',
  net: 'DECIMAL(18, 4)',
  last_order: 'TIMESTAMPTZ',
  p_order: 'DOUBLE',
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
export const numberOrders = (ordered: string, customers: string): string => `
  SELECT order_hash, customer, placed_at,
    (row_number() OVER (ORDER BY placed_at IS NULL, customer, placed_at, TRY_CAST(order_id AS BIGINT), order_id, order_hash)
      + if(placed_at IS NULL, (SELECT count(*) FROM ${customers}), customer))::INTEGER AS order_number
  FROM (
    SELECT ${ORDER_HASH} AS order_hash, customer_id, order_id, min(if(is_purchase, ordered_at, NULL)) AS placed_at
    FROM (${ordered}) GROUP BY ALL
  ) LEFT JOIN (SELECT customer, customer_id FROM ${customers}) USING (customer_id)`;

/** `orders` must be a table of `numberOrders`. Without knowing its size, DuckDB would build the hash table of the lines. */
export const numberLines = (lines: string, orders: string): string => `
  SELECT customer, order_number, placed_at, day, (year(day) * 12 + month(day) - 1)::INTEGER AS month, product, region, category,
    quantity::DOUBLE AS quantity, ${AMOUNTS.map((name) => `${name}::DECIMAL(18, 4) AS ${name}`)},
    is_purchase, is_purchase AS is_item, is_unpriced, is_unconverted
  FROM (${lines}) JOIN ${orders} ON order_hash = ${ORDER_HASH}`;

/** Leaves `is_item` true for one purchase of each product in an order. */
export const markItems = (lines: string): string => `
  UPDATE ${lines} SET is_item = false WHERE rowid IN (
    SELECT rowid FROM ${lines} WHERE is_purchase AND order_number IN (
      SELECT order_number FROM ${lines} WHERE is_purchase GROUP BY order_number
      -- Only an order in which two products share a bit can have one twice.
      HAVING bit_count(bit_or(1::UBIGINT << (product % 64)::UBIGINT)) < count(*)
    ) QUALIFY row_number() OVER (PARTITION BY order_number, product) > 1 AND product IS NOT NULL
  )`;
