import { defineTable, notNull, plural, sqlFile } from '../../dag/api.ts';
import { bronzeCustomerProfiles, bronzeUserEvents } from './bronze.ts';
import { diagnoseSilver } from './diagnoses.ts';
import { productHistory } from './product-history.ts';

const rule = sqlFile('./silver-sessionized-activity.sql', import.meta.url);

/** An event's product is unknown if it is not on the list, unless it was delisted after the event. */
const IS_UNKNOWN = `product_id NOT IN (SELECT product_id FROM known_products WHERE valid_to = 'infinity')
  AND (event_dt < (SELECT map(list(product_id), list(valid_to)) FROM delisted_products)[product_id]) IS NOT TRUE`;

export const silverSessionizedActivity = defineTable({
  name: 'zenith_online.02_silver.silver_sessionized_activity',
  inputs: [bronzeUserEvents, productHistory, bronzeCustomerProfiles],
  views: {
    known_products: { sql: sqlFile('./known-products.sql', import.meta.url), cache: true },
    delisted_products:
      "SELECT product_id, max(valid_to) AS valid_to FROM known_products GROUP BY 1 HAVING max(valid_to) < 'infinity'",
    place_regions: { sql: sqlFile('./place-regions.sql', import.meta.url), cache: true },
    user_regions: { sql: sqlFile('./user-regions.sql', import.meta.url), cache: true },
  },
  transform: () => ({ rows: rule, anyOrder: true }),
  // Silver is rebuilt when these settings change. The SQL is not part of that, or an upgrade that rewords it would rebuild it too.
  uses: ({ timeZone, zenith }) => [timeZone, zenith.actions, zenith.regions],
  refreshOnEdit: true,

  incremental: { input: 'bronze_user_events' },
  dropDuplicates: 'event_id',
  watermark: ({ zenith }) => ({ column: 'event_dt', delay: zenith.watermark, lateRows: zenith.lateEvents }),
  hold: { unknown_product: IS_UNKNOWN },
  ledger: true,
  mergeSchema: true,
  shardBy: { bronze_user_events: 'event_id' },

  checks: [notNull(['event_id', 'event_dt', 'action', 'product_id'])],
  warnings: {
    late: (rows) =>
      `held ${plural(rows, 'late event')}. To admit late events, run with --set zenith.lateEvents=accept.`,
    future: (rows) => `held ${plural(rows, 'event')} more than a day ahead of the clock, until that time has come.`,
    unknown_product: (rows) => `held ${plural(rows, 'event')} of unknown products, until those products are listed.`,
  },
  diagnose: diagnoseSilver,
  answers: [
    {
      name: 'events_without_region',
      title: 'Events with a null region',
      sql: 'SELECT count(*) AS events FROM silver_sessionized_activity WHERE region IS NULL',
      additive: true,
    },
  ],
});
