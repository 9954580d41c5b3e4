import type { Decimal } from 'apache-arrow';
import { check } from '../binary/file.ts';
import type { Runs } from './runs.ts';
import type { Column, Kind } from './schema.ts';
import type { ByteStream } from './stream.ts';
import type { StripeStreams } from './stripe.ts';
import { fromJulianDay, fromJulianSeconds, UTC_CLOCK } from './time.ts';

export type Values = Int8Array | Int16Array | Int32Array | Uint8Array;

/** Reads a column's next values, which have no nulls among them. Wide values take several elements each. */
export type ReadValues = (count: number) => { values: Values; sum?: bigint };

/** About the years -270,000 to 270,000, which both JavaScript and 64 bits of microseconds can hold. */
const LARGEST_SECONDS = 8.6e12;
/** The lowest three bits of stored nanoseconds say which of these they have been divided by. */
const NANO_DIVISORS = [1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/** The readers of the types that have a fixed width. */
export const FIXED_WIDTH = {
  boolean(column, stripe) {
    const read = stripe.bits(column, 'data');
    return (count) => ({ values: read(count) });
  },
  tinyint: (column, stripe) => integers(stripe.bytes(column, 'data'), Int8Array),
  smallint: (column, stripe) => integers(stripe.integers(column, 'data', 'signed'), Int16Array),
  int: (column, stripe) => integers(stripe.integers(column, 'data', 'signed'), Int32Array),
  bigint: (column, stripe) => integers(stripe.integers(column, 'data', 'signed')),
  float: (column, stripe) => floats(stripe.raw(column, 'data'), 4),
  double: (column, stripe) => floats(stripe.raw(column, 'data'), 8),
  date(column, stripe) {
    const days = stripe.integers(column, 'data', 'signed');
    return (count) => {
      const values = narrowed(days.take(count), Int32Array);
      return { values: stripe.file.julianBefore1582 ? values.map(fromJulianDay) : values };
    };
  },
  timestamp: timestamps,
  instant: timestamps,
  decimal: decimals,
} satisfies Partial<Record<Kind, (column: Column, stripe: StripeStreams) => ReadValues>>;

function integers(runs: Runs, Narrow?: new (length: number) => Values): ReadValues {
  return (count) => {
    const wide = runs.take(count);
    let sum = 0n;
    for (let index = 0; index < count; index++) sum = BigInt.asIntN(64, sum + (wide[index] as bigint));
    return { values: Narrow ? narrowed(wide, Narrow) : new Int32Array(wide.buffer), sum };
  };
}

/** 64-bit integers in a narrower type, which they must fit. */
export function narrowed<Narrow extends Values>(wide: BigInt64Array, Narrow: new (length: number) => Narrow): Narrow {
  const [words, values] = [new Int32Array(wide.buffer), new Narrow(wide.length)];
  for (let index = 0; index < wide.length; index++) {
    const low = words[index * 2] as number;
    values[index] = low;
    check(values[index] === low && words[index * 2 + 1] === low >> 31, 'an integer is too large for its type');
  }
  return values;
}

function floats(stream: ByteStream, width: number): ReadValues {
  return (count) => ({ values: new Int32Array(new Uint8Array(stream.take(count * width)).buffer) });
}

/** A timestamp is what the writer's clock showed; an instant is the same with the clock on UTC. */
function timestamps(column: Column, stripe: StripeStreams): ReadValues {
  const storedSeconds = stripe.integers(column, 'data', 'signed');
  const storedNanos = stripe.integers(column, 'secondary', 'unsigned');
  const { epoch, offsetAt } = column.kind === 'instant' ? UTC_CLOCK : stripe.clock();
  return (count) => {
    const [times, fractions] = [storedSeconds.take(count), storedNanos.take(count)];
    for (let index = 0; index < count; index++) {
      const fraction = Number(fractions[index]);
      const nanos = Math.floor(fraction / 8) * (NANO_DIVISORS[fraction & 7] as number);
      let instant = Number(times[index]) + epoch;
      check(Math.abs(nanos) < 1e9 && Math.abs(instant) < LARGEST_SECONDS, 'a timestamp is out of range');
      // Writers round milliseconds toward zero, which before 1970 is upward.
      if (instant < 0 && nanos > 999_999) instant -= 1;
      const shown = instant + offsetAt(instant);
      const seconds = stripe.file.julianBefore1582 ? fromJulianSeconds(shown) : shown;
      times[index] = BigInt(seconds) * 1_000_000n + BigInt(Math.floor(nanos / 1000));
    }
    return { values: new Int32Array(times.buffer) };
  };
}

/** Each value has a scale of its own, and is brought to that of its column. */
function decimals(column: Column, stripe: StripeStreams): ReadValues {
  const { precision, scale } = column.type as Decimal;
  const digits = stripe.raw(column, 'data');
  const storedScales = stripe.integers(column, 'secondary', 'signed');
  const [least, most] = [-(10n ** BigInt(precision)), 10n ** BigInt(precision)];
  const powers = Array.from({ length: 77 }, (_, power) => 10n ** BigInt(power));
  return (count) => {
    const scales = narrowed(storedScales.take(count), Int32Array);
    const halves = new BigInt64Array(count * 2);
    for (let index = 0; index < count; index++) {
      const unscaled = digits.varint(true);
      const shift = scale - (scales[index] as number);
      const factor = powers[Math.abs(shift)];
      check(factor, 'a decimal is out of range');
      check(shift >= 0 || column.unstatedScale || unscaled % factor === 0n, 'a decimal has more places than its type');
      const value = shift === 0 ? unscaled : shift < 0 ? unscaled / factor : unscaled * factor;
      check(value > least && value < most, 'a decimal is too large for its type');
      halves[index * 2] = value;
      halves[index * 2 + 1] = value >> 64n;
    }
    return { values: new Int32Array(halves.buffer) };
  };
}
