import { durationMs, literal, type Step } from '../../dag/api.ts';
import { knownProducts } from './products.ts';

/** Half a hash sorts twice as fast. Ids that share one by chance only become suspects. */
const ID_HASH = '(hash(event_id) >> 32)::UINTEGER';

/** Events after this are from a wrong clock. */
const horizon = (step: Step) => literal(new Date(step.now.getTime() + durationMs('1 day')));

export const IS_UNKNOWN_PRODUCT = 'product_id NOT IN (SELECT product_id FROM products)';

/** The latest event time so far, in microseconds. It is text, because JSON numbers cannot hold every such time. */
export async function latestEventTime(step: Step): Promise<string | null> {
  const [row] = await step.rows<{ latest: string | null }>(`
    SELECT greatest(epoch_us(max(event_dt)), ${literal(step.remembered as string | null)}::BIGINT)::VARCHAR AS latest
    FROM bronze_user_events WHERE event_dt <= ${horizon(step)}`);
  return row?.latest ?? null;
}

/** The held rows whose cause is gone. */
export function causeIsGone(step: Step): string {
  return `
    CASE _reason WHEN 'future' THEN event_dt <= ${horizon(step)}
                 WHEN 'late' THEN ${step.settings.zenith.lateEvents === 'accept'}
                 WHEN 'unknown_product' THEN product_id IN (SELECT product_id FROM (${knownProducts('previous_rejects', step.settings)}))
                 ELSE false END`;
}

function isLate({ remembered, settings: { zenith } }: Step): string {
  if (zenith.lateEvents === 'accept' || typeof remembered !== 'string') return 'false';
  return `event_dt <= make_timestamptz(${literal(BigInt(remembered) - BigInt(durationMs(zenith.watermark)) * 1000n)}::BIGINT)`;
}

/** Makes the table `held`: the new events that may not join silver, each with the first reason that applies. */
export async function findHeldEvents(step: Step): Promise<void> {
  // Bronze is silver plus its rejects, so those two know every earlier id.
  const earlierIds = ['previous', 'previous_rejects'].filter(step.has).map((view) => `SELECT event_id FROM ${view}`);
  const isFuture = `event_dt > ${horizon(step)}`;
  // Few events are held. Narrowing to suspects by hash first spares sorting and keeping the others.
  await step.run(`
    CREATE TEMP TABLE seen_before AS
      FROM (${earlierIds.join(' UNION ALL ') || 'SELECT NULL::VARCHAR AS event_id WHERE false'})
      SEMI JOIN bronze_user_events USING (event_id);

    CREATE TEMP TABLE repeated AS
      FROM (SELECT ${ID_HASH} AS id_hash FROM bronze_user_events ORDER BY id_hash)
      QUALIFY id_hash = lag(id_hash) OVER ()
      UNION ALL SELECT ${ID_HASH} FROM seen_before;

    CREATE TEMP TABLE held AS
      SELECT *, CASE WHEN event_id IN (FROM seen_before) THEN 'duplicate'
                     WHEN row_number() OVER (PARTITION BY event_id ORDER BY event_dt, _position) > 1 THEN 'duplicate'
                     WHEN ${isFuture} THEN 'future'
                     WHEN ${isLate(step)} THEN 'late'
                     WHEN ${IS_UNKNOWN_PRODUCT} THEN 'unknown_product' END AS _reason
      FROM new_events
      WHERE ${ID_HASH} IN (FROM repeated) OR ${isFuture} OR ${isLate(step)} OR ${IS_UNKNOWN_PRODUCT}
      QUALIFY _reason IS NOT NULL`);
}
