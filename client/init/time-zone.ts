import { type OffsetSample, zoneFitting } from '../../core/time-zones.ts';
import type { Context } from '../../runner/context.ts';

const SAMPLES = 500;

/** The zone that fits the offsets of order lines, given as a query. Ordering by a hash samples all of their seasons. */
export async function zoneOfOrders({ work }: Context, lines: string): Promise<string | undefined> {
  const samples = await work.session.rows<OffsetSample>(`
    SELECT epoch_ms(transaction_date)::DOUBLE AS time, utc_offset AS "offset" FROM (${lines})
    WHERE utc_offset IS NOT NULL ORDER BY hash(time), "offset" LIMIT ${SAMPLES}`);
  return zoneFitting(samples);
}
