import { literal } from '../../../core/sql.ts';
import { ORDER_HASH } from '../../../pipelines/shop/views.ts';
import type { Amount } from '../../data.ts';
import type { Reader } from '../reader.ts';

export interface FactSource {
  /** All that it reads. The first has the sales. */
  tables: [string, ...string[]];
  /** The table whose settings give the currency, the rates and the time zone. */
  labelledBy: string;
  /** The table that has every day, region and category. */
  dated: 'lines' | 'visits';
  /**
   * Creates `customers` (customer, customer_id, id, name, region, first_day, first_ordered and the columns of `FORECASTS`) and `products`
   * (product, name, category).
   */
  define(lake: Reader, schema: string): Promise<FactQueries>;
}

interface FactQueries {
  currency: string;
  /** The amounts that any line may have. The first four are those of `AMOUNTS`. */
  amounts: Amount[];
  /** The kept columns with few values, which `lines` has under these names. */
  kept: KeptColumn[];
  /**
   * `customer_id`, `channel`, `order_id`, `ordered_at`, `is_purchase`, `day`, `product`, `region`, `category`, `quantity`,
   * the amounts, the kept columns, `is_product`, `is_unpriced` and `is_unconverted`.
   */
  lines: string;
  /** A query that gives the first five of those columns more quickly. */
  ordered: string;
}

/** The money of a line, as in `sales`. It is null where it is unknown. */
export const AMOUNTS: Amount[] = ['gross', 'discounts', 'returns', 'net'];

/** A column of the shop's own, such as a campaign. `column` is its name among the facts, where its own could clash. */
export interface KeptColumn {
  name: string;
  column: string;
}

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
export const withoutAmounts = (lines: string, amounts: Amount[]): string =>
  `SELECT * REPLACE (${amounts.map((name) => `NULL AS ${name}`)}, is_product AS is_unpriced, false AS is_unconverted) FROM (${lines})`;

/**
 * Orders with a purchase come first, by customer, time and id. A number is skipped between customers, so the next number
 * is always the same customer's.
 */
export const numberOrders = (ordered: string, customers: string): string => `
  SELECT order_hash, customer, first_ordered, placed_at,
    (row_number() OVER (ORDER BY placed_at IS NULL, customer, placed_at, TRY_CAST(order_id AS BIGINT), order_id, order_hash)
      + if(placed_at IS NULL, (SELECT count(*) FROM ${customers}), customer))::INTEGER AS order_number
  FROM (
    SELECT ${ORDER_HASH} AS order_hash, customer_id, order_id, min(if(is_purchase, ordered_at, NULL)) AS placed_at
    FROM (${ordered}) GROUP BY ALL
  ) LEFT JOIN (SELECT customer, customer_id, first_ordered FROM ${customers}) USING (customer_id)`;

/** `orders` must be a table of `numberOrders`. Without knowing its size, DuckDB would build the hash table of the lines. */
export const numberLines = (lines: string, orders: string, { amounts, kept }: FactQueries): string => `
  SELECT customer, first_ordered, order_number, placed_at, day, (year(day) * 12 + month(day) - 1)::INTEGER AS month, product, channel, region, category,
    quantity::DOUBLE AS quantity, ${[...amounts.map((name) => `${name}::DECIMAL(18, 4) AS ${name}`), ...kept.map(({ column }) => column)]},
    is_product, is_purchase, is_purchase AS is_item, is_unpriced, is_unconverted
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

/** Each query that reads an enum copies its values. */
const MOST_IN_AN_ENUM = 2000;

/** Creates an enum of these values, which takes a byte or two and is grouped as a number. False if they do not suit one. */
export async function createEnum({ session }: Reader, type: string, values: string[]): Promise<boolean> {
  // DuckDB writes an enum's values into SQL of its own, which a NUL would end.
  if (values.length === 0 || values.length > MOST_IN_AN_ENUM || values.some((value) => value.includes('\0')))
    return false;
  await session.run(`CREATE TYPE ${type} AS ENUM (SELECT unnest(${literal(values)}) ORDER BY 1)`);
  return true;
}
