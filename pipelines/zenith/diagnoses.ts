import { literal, plural, printable, type Step } from '../../dag/api.ts';

// The warnings that say why a table is empty, or a total too low.

const REDO_SILVER = '--select silver_sessionized_activity+ --full-refresh';
const TYPES_SHOWN = 8;
const KNOWN_ACTIONS = "('view_product', 'add_to_cart', 'purchase', 'refund')";
/** Below this, price times quantity cannot overflow an amount. */
const SURELY_FITS = 1e13;
const HIGHEST_RATE = 1e8;
const IS_SALE_OR_REFUND = "action IN ('purchase', 'refund')";
const HAS_NO_PRICE = 'price IS NULL AND line_total IS NULL';
const BATCH = '(SELECT *, action_of(event_type) AS action FROM bronze_user_events)';
/** The ids that have a price. Comparing with them rules out most events, and is far quicker than computing `known_products`. */
const PRICED_PRODUCTS = 'SELECT product_id::TEXT FROM product_history WHERE price IS NOT NULL AND valid_to IS NULL';

async function count(step: Step, rows: string): Promise<number> {
  const [row] = await step.rows<{ n: bigint }>(`SELECT count(*) AS n FROM ${rows}`);
  return Number(row?.n);
}

async function commonest(step: Step, column: string, view: string): Promise<string> {
  const rows = await step.rows<{ value: string }>(
    `SELECT ${column} AS value FROM ${view} GROUP BY value ORDER BY count(*) DESC, value LIMIT ${TYPES_SHOWN + 1}`,
  );
  return rows.map(({ value }, at) => (at < TYPES_SHOWN ? `"${printable(value.slice(0, 60))}"` : '...')).join(', ');
}

export async function diagnoseEvents(step: Step, rows: number): Promise<void> {
  if (rows > 0) return;
  step.warn(
    'bronze_user_events got no events: user_events has no new records, or all were rejected. Check sources.user_events and bronze_user_events_rejects.',
  );
}

export async function diagnoseProducts(step: Step, rows: number): Promise<void> {
  if (rows > 0 || !(await step.exists("SELECT 1 WHERE 'product_details' IN setting('sources')"))) return;
  step.warn(
    'product_details has no products, so every new event is held. Correct sources.product_details, or remove it to take products from the events.',
  );
}

/** Looks at the whole batch, held events too: they are what the user has to fix. */
export async function diagnoseSilver(step: Step, rows: number): Promise<void> {
  await diagnoseProfiles(step);
  const [batch] = await step.rows<Record<'events' | 'known' | 'mayLackPrice', bigint>>(`
    SELECT count(*) AS events, count(*) FILTER (action IN ${KNOWN_ACTIONS}) AS known,
      count(*) FILTER (${HAS_NO_PRICE} AND ${IS_SALE_OR_REFUND} AND product_id::TEXT NOT IN (${PRICED_PRODUCTS})) AS mayLackPrice
    FROM ${BATCH}`);
  if (!batch?.events) return;

  if (rows === 0 && !(step.has('previous') && (await step.exists('FROM previous')))) {
    step.warn(
      'silver_sessionized_activity is empty, and so is gold, because every event is held. See _reason in silver_sessionized_activity_rejects.',
    );
  }
  if (!batch.known) {
    step.warn(
      `No type of the new events is known, so they count in no total. They are ${await commonest(step, 'event_type', BATCH)}. ` +
        `Map them in zenith.actions, such as { order: purchase }.`,
    );
  }

  const withoutPrice = `${BATCH} WHERE ${HAS_NO_PRICE} AND ${IS_SALE_OR_REFUND}
    AND product_id NOT IN (SELECT product_id FROM known_products WHERE price IS NOT NULL)`;
  const unpriced = batch.mayLackPrice ? await count(step, withoutPrice) : 0;
  if (unpriced > 0) {
    step.warn(
      `Neither the event nor product_details gives a price for ${plural(unpriced, 'purchase or refund event')}, so revenue leaves that out. ` +
        `List the prices and run with ${REDO_SILVER}, or set sources.user_events.columns.price and run with --full-refresh.`,
    );
  }
}

async function diagnoseProfiles(step: Step): Promise<void> {
  const isLocated = await step.exists("FROM (DESCRIBE bronze_customer_profiles) WHERE lower(column_name) = 'location'");
  if (isLocated || !(await step.exists('FROM bronze_customer_profiles'))) return;
  step.warn(
    'The customer profiles have no location column, so every region is null. Name it in sources.customer_profiles.columns.',
  );
}

/** Looks at all of silver, so that the counts are those of gold. */
export async function diagnoseAmounts(step: Step): Promise<void> {
  await step.view('reporting_currency', 'FROM staged');
  const [{ currency = null } = {}] = await step.rows<{ currency: string | null }>('FROM staged');
  const groups = await step.rows<{ code: string | null; largest: number; events: number }>(`
    SELECT currency_code(currency) AS code, max(largest) AS largest, sum(events)::DOUBLE AS events
    FROM currency_totals WHERE is_priced GROUP BY code ORDER BY code`);

  for (const { code, largest } of groups) {
    if (largest * (code === null || code === currency ? 1 : HIGHEST_RATE) < SURELY_FITS) continue;
    const ofCurrency = `stated IS NOT NULL AND rate IS NOT NULL AND currency_code IS NOT DISTINCT FROM ${literal(code)}`;
    const uncounted = await count(
      step,
      `priced_events WHERE ${IS_SALE_OR_REFUND} AND ${ofCurrency} AND amount IS NULL`,
    );
    if (uncounted > 0) {
      step.warn(
        `Price times quantity has over 14 digits in ${plural(uncounted, 'event')}, so revenue leaves that out. Correct the files, and take their old rows out with "cartlake retract".`,
      );
    }
  }
  const eventsIn = (wanted: string | null) => groups.find(({ code }) => code === wanted)?.events ?? 0;
  if (currency && !step.settings.shop.currency && eventsIn(null) > eventsIn(currency)) {
    step.warn(
      `Totals are in ${printable(currency)}, and so are taken to be the amounts of ${plural(eventsIn(null), 'event')} without a currency. Set shop.currency to confirm or change that.`,
    );
  }
}

export async function diagnoseSummary(step: Step, rows: number): Promise<void> {
  const silver = 'silver_sessionized_activity';
  // Silver has said why, if none of its events counts.
  if (
    rows > 0 ||
    (step.has('previous') && (await step.exists('FROM previous'))) ||
    !(await step.exists(`FROM ${silver} WHERE action IN ${KNOWN_ACTIONS}`))
  )
    return;
  const cause = (await step.exists(`FROM ${silver} WHERE ${IS_SALE_OR_REFUND}`))
    ? 'no purchase has a user_id. Name its column in sources.user_events.columns, and run with --full-refresh.'
    : `no event in silver is a purchase. Its actions are ${await commonest(step, 'action', silver)}. If one of them is, map it in zenith.actions.`;
  step.warn(`customer_purchase_summary is empty, because ${cause}`);
}
