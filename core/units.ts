import { UsageError } from './errors.ts';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

const DURATION_UNITS: [RegExp, number][] = [
  [/^(ms|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, SECOND],
  [/^(m|mins?|minutes?)$/, MINUTE],
  [/^(h|hrs?|hours?)$/, HOUR],
  [/^(d|days?)$/, DAY],
  [/^(w|weeks?)$/, 7 * DAY],
];

const SIZE_UNITS: [RegExp, number][] = [
  [/^(b|bytes?)$/, 1],
  ...['k', 'm', 'g', 't'].flatMap((prefix, index): [RegExp, number][] => [
    [new RegExp(`^${prefix}b$`), 1000 ** (index + 1)],
    [new RegExp(`^${prefix}ib$`), 1024 ** (index + 1)],
  ]),
];

function measure(text: string, units: [RegExp, number][]): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)\s*([a-z]+)$/.exec(text.trim().toLowerCase()) ?? [];
  const scale = units.find(([pattern]) => pattern.test(unit))?.[1];
  return scale === undefined ? undefined : Math.round(Number(amount) * scale);
}

export const isDuration = (text: string): boolean => measure(text, DURATION_UNITS) !== undefined;
export const isSize = (text: string): boolean => measure(text, SIZE_UNITS) !== undefined;

/** `14 days`, `3 minutes` or `90s`, in milliseconds. */
export function durationMs(text: string): number {
  const ms = measure(text, DURATION_UNITS);
  if (ms === undefined) throw new UsageError(`"${text}" is not a duration.`, 'Write it like "30 seconds" or "7 days".');
  return ms;
}

/** `2 GB` or `512 MiB`, in bytes. */
export function sizeBytes(text: string): number {
  const bytes = measure(text, SIZE_UNITS);
  if (bytes === undefined) throw new UsageError(`"${text}" is not a size.`, 'Write it like "512 MB" or "2 GB".');
  return bytes;
}

/** Whether it is a day of the calendar, written as `2025-03-31`. */
export const isDay = (text: string): boolean =>
  /^\d{4}-\d\d-\d\d$/.test(text) && new Date(Date.parse(text) || 0).toISOString().startsWith(text);
