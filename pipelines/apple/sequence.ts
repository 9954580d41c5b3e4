import { durationMs, mapOrders, type Order, type Settings, type Step } from '../../dag/api.ts';
import { hasProduct, spellingsOf } from './products.ts';

/**
 * Each order that starts the sequence, with the time of the earliest order that completes it. The steps lie in
 * different orders: with `next`, each in the very next one.
 */
export function sequenceMatches(orders: Order[], steps: Set<string>[], match: Settings['apple']['match']) {
  const matches: { first_time: number; last_time: number }[] = [];
  // Going back in time, `ends[n]` is the order that completes the steps from n on, among those seen so far.
  const ends = steps.map((): Order | undefined => undefined);
  for (let index = orders.length - 1; index >= 0; index--) {
    const order = orders[index] as Order;
    for (let step = 0; step < steps.length; step++) {
      const end = step === steps.length - 1 ? order : ends[step + 1];
      if (end && hasProduct(order, steps[step] as Set<string>)) ends[step] = end;
      else if (match === 'next' || step === 0) ends[step] = undefined;
    }
    if (ends[0]) matches.push({ first_time: order.orderedAt, last_time: ends[0].orderedAt });
  }
  return matches;
}

/** A query for the matches of `apple.sequence` among `purchases`: customer_id, first_time and last_time. */
export async function findSequences(step: Step, purchases: string, apple = step.settings.apple): Promise<string> {
  const steps = await spellingsOf(step, apple.sequence);
  await mapOrders(step, 'sequence_matches', purchases, {
    required: steps,
    results: { first_time: 'number', last_time: 'number' },
    apply: (orders) => sequenceMatches(orders, steps, apple.match),
  });
  const matches = 'SELECT customer_id, make_timestamptz(COLUMNS(* EXCLUDE customer_id)::BIGINT) FROM sequence_matches';
  return apple.within ? `FROM (${matches}) WHERE last_time <= first_time + ${interval(apple.within)}` : matches;
}

/** Whole days go by the calendar, so that a clock change does not cost a customer the last day. */
function interval(duration: string): string {
  const days = durationMs(duration) / durationMs('1 day');
  return Number.isInteger(days) ? `to_days(${days})` : `to_milliseconds(${durationMs(duration)})`;
}
