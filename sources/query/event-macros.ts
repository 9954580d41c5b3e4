import { bind } from '../../formats/text/sql.ts';
import { anyNumber } from '../schema/casts/numbers.ts';

// The rules that the event layouts share. `lines` is a list with price times quantity for each item of an event.

const AMOUNT = 'DECIMAL(18, 4)';

export const EVENT_MACROS = {
  as_amount: `(text) AS CASE WHEN TRY_CAST(text AS ${AMOUNT}) IS NULL AND text IS NOT NULL
    THEN ${anyNumber('text::VARCHAR', AMOUNT, undefined, false)} ELSE TRY_CAST(text AS ${AMOUNT}) END`,

  /** Tags send these words where an order has no id. */
  as_order_id: `(text) AS
    CASE WHEN NOT list_contains(['', '0', '(not set)', 'undefined', 'null'], lower(trim(text))) THEN trim(text) END`,

  /** An id that is made of the export's own and of the values that tell apart events which share that. */
  derived_id: "(id, parts) AS id || '~' || md5(to_json(parts)::VARCHAR)",

  /** No export marks gift cards, tips and shipping among its items, so only their names tell. */
  is_no_goods: `(name) AS
    coalesce(is_gift_card(name) OR regexp_full_match(trim(name), '(?i)tip|shipping( (fee|cost)s?)?'), false)`,

  line_value: `(price, quantity) AS
    TRY_CAST(as_amount(price)::DECIMAL(38, 4) * coalesce(TRY_CAST(quantity AS ${AMOUNT}), 1) AS ${AMOUNT})`,

  /** Null if an item has no price. */
  lines_sum: '(lines) AS CASE WHEN list_count(lines) = len(lines) THEN list_sum(lines) END',

  less_discount: '(listed, discount) AS listed - least(coalesce(abs(discount), 0), abs(listed))',

  /**
   * What an order's goods came to. Shops differ in whether prices are after the discount, and in whether the total has
   * tax and shipping, so the reading in which the figures add up counts. Failing that, the total is an upper limit.
   */
  goods_paid: `(listed, discount, total, tax, shipping) AS
    CASE WHEN total - coalesce(tax, 0) - coalesce(shipping, 0) = listed THEN listed
         WHEN total IS NULL OR less_discount(listed, discount) IN (total, total - shipping) THEN less_discount(listed, discount)
         ELSE least(less_discount(listed, discount), greatest(total - coalesce(tax, 0) - coalesce(shipping, 0), 0)) END`,

  /** Each line's share of a total; equal shares if prices are missing. Null if the lines already add up to it. */
  line_totals: `(total, lines) AS CASE WHEN total IS NOT NULL AND total IS DISTINCT FROM lines_sum(lines) THEN ${bind(
    'if(lines_sum(lines) <> 0, lines, [1 FOR line IN lines])',
    'weights',
    'list_transform(weights, lambda weight, place: spread(total, weight, list_sum(weights[:place]), list_sum(weights)))',
  )} END`,
};
