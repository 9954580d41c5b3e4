import { defineTable, notNull, plural, sqlFile } from '../../dag/api.ts';
import { bronzeCustomerProfiles, bronzeUserEvents } from './bronze.ts';
import { diagnoseSilver } from './diagnoses.ts';
import { productHistory } from './product-history.ts';
import { HAS_DERIVED_ID } from './sources.ts';

const rule = sqlFile('./silver-sessionized-activity.sql', import.meta.url);

const IS_REFUND_OF_ORDER = "export_order_id IS NOT NULL AND action_of(event_type) = 'refund'";
/** The cap needs the earlier events of the refunded orders too, which a run's `bronze_user_events` does not have. */
const withCappedRefunds = `
  WITH refunded AS (
    FROM whole_input WHERE export_order_id IN (SELECT export_order_id FROM bronze_user_events WHERE ${IS_REFUND_OF_ORDER})
  ),
  capped AS (WITH bronze_user_events AS (FROM refunded) FROM (${sqlFile('./capped-refunds.sql', import.meta.url)}\n))
  SELECT events.* REPLACE (coalesce(capped.line_total, events.line_total) AS line_total)
  FROM (${rule}\n) AS events LEFT JOIN capped USING (event_id)`;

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
  async transform(step) {
    const hasRefunds = await step.exists(`FROM bronze_user_events WHERE ${IS_REFUND_OF_ORDER}`);
    return { rows: hasRefunds ? withCappedRefunds : rule, anyOrder: true };
  },
  wholeInputIf: IS_REFUND_OF_ORDER,
  // Silver is rebuilt when these settings change. The SQL is not part of that, or an upgrade that rewords it would rebuild it too.
  uses: ({ timeZone, zenith }) => [timeZone, zenith.actions, zenith.regions],
  refreshOnEdit: true,

  incremental: { input: 'bronze_user_events' },
  dropDuplicates: 'event_id',
  // A reloaded purchase has another time than the first.
  mayDiffer: HAS_DERIVED_ID,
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
      summary: ({ first }) =>
        first.events ? `There is no region for ${plural(Number(first.events), 'event')}.` : undefined,
      sql: 'SELECT count(*) AS events FROM silver_sessionized_activity WHERE region IS NULL',
      additive: true,
    },
  ],
});
