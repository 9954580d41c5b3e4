/** Seconds east of UTC at an instant, itself in seconds since 1970. */
export type OffsetAt = (instant: number) => number;

/** Undefined for a zone that is not known. */
export function zoneRules(timeZone: string): OffsetAt | undefined {
  try {
    const format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
    return (instant) => parseOffset(format.format(instant * 1000));
  } catch {
    return undefined;
  }
}

/** The seconds of the offset at the end of a text such as `GMT-08:00`, or 0 if it has none. */
export function parseOffset(text: string): number {
  const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+\-−])(\d\d):(\d\d)(?::(\d\d))?$/.exec(text) ?? [];
  const size = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === '+' ? size : 0 - size;
}

/** The zones that a shop most likely means, likeliest first. For some, `Intl` lists only a former name. */
const LIKELY_ZONES = `UTC America/New_York America/Chicago America/Los_Angeles America/Denver America/Phoenix
  Europe/London Europe/Berlin Europe/Athens Asia/Kolkata Asia/Singapore Asia/Tokyo Australia/Sydney Australia/Brisbane
  Australia/Adelaide Australia/Darwin Pacific/Auckland America/Sao_Paulo America/Halifax America/St_Johns
  America/Anchorage Pacific/Honolulu America/Mexico_City America/Bogota America/Puerto_Rico America/Santiago
  Europe/Istanbul Africa/Johannesburg Africa/Lagos Asia/Jerusalem Africa/Cairo Asia/Dubai Asia/Karachi Asia/Kathmandu
  Asia/Dhaka Asia/Yangon Asia/Bangkok`.split(/\s+/);

export interface OffsetSample {
  /** Milliseconds since 1970. */
  time: number;
  /** Minutes ahead of UTC. */
  offset: number;
}

/** The likeliest of the zones that fit the most samples. Undefined if no zone fits any. */
export function zoneFitting(samples: OffsetSample[]): string | undefined {
  let best: { zone?: string; misses: number } = { misses: samples.length };
  for (const zone of new Set([...LIKELY_ZONES, ...Intl.supportedValuesOf('timeZone')])) {
    if (best.misses === 0) break;
    const offsetAt = zoneRules(zone);
    let misses = 0;
    // Intl is slow, so a zone is given up as soon as it cannot be better.
    const isNoBetter = samples.some(
      ({ time, offset }) => offsetAt?.(time / 1000) !== offset * 60 && ++misses === best.misses,
    );
    if (!isNoBetter) best = { zone, misses };
  }
  return best.zone;
}
