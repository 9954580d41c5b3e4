import { defineTable, notNull, plural } from '../../dag/api.ts';
import { actionOf } from './actions.ts';
import { ADDED_TO_BRONZE } from './added-columns.ts';
import { defineBatch } from './batch.ts';
import { bronzeCustomerProfiles, bronzeProductDetails, bronzeUserEvents } from './bronze.ts';
import { defineCustomerRegions } from './customer-regions.ts';
import { diagnoseBatch } from './diagnoses.ts';
import { causeIsGone, findHeldEvents, IS_UNKNOWN_PRODUCT, latestEventTime } from './held-events.ts';
import { FOLDED_USER_ID, isBestMatch, sameId } from './id-types.ts';
import { knownProducts } from './products.ts';

/** Each event once, with its product and its customer's region. */
export const silverSessionizedActivity = defineTable({
  name: 'zenith_online.02_silver.silver_sessionized_activity',
  inputs: [bronzeUserEvents, bronzeProductDetails, bronzeCustomerProfiles],
  incremental: { input: 'bronze_user_events' },
  ledger: true,
  mergeSchema: true,
  withPosition: ['bronze_user_events'],
  shardBy: { bronze_user_events: 'event_id', retried: 'event_id' },
  uses: ({ timeZone, zenith }) => [timeZone, zenith.actions, zenith.regions],
  remember: latestEventTime,
  retry: causeIsGone,

  async transform(step) {
    await defineBatch(step);
    await step.run(`CREATE TEMP TABLE products AS ${knownProducts('batch', step.settings)}`);
    await Promise.all([findHeldEvents(step), defineCustomerRegions(step)]);
    await step.run(`
      CREATE TEMP TABLE users AS
        SELECT user_id, region FROM (SELECT DISTINCT user_id FROM batch)
        JOIN customer_regions ON ${sameId(FOLDED_USER_ID, 'customer_id')}
        QUALIFY ${isBestMatch('user_id', 'customer_id')}`);
    return {
      rows: `
        SELECT event_id, event_dt, ${step.dayOf('event_dt')} AS event_date,
               if(quantity < 0 AND action = 'purchase', 'refund', action) AS action,
               user_id, region, product_id,
               coalesce(products.product_name, events.product_name) AS product_name,
               coalesce(products.category, events.category) AS category,
               coalesce(events.price, products.price) AS price,
               session_id,
               coalesce(quantity, 1) AS quantity,
               if(events.price IS NOT NULL, coalesce(currency, price_sign), NULL) AS currency
        FROM (SELECT *, ${actionOf(step.settings)} AS action
              FROM (FROM new_events ANTI JOIN held USING (_position) UNION ALL BY NAME FROM retried_events)) AS events
        JOIN products USING (product_id)
        LEFT JOIN users USING (user_id)`,
      // `_reason` keeps its place among the columns.
      rejects: `
        SELECT * EXCLUDE (${ADDED_TO_BRONZE}), ${ADDED_TO_BRONZE}
        FROM (FROM held UNION ALL BY NAME
              SELECT * REPLACE ('unknown_product' AS _reason) FROM retried_events WHERE ${IS_UNKNOWN_PRODUCT})`,
      anyOrder: true,
    };
  },

  checks: [notNull(['event_id', 'event_dt', 'action', 'product_id'])],
  warnings: {
    late: (rows) =>
      `held ${plural(rows, 'late event')}. To admit late events, run with --set zenith.lateEvents=accept.`,
    future: (rows) => `held ${plural(rows, 'event')} more than a day ahead of the clock, until that time has come.`,
    unknown_product: (rows) => `held ${plural(rows, 'event')} of unknown products, until those products land.`,
  },
  diagnose: diagnoseBatch,
  answers: [
    {
      name: 'events_without_region',
      title: 'Events with a null region',
      sql: 'SELECT count(*) AS events FROM silver_sessionized_activity WHERE region IS NULL',
    },
  ],
});
