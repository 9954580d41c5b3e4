import { DataError } from '../core/errors.ts';
import { literal } from '../core/sql.ts';
import { DAY, HOUR, SECOND } from '../core/units.ts';

/** Milliseconds since the epoch; `to` itself lies outside. */
export interface Period {
  from: number;
  to: number;
}

// A fixed day, so that the clock does not change the bytes.
const FIRST_PERIOD_ENDS = Date.UTC(2025, 2, 3);
const SHORTEST_PERIOD = 10 * SECOND;

const TRAFFIC_BY_HOUR = [3, 2, 1, 1, 1, 2, 4, 6, 8, 9, 10, 11, 13, 12, 11, 10, 11, 12, 14, 17, 18, 15, 10, 6];
const TRAFFIC_FROM_MONDAY = [10, 9, 9, 10, 12, 15, 13];

/** The `days` that follow the newest sample row, cut short where they would pass the clock. */
export function nextPeriod(newest: number | undefined, days: number, now: number): Period {
  if (newest === undefined) {
    const to = Math.min(FIRST_PERIOD_ENDS, Math.floor(now / DAY) * DAY);
    return { from: to - days * DAY, to };
  }
  const from = newest + SECOND;
  const to = Math.max(from + SHORTEST_PERIOD, Math.min((Math.ceil(from / DAY) + days) * DAY, now));
  if (to > now + DAY) {
    throw new DataError(
      `The sample already reaches ${new Date(newest).toISOString()}, so newer rows would be over a day in the future.`,
      "Check this machine's clock, or generate into a new project.",
    );
  }
  return { from, to };
}

/**
 * A period's hours, each with the share of the traffic that comes `before` it and `during` it.
 * `ASOF JOIN timeline ON share >= before` and `MOMENT` turn an evenly spread share into a time with a shop's rhythm.
 */
export const timeline = ({ from, to }: Period): string => `
  WITH hours AS (
    SELECT greatest(hour, ${from}) AS starts,
           least(hour + ${HOUR}, ${to}) - starts AS lasts,
           lasts * (${literal(TRAFFIC_BY_HOUR)})[1 + hour(epoch_ms(hour))]
                 * (${literal(TRAFFIC_FROM_MONDAY)})[isodow(epoch_ms(hour))] AS traffic
    FROM range(${Math.floor(from / HOUR) * HOUR}, ${to}, ${HOUR}) AS hours(hour)
  )
  SELECT starts, lasts,
         (sum(traffic) OVER (ORDER BY starts) - traffic) / sum(traffic) OVER () AS before,
         traffic / sum(traffic) OVER () AS during
  FROM hours`;

export const MOMENT = 'starts + least(lasts - 1, floor((share - before) / during * lasts)::BIGINT)';
