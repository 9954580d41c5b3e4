import { literal } from '../core/sql.ts';
import { HOUR, MINUTE } from '../core/units.ts';
import { Dice } from './dice.ts';
import { LAST_KNOWN_ID, type SampleOptions } from './options.ts';
import type { Series, Slice } from './series.ts';
import { productList } from './shop.ts';
import { MOMENT, timeline } from './timeline.ts';

const HOT_PRODUCTS = 5;
const MOST_LOOKS = 4;
const STAGES = ['view_product', 'add_to_cart', 'purchase'];
const LONGEST_VISIT = 8 * MINUTE;

/** A visit looks at a few products, puts some of them in the cart, and buys some of those. */
export function events(options: SampleOptions): Series {
  const dice = new Dice(options.seed);
  const originals = ({ rows }: Slice) => Math.max(1, rows - Math.round(rows * options.repeats));
  return {
    name: 'events',
    format: 'json',
    rows: (slice) => timed(steps(dice, options, slice.firstId, originals(slice)), dice, options, slice),
    content: (slice) => `
      SELECT printf('evt-%09d', id) AS event_id,
             strftime(epoch_ms(moment), '%Y-%m-%dT%H:%M:%S.%gZ') AS event_timestamp,
             user_id,
             (${literal(STAGES)})[1 + stage] AS event_type,
             product_id,
             printf('visit-%09d', visit) AS session_id
      FROM (
        FROM slice
        UNION ALL
        SELECT slice.* FROM range(${slice.firstId + originals(slice)}, ${slice.firstId + slice.rows}) AS copies(copy)
        JOIN slice ON id = ${slice.firstId} + ${dice.below(originals(slice), 'repeat', 'copy')}
      )
      ORDER BY id`,
  };
}

/** Exactly `count` events, as the steps of consecutive visits. */
function steps(dice: Dice, { products, skew, unknown }: SampleOptions, firstId: number, count: number): string {
  const hot = Math.min(HOT_PRODUCTS, products);
  // A visit has two and a half looks on average, so these are more than enough.
  const visits = Math.ceil(count / 2) + 64;
  return `
    WITH looks AS (
      SELECT look, look // ${MOST_LOOKS} AS visit,
             CASE WHEN ${dice.share('unknown product', 'look')} < ${unknown}
                    THEN ${LAST_KNOWN_ID + 1} + ${dice.below(20, 'product', 'look')}
                  WHEN ${dice.share('hot', 'look')} < ${Math.max(skew, hot / products)}
                    THEN 1 + ${dice.below(hot, 'product', 'look')}
                  ELSE ${hot + 1} + ${dice.below(products - hot, 'product', 'look')}
             END AS product_id
      FROM range(${firstId * MOST_LOOKS}, ${(firstId + visits) * MOST_LOOKS}) AS looks(look)
      WHERE look % ${MOST_LOOKS} <= ${dice.below(MOST_LOOKS, 'looks', `look // ${MOST_LOOKS}`)}
    ),
    outcomes AS (
      -- The dearer a product, the more seldom it goes into the cart.
      SELECT visit, look, product_id,
             CASE WHEN ${dice.share('cart', 'look')} >= 0.07 + 20 / (100 + coalesce(price, 100)::DOUBLE) THEN 0
                  WHEN ${dice.share('purchase', 'look')} >= 0.45 THEN 1
                  ELSE 2
             END AS last_stage
      FROM looks LEFT JOIN (${productList(products)}) USING (product_id)
    )
    SELECT ${firstId - 1} + row_number() OVER (ORDER BY visit, step) AS id, *
    FROM (
      SELECT visit, product_id, stage, stage * ${MOST_LOOKS} + look % ${MOST_LOOKS} AS step
      FROM outcomes JOIN range(${STAGES.length}) AS stages(stage) ON stage <= last_stage
    )
    QUALIFY id < ${firstId + count}`;
}

/** Gives each visit its user and its place in the slice's part of the period. */
function timed(steps: string, dice: Dice, { customers, late, unknown }: SampleOptions, slice: Slice): string {
  const { period, firstId, done, rows, total, newestBefore } = slice;
  const visitLasts = Math.floor(Math.min(LONGEST_VISIT, (period.to - period.from) / 2));
  const stepLasts = Math.floor(visitLasts / (STAGES.length * MOST_LOOKS));
  const begins =
    newestBefore === undefined
      ? MOMENT
      : `if(${dice.share('late', 'visit')} < ${late},
            ${newestBefore - HOUR - visitLasts} - ${dice.below(24 * HOUR - visitLasts, 'delay', 'visit')}, ${MOMENT})`;
  return `
    WITH steps AS MATERIALIZED (${steps}),
    timeline AS (${timeline({ from: period.from, to: period.to - visitLasts })}),
    visits AS (
      SELECT visit, ${begins} AS begins,
             if(${dice.share('unknown user', 'visit')} < ${unknown},
                ${LAST_KNOWN_ID + 1} + ${dice.below(100_000, 'user', 'visit')},
                1 + ${dice.below(customers, 'user', 'visit', 1.25)}) AS user_id
      FROM (
        SELECT visit, (${done} + ${rows} * (visit - ${firstId} + ${dice.share('arrival', 'visit')}) / count(*) OVER ())
                      / ${total} AS share
        FROM (SELECT DISTINCT visit FROM steps)
      )
      ASOF JOIN timeline ON share >= before
    )
    SELECT id, visit, user_id, product_id, stage,
           begins + step * ${stepLasts} + ${dice.below(stepLasts, 'pause', 'id')} AS moment
    FROM steps JOIN visits USING (visit)`;
}
