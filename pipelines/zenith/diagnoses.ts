import { plural, printable, type Step } from '../../dag/api.ts';
import { hasRows } from '../has-rows.ts';
import { noRateWarning } from '../shop/currency.ts';
import { actionOf, KNOWN_ACTIONS } from './actions.ts';
import { withAddedColumns } from './added-columns.ts';
import { defineActivity, IS_SALE_OR_REFUND } from './amounts.ts';
import { defineBatch } from './batch.ts';
import { knownProducts, setsProductList } from './products.ts';

// The warnings that say why a table is empty, or a total too low.

const TYPES_SHOWN = 8;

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
  if (rows > 0 || !setsProductList(step.settings)) return;
  step.warn(
    'product_details has no products, so every new event is held. Correct sources.product_details, or remove it to take products from the events.',
  );
}

/** Looks at the whole batch, held events too: they are what the user has to fix. */
export async function diagnoseBatch(step: Step, rows: number): Promise<void> {
  await defineBatch(step);
  if (!(await hasRows(step, 'batch'))) return;
  await step.view('typed', `SELECT *, ${actionOf(step.settings)} AS action FROM batch`);

  if (rows === 0 && !(step.has('previous') && (await hasRows(step, 'previous')))) {
    step.warn(
      'silver_sessionized_activity is empty, and so is gold, because every event is held. See _reason in silver_sessionized_activity_rejects.',
    );
  }
  if (!(await hasRows(step, `typed WHERE action IN ${KNOWN_ACTIONS}`))) {
    step.warn(
      `No type of the new events is known, so they count in no total. They are ${await commonest(step, 'event_type', 'typed')}. ` +
        'Map them in zenith.actions, such as { order: purchase }, and run with --full-refresh.',
    );
  }

  await step.run(`CREATE TEMP TABLE priced AS
    SELECT product_id FROM (${knownProducts('batch', step.settings)}) WHERE price IS NOT NULL`);
  const unpriced = await count(
    step,
    `typed WHERE price IS NULL AND product_id NOT IN (FROM priced) AND ${IS_SALE_OR_REFUND}`,
  );
  if (unpriced > 0) {
    step.warn(
      `Neither the event nor product_details gives a price for ${plural(unpriced, 'purchase or refund event')}, so revenue leaves that out. ` +
        'Set sources.user_events.columns.price, or list the prices; --full-refresh then redoes the events that are not held.',
    );
  }
  await diagnoseEarlierRows(step);
}

/** Said once: when the first quantities or currencies join rows that were stored without any. */
async function diagnoseEarlierRows(step: Step): Promise<void> {
  const hasOwnValues = 'quantity <> 1 OR currency IS NOT NULL';
  if (!step.has('previous') || !(await hasRows(step, `batch WHERE ${hasOwnValues} OR price_sign IS NOT NULL`))) return;
  const previous = withAddedColumns('previous', 'silver');
  if (
    !(await hasRows(step, `${previous} WHERE quantity IS NULL`)) ||
    (await hasRows(step, `${previous} WHERE ${hasOwnValues}`))
  )
    return;
  step.warn(
    "Events that an earlier version of cartlake read count as one unit each, in the shop's currency. Run with --full-refresh to read their quantities and currencies.",
  );
}

/** Looks at all of silver, so that the counts are those of gold. */
export async function diagnoseAmounts(step: Step): Promise<void> {
  await defineActivity(step, 'staged');
  const [{ currency = null } = {}] = await step.rows<{ currency: string | null }>('FROM staged');
  const groups = await step.rows<{ code: string | null; hasRate: boolean; events: number; uncounted: number }>(`
    SELECT currency_code AS code, rate IS NOT NULL AS "hasRate",
           count(*)::DOUBLE AS events, (count(*) - count(amount))::DOUBLE AS uncounted
    FROM activity WHERE ${IS_SALE_OR_REFUND} AND price IS NOT NULL GROUP BY ALL ORDER BY ALL`);

  for (const { code, hasRate, events, uncounted } of groups) {
    if (code !== null && !hasRate) step.warn(noRateWarning(code, events, 'event', currency));
    else if (uncounted > 0) {
      step.warn(
        `Price times quantity has over 14 digits in ${plural(uncounted, 'event')}, so revenue leaves that out. Correct the files, and run with --full-refresh.`,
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
  if (rows > 0 || !(await hasRows(step, `${silver} WHERE action IN ${KNOWN_ACTIONS}`))) return;
  const cause = (await hasRows(step, `${silver} WHERE ${IS_SALE_OR_REFUND}`))
    ? 'no purchase has a user_id. Name its column in sources.user_events.columns, and run with --full-refresh.'
    : `no event in silver is a purchase. Its actions are ${await commonest(step, 'action', silver)}. If one of them is, map it in zenith.actions, and run with --full-refresh.`;
  step.warn(`customer_purchase_summary is empty, because ${cause}`);
}
