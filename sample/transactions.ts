import { DAY, HOUR } from '../core/units.ts';
import { Dice } from './dice.ts';
import type { SampleOptions } from './options.ts';
import type { Series, Slice } from './series.ts';
import { firstPurchases, followOns, impulseBuys, keenness, locationOf, productList, taxPercent } from './shop.ts';
import { MOMENT, timeline } from './timeline.ts';

const GUEST_RUNS = 0.08;
const FOLLOW_ONS_IN_THE_FIRST_ORDER = 0.2;
const ORDERS_WITH_AN_IMPULSE_BUY = 0.2;
/** The store takes goods back as a line of their own. The web shop notes a refund on the line that was sold. */
const RETURNED_LINES = 0.04;
const CHANNELS = [
  ['web', 2],
  ['store', 1],
] as const;
const WEB_STATUSES = [
  ['paid', 96],
  ['cancelled', 2],
  ['failed', 2],
] as const;
/** A code ends in its percentage. */
const DISCOUNT_CODES = [
  [null, 17],
  ['WELCOME10', 2],
  ['SPRING20', 1],
] as const;
const [SHIPPING, FREE_SHIPPING_FROM] = ['5.95', 100];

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
      FROM (${withRefunds(slice)} UNION ALL BY NAME ${RETURNS})
      WHERE moment < ${slice.period.to} ORDER BY line LIMIT ${slice.rows}`,
    // An order's shipping and total are worked out last, since the limit may have cut it short.
    content: ({ firstId }) => `
      SELECT transaction_id, printf('%s-%09d', if(quantity < 0, 'RET', 'ORD'), min(transaction_id) OVER whole) AS order_id,
             channel, ${written('moment')} AS transaction_date, customer_id, location, product_id, product_name, category,
             quantity, unit_price, discount_code, discount_amount, amount, tax, order_shipping,
             sum(amount + tax) OVER whole + order_shipping AS order_total, cost,
             status, refunded, ${written('refunded_at')} AS refunded_at, ${written('cancelled_at')} AS cancelled_at
      FROM (
        SELECT ${firstId - 1} + row_number() OVER (ORDER BY moment, basket, line) AS transaction_id, *,
               if(channel = 'web' AND sum(amount) OVER (PARTITION BY basket) < ${FREE_SHIPPING_FROM}, ${SHIPPING}, 0) AS order_shipping
        FROM slice
      )
      WINDOW whole AS (PARTITION BY basket) ORDER BY transaction_id`,
  };
}

const written = (moment: string) => `strftime(epoch_ms(${moment}), '%Y-%m-%dT%H:%M:%SZ')`;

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
      SELECT first_line AS line, first_line AS basket, buyer, customer_id, first_id AS product_id, moment FROM runs
      UNION ALL
      SELECT line, if(together, first_line, line), buyer, customer_id, product_id,
             moment + if(together, 0, ${wait} * usual_days * ${DAY})::BIGINT
      FROM follow_ons
    )
    FROM planned
    UNION ALL
    SELECT line + ${IMPULSE}, basket, buyer, customer_id, ${dice.pick(impulseBuys(), 'impulse buy', 'line')}, moment
    FROM planned WHERE line = basket AND ${dice.share('impulse', 'line')} < ${ORDERS_WITH_AN_IMPULSE_BUY}`;
}

/** The join also drops the impulse buys that a short product list lacks. Only a guest's line has a location. */
const priced = (lines: string, dice: Dice, { products }: SampleOptions) => `
  SELECT line, basket, customer_id, product_id, product_name, category, moment, price AS unit_price,
         ${dice.pick(CHANNELS, 'channel', 'basket')} AS channel,
         if(customer_id IS NULL, ${locationOf('buyer')}, NULL) AS location,
         1 + if(price < 50, ${dice.below(3, 'quantity', 'line', 6)}, 0) AS quantity,
         ${dice.pick(DISCOUNT_CODES, 'discount', 'basket')} AS discount_code,
         round(quantity * price * coalesce(right(discount_code, 2)::INTEGER, 0) * 0.01, 2) AS discount_amount,
         quantity * price - discount_amount AS amount,
         round(amount * (${taxPercent('buyer')})::DECIMAL(4, 2) * 0.01, 2) AS tax,
         quantity * unit_cost AS cost,
         if(channel = 'web', ${dice.pick(WEB_STATUSES, 'status', 'basket')}, 'paid') AS status,
         if(status = 'cancelled', moment + ${dice.below(36 * HOUR, 'cancelled after', 'basket')}, NULL) AS cancels_at,
         if(status = 'paid' AND ${dice.share('returned', 'line')} < ${RETURNED_LINES},
            moment + ${DAY} + ${dice.below(13 * DAY, 'kept for', 'line')}, NULL) AS back_at
  FROM (${lines}) JOIN (${productList(products)}) USING (product_id)`;

/** The sales as an export at the end of the period has them. */
const withRefunds = ({ period }: Slice) => `
  SELECT *, if(channel = 'web' AND back_at < ${period.to}, back_at, NULL) AS refunded_at,
         if(refunded_at IS NULL, NULL, amount) AS refunded, if(cancels_at >= ${period.to}, ${period.to - 1}, cancels_at) AS cancelled_at
  FROM sales`;

const RETURNS = `
  SELECT * REPLACE (line + ${RETURN} AS line, line + ${RETURN} AS basket, back_at AS moment, -quantity AS quantity,
                    -discount_amount AS discount_amount, -amount AS amount, -tax AS tax, -cost AS cost, 'returned' AS status)
  FROM sales WHERE channel = 'store' AND back_at IS NOT NULL`;
