import type { Channels } from './channels.ts';

// Two stores may each have an order #1002. Where one channel has both, each gets a suffix: `#1002 (6600000000002)`.

/** SQL for what tells a line's order from others with its number. Shopify's orders without an id go by their time. */
export const WHICH_ORDER = `
  coalesce(platform_order_id, if(export_layout = 'shopify', make_timestamp(epoch_us(transaction_date))::TEXT, NULL))`;

export const mayHaveNamesakes = (channels: Channels): boolean => channels.has('platform_order_id', 'export_layout');

/** A query for the numbers that several orders of a channel have. */
export const namesakesIn = (lines: string): string => `
  SELECT channel, order_id, true AS has_namesake
  FROM (SELECT channel, order_id, hash(${WHICH_ORDER}) AS which FROM (${lines}) WHERE ${WHICH_ORDER} IS NOT NULL)
  GROUP BY channel, order_id HAVING min(which) <> max(which)`;

/** The keys of touched orders, with their numbers and all stored orders that have those numbers. They are redone together. */
export function withNamesakes(keys: string): string {
  const number = `regexp_replace(order_id, ' \\([^()]*\\)$', '')`;
  return `
    WITH given AS MATERIALIZED (${keys}), numbers AS (SELECT ${number} AS order_id FROM given WHERE order_id IS NOT NULL)
    FROM given
    UNION SELECT order_id, NULL FROM numbers
    UNION SELECT order_id, NULL FROM previous WHERE suffix(order_id, ')') AND ${number} IN (FROM numbers)`;
}
