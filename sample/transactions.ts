import { DAY } from '../core/units.ts';
import { Dice } from './dice.ts';
import type { SampleOptions } from './options.ts';
import type { Series, Slice } from './series.ts';
import { firstPurchases, followOns, impulseBuys, keenness, productList } from './shop.ts';
import { MOMENT, timeline } from './timeline.ts';

const GUEST_RUNS = 0.08;
const FOLLOW_ONS_IN_THE_FIRST_ORDER = 0.2;
const ORDERS_WITH_AN_IMPULSE_BUY = 0.2;
const RETURNED_LINES = 0.04;
const STATUSES = [
  ['paid', 97],
  ['cancelled', 2],
  ['refunded', 1],
] as const;
const PERCENT_OFF = [
  [0, 17],
  [10, 2],
  [20, 1],
] as const;

// A line's number seeds its throws. Each run has 64: its rules', then its impulse buys', then the returns of both.
const [LINES_OF_A_RUN, IMPULSE, RETURN] = [64, 16, 32];

/** Orders come in runs: a customer buys one thing, and with it or in the days after perhaps what goes with it. */
export function transactions(options: SampleOptions): Series {
  const dice = new Dice(options.seed);
  return {
    name: 'transactions',
    format: 'csv',
    // A return sorts after its sale, so the limit never leaves one on its own.
    rows: (slice) => `
      WITH sales AS MATERIALIZED (${priced(picked(dice, options, slice), dice, options)})
      FROM (FROM sales UNION ALL BY NAME ${returns(dice)})
      WHERE moment < ${slice.period.to} ORDER BY line LIMIT ${slice.rows}`,
    content: ({ firstId }) => `
      SELECT transaction_id,
             printf('%s-%09d', if(quantity < 0, 'RET', 'ORD'), min(transaction_id) OVER (PARTITION BY basket)) AS order_id,
             customer_id, product_name, strftime(epoch_ms(moment), '%Y-%m-%dT%H:%M:%SZ') AS transaction_date,
             quantity, unit_price, amount, status
      FROM (SELECT ${firstId - 1} + row_number() OVER (ORDER BY moment, basket, line) AS transaction_id, * FROM slice)
      ORDER BY transaction_id`,
  };
}

/** What is bought, by whom and when. The lines of one order share a `basket`. */
function picked(dice: Dice, { customers, products }: SampleOptions, { rows, firstId, period }: Slice): string {
  // The sum of two waits: a follow-on is seldom bought at once, and now and then much later.
  const wait = `-ln((1 - ${dice.share('wait', 'line')}) * (1 - ${dice.share('wait more', 'line')})) / 2`;
  return `
    WITH timeline AS (${timeline(period)}),
    runs AS MATERIALIZED (
      SELECT run * ${LINES_OF_A_RUN} AS first_line, ${MOMENT} AS moment,
             1 + ${dice.below(customers, 'buyer', 'run')} AS buyer,
             if(${dice.share('guest', 'run')} < ${GUEST_RUNS}, NULL, buyer) AS customer_id,
             ${dice.pick(firstPurchases(products), 'first purchase', 'run')} AS first_id
      FROM (SELECT run, ${dice.share('bought', 'run')} AS share FROM range(${firstId}, ${firstId + rows}) AS runs(run))
      ASOF JOIN timeline ON share >= before
    ),
    follow_ons AS (
      SELECT *, first_line + rule AS line, ${dice.share('together', 'line')} < ${FOLLOW_ONS_IN_THE_FIRST_ORDER} AS together
      FROM runs JOIN (${followOns(products)}) USING (first_id)
      WHERE ${dice.share('follows', 'line')} < chance * if(main, ${keenness('buyer')}, 1)
    ),
    planned AS MATERIALIZED (
      SELECT first_line AS line, first_line AS basket, customer_id, first_id AS product_id, moment FROM runs
      UNION ALL
      SELECT line, if(together, first_line, line), customer_id, product_id,
             moment + if(together, 0, ${wait} * usual_days * ${DAY})::BIGINT
      FROM follow_ons
    )
    FROM planned
    UNION ALL
    SELECT line + ${IMPULSE}, basket, customer_id, ${dice.pick(impulseBuys(), 'impulse buy', 'line')}, moment
    FROM planned WHERE line = basket AND ${dice.share('impulse', 'line')} < ${ORDERS_WITH_AN_IMPULSE_BUY}`;
}

/** The join also drops the impulse buys that a short product list lacks. */
const priced = (lines: string, dice: Dice, { products }: SampleOptions) => `
  SELECT line, basket, customer_id, product_name, moment, price AS unit_price,
         1 + if(price < 50, ${dice.below(3, 'quantity', 'line', 6)}, 0) AS quantity,
         round(quantity * price * (100 - ${dice.pick(PERCENT_OFF, 'discount', 'basket')}) * 0.01, 2) AS amount,
         ${dice.pick(STATUSES, 'status', 'basket')} AS status
  FROM (${lines}) JOIN (${productList(products)}) USING (product_id)`;

const returns = (dice: Dice) => `
  SELECT line + ${RETURN} AS line, line + ${RETURN} AS basket, customer_id, product_name, unit_price,
         moment + ${DAY} + ${dice.below(13 * DAY, 'kept for', 'sales.line')} AS moment,
         -quantity AS quantity, -amount AS amount, 'returned' AS status
  FROM sales WHERE status = 'paid' AND ${dice.share('returned', 'sales.line')} < ${RETURNED_LINES}`;
