import { UsageError } from '../core/errors.ts';
import { grouped } from '../core/text.ts';

export interface SampleOptions {
  /** Decides who buys and views what, and when. The customers and the products are the same for every seed. */
  seed: number;
  /** The length of the customer list. Left out, a list that is already there keeps its length. */
  customers: number;
  /** The length of the product list, likewise. */
  products: number;
  /** Order lines to add, returns and cancelled ones included. */
  transactions: number;
  /** Events to add, duplicates included. */
  events: number;
  /** The days that they are spread over. */
  days: number;
  /** The share of traffic on five hot products. They never get less than any other five, so 0 is even traffic. */
  skew: number;
  /** The share of events that are a second copy of another. */
  repeats: number;
  /** The share of events dated 1 to 25 hours before the newest one already generated. */
  late: number;
  /** The share of events by an unknown user, and the share about an unknown product. */
  unknown: number;
}

export const SAMPLE_DEFAULTS: Readonly<SampleOptions> = {
  seed: 1,
  customers: 2000,
  products: 30,
  transactions: 6000,
  events: 50_000,
  days: 42,
  skew: 0.4,
  repeats: 0.01,
  late: 0.02,
  unknown: 0.005,
};

/** No list grows this long, so the ids above it stay unknown. */
export const LAST_KNOWN_ID = 100_000_000;

const WHOLE_NUMBERS = {
  seed: [0, Number.MAX_SAFE_INTEGER],
  customers: [1, LAST_KNOWN_ID],
  products: [1, 1_000_000],
  transactions: [0, 10_000_000_000],
  events: [0, 10_000_000_000],
  days: [1, 3650],
} as const;

/** Fills in the defaults and refuses what is out of range. */
export function checkedOptions(given: Partial<SampleOptions>): SampleOptions {
  const options = { ...SAMPLE_DEFAULTS };
  for (const name of Object.keys(options) as (keyof SampleOptions)[]) {
    const value = given[name] ?? options[name];
    if (name in WHOLE_NUMBERS) {
      const [least, most] = WHOLE_NUMBERS[name as keyof typeof WHOLE_NUMBERS];
      if (!Number.isInteger(value) || value < least || value > most) {
        throw new UsageError(`${name} cannot be ${value}.`, `Give a whole number from ${least} to ${grouped(most)}.`);
      }
    } else if (!(value >= 0 && value <= 1)) {
      throw new UsageError(`${name} cannot be ${value}.`, 'Give a share from 0 to 1, such as 0.05 for 5%.');
    }
    options[name] = value;
  }
  return options;
}
