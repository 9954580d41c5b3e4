import { UsageError } from '../core/errors.ts';
import { grouped } from '../core/text.ts';

/** No list grows this long, so the ids above it stay unknown. */
export const LAST_KNOWN_ID = 100_000_000;

/** The options of `cartlake generate`. One with a `range` is a whole number, and the others are shares from 0 to 1. */
export const SAMPLE_OPTIONS = {
  seed: { meaning: 'the same seed gives the same data', usual: 1, range: [0, Number.MAX_SAFE_INTEGER] },
  customers: { meaning: 'customers in all', usual: 2000, range: [1, LAST_KNOWN_ID] },
  products: { meaning: 'products in all', usual: 30, range: [1, 1_000_000] },
  transactions: { meaning: 'order lines to add', usual: 6000, range: [0, 10_000_000_000] },
  events: { meaning: 'events to add', usual: 50_000, range: [0, 10_000_000_000] },
  days: { meaning: 'days to spread them over', usual: 42, range: [1, 3650] },
  // The hot products never get less traffic than any other five, so 0 is even traffic.
  skew: { meaning: 'share of traffic on five hot products', usual: 0.4 },
  repeats: { meaning: 'share of events that duplicate another', usual: 0.01 },
  // A late event is dated 1 to 25 hours before the newest one of earlier calls.
  late: { meaning: 'share of events that come late', usual: 0.02 },
  unknown: { meaning: 'share of events with an unknown user, and with an unknown product', usual: 0 },
} as const;

export type SampleOptions = Record<keyof typeof SAMPLE_OPTIONS, number>;

/** Fills in the defaults and refuses what is out of range. */
export function checkedOptions(given: Partial<SampleOptions>): SampleOptions {
  const entries = Object.entries(SAMPLE_OPTIONS).map(([name, option]) => {
    const value = given[name as keyof SampleOptions] ?? option.usual;
    if ('range' in option) {
      const [least, most] = option.range;
      if (!Number.isInteger(value) || value < least || value > most)
        throw new UsageError(`${name} cannot be ${value}.`, `Give a whole number from ${least} to ${grouped(most)}.`);
    } else if (!(value >= 0 && value <= 1))
      throw new UsageError(`${name} cannot be ${value}.`, 'Give a share from 0 to 1, such as 0.05 for 5%.');
    return [name, value];
  });
  return Object.fromEntries(entries);
}
