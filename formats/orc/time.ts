import { type OffsetAt, parseOffset, zoneRules } from '../../core/time-zones.ts';

const SECONDS_PER_DAY = 86_400;
const MS_PER_DAY = SECONDS_PER_DAY * 1000;
/** ORC counts seconds from the start of 2015, on the writer's clock. */
const START_OF_2015 = Date.UTC(2015, 0, 1) / 1000;
const START_OF_1900 = Date.UTC(1900, 0, 1) / 1000;
const FIRST_GREGORIAN_DAY = Date.UTC(1582, 9, 15) / MS_PER_DAY;

/** The clock of the machine that wrote a stripe. */
export interface Clock {
  /** The instant that stored seconds count from. */
  epoch: number;
  offsetAt: OffsetAt;
}

export const UTC_CLOCK: Clock = { epoch: START_OF_2015, offsetAt: () => 0 };

/** Undefined for an unknown zone. Java's zones have no history before 1900, and use today's standard time there. */
export function clockOf(zone: string, fromJava: boolean): Clock | undefined {
  if (['', 'UTC', 'GMT', 'Etc/UTC'].includes(zone)) return UTC_CLOCK;
  const fixed = /^(?:GMT|UTC)?[+-]\d\d:\d\d$/.test(zone) ? parseOffset(zone) : undefined;
  const lookUp = fixed === undefined ? zoneRules(zone) : () => fixed;
  if (!lookUp) return undefined;
  const year = new Date().getUTCFullYear();
  const standard = Math.min(lookUp(Date.UTC(year, 0) / 1000), lookUp(Date.UTC(year, 6) / 1000));
  const offsetAt = cachedByDay(lookUp);
  return {
    epoch: START_OF_2015 - lookUp(START_OF_2015 - lookUp(START_OF_2015)),
    offsetAt: (instant) => (fromJava && instant < START_OF_1900 ? standard : offsetAt(instant)),
  };
}

/** `Intl` is too slow to ask for each value. An offset changes at most once a day, and on most days not at all. */
function cachedByDay(lookUp: OffsetAt): OffsetAt {
  const days = new Map<number, number | null>();
  return (instant) => {
    const day = Math.floor(instant / SECONDS_PER_DAY);
    if (!days.has(day)) {
      const [before, after] = [lookUp(day * SECONDS_PER_DAY), lookUp((day + 1) * SECONDS_PER_DAY)];
      days.set(day, before === after ? before : null);
    }
    return days.get(day) ?? lookUp(instant);
  };
}

/** Hive and Spark count days before 15 October 1582 in the Julian calendar. This keeps the date as they spell it. */
export function fromJulianDay(day: number): number {
  if (day >= FIRST_GREGORIAN_DAY) return day;
  // Years that start in March put the leap day last.
  const sinceMarchOfYear0 = day + 719_470;
  const year = Math.floor((4 * sinceMarchOfYear0 + 3) / 1461);
  return day + 2 - Math.floor(year / 100) + Math.floor(year / 400);
}

export function fromJulianSeconds(seconds: number): number {
  const day = Math.floor(seconds / SECONDS_PER_DAY);
  return seconds + (fromJulianDay(day) - day) * SECONDS_PER_DAY;
}
