import { defineTable, notNull, plural, type Settings, sql } from '../api.ts';
import { bronzeCustomerProfiles, bronzeProductDetails, bronzeUserEvents } from './bronze.ts';
import { defineCustomerRegions } from './customer-regions.ts';
import { causeIsGone, findHeldEvents, isKnownProduct, latestEventTime } from './held-events.ts';
import { asEventId, joinableProducts } from './id-types.ts';

/** Each event once, with its product and its customer's region. */
export const silverSessionizedActivity = defineTable({
  name: 'zenith_online.02_silver.silver_sessionized_activity',
  inputs: [bronzeUserEvents, bronzeProductDetails, bronzeCustomerProfiles],
  incremental: { input: 'bronze_user_events' },
  ledger: true,
  withPosition: ['bronze_user_events'],
  shardBy: { bronze_user_events: 'event_id', retried: 'event_id' },
  uses: ({ timeZone, zenith }) => [timeZone, zenith.actions, zenith.regions],
  remember: latestEventTime,
  retry: causeIsGone,

  async transform(step) {
    await Promise.all([findHeldEvents(step), defineCustomerRegions(step)]);
    // The planner knows a table's size and range of ids, and then joins a fifth faster than to a query.
    await step.run(`
      CREATE TEMP TABLE products AS FROM ${joinableProducts(step)};
      CREATE TEMP TABLE users AS SELECT ${asEventId(step, 'customer_id', 'user_id')} AS user_id, region FROM customer_regions`);
    const orRetried = (query: string) => (step.has('retried') ? `UNION ALL BY NAME ${query}` : '');
    return {
      rows: `
        SELECT event_id, event_dt, ${step.dayOf('event_dt')} AS event_date, ${action(step.settings)} AS action,
               user_id, region, product_id, product_name, category,
               coalesce(events.price, products.price) AS price, session_id
        FROM (FROM bronze_user_events ANTI JOIN held USING (_position) ${orRetried('FROM retried')}) AS events
        JOIN products USING (product_id)
        LEFT JOIN users USING (user_id)`,
      rejects: `
        SELECT * EXCLUDE (_position) FROM held
        ${orRetried(`SELECT * REPLACE ('unknown_product' AS _reason) FROM retried WHERE NOT ${isKnownProduct(step)}`)}`,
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
  answers: [
    {
      name: 'events_without_region',
      title: 'Events with a null region',
      sql: 'SELECT count(*) AS events FROM silver_sessionized_activity WHERE region IS NULL',
    },
  ],
});

function action({ zenith }: Settings): string {
  const type = 'lower(trim(event_type))';
  const renamed = Object.entries(zenith.actions).map(
    ([theirs, ours]) => sql`WHEN lower(${theirs.trim()}) THEN lower(${ours.trim()})`,
  );
  const spelled = renamed.length > 0 ? `CASE ${type} ${renamed.join(' ')} ELSE ${type} END` : type;
  // Nearly every event is already spelled our way, and comparing is cheaper than folding.
  return renamed.length > 0
    ? spelled
    : `if(event_type IN ('view_product', 'add_to_cart', 'purchase'), event_type, ${spelled})`;
}
