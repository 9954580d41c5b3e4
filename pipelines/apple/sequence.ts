import { DAY } from '../../core/units.ts';
import { durationMs, type Settings, type Step } from '../../dag/api.ts';
import { type History, mapHistories } from '../../dag/histories.ts';
import { spellingsOf } from './products.ts';

const NONE = -1;

/**
 * A function for each order that starts the sequence, with the time of the earliest order that completes it. The steps lie in
 * different orders: with `next`, each in the very next one.
 */
function sequenceMatcher(steps: number, match: Settings['apple']['match']) {
  // Going back in time, `ends[n]` is the order that completes the steps from n on, among those seen so far.
  const ends = new Int32Array(steps);
  return (history: History) => {
    const { orders, times } = history;
    const matches: { first_time: number; last_time: number }[] = [];
    for (let step = 0; step < steps; step++) ends[step] = NONE;
    for (let order = orders - 1; order >= 0; order--) {
      for (let step = 0; step < steps; step++) {
        const end = step === steps - 1 ? order : (ends[step + 1] as number);
        if (end !== NONE && history.has(order, step)) ends[step] = end;
        else if (match === 'next' || step === 0) ends[step] = NONE;
      }
      if (ends[0] !== NONE)
        matches.push({ first_time: times[order] as number, last_time: times[ends[0] as number] as number });
    }
    return matches;
  };
}

/** A query for the matches of `apple.sequence` among `purchases`: customer_id, first_time and last_time. */
export async function findSequences(step: Step, purchases: string, apple = step.settings.apple): Promise<string> {
  const steps = await spellingsOf(step, apple.sequence);
  await mapHistories(step, '_sequence_matches', purchases, {
    sets: steps,
    required: steps.length,
    results: { first_time: 'number', last_time: 'number' },
    apply: sequenceMatcher(steps.length, apple.match),
  });
  const matches = 'SELECT customer_id, make_timestamptz(COLUMNS(* EXCLUDE customer_id)::BIGINT) FROM _sequence_matches';
  return apple.within ? `FROM (${matches}) WHERE ${isWithin('first_time', 'last_time', apple.within)}` : matches;
}

/** Whole days and weeks count calendar days, as `days_between` does: Monday morning to Tuesday night is one day. */
export function isWithin(first: string, last: string, duration: string): string {
  const days = durationMs(duration) / DAY;
  return Number.isInteger(days) && /\d\s*[dw]/i.test(duration)
    ? `day_of(${last}) - day_of(${first}) <= ${days}`
    : `${last} <= ${first} + to_milliseconds(${durationMs(duration)})`;
}
