import { isIP } from 'node:net';
import { InvalidArgumentError } from 'commander';
import { DAY, durationMs, isDay, isDuration } from '../../core/units.ts';

// Parsers for the values of arguments and options.

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** For an option that may be repeated, and whose value may also be a list with commas. */
export const repeatedList = (value: string, earlier: string[] = []): string[] => [...earlier, ...value.split(',')];

export function number(text: string): number {
  if (text.trim() === '' || Number.isNaN(Number(text))) throw new InvalidArgumentError('Give a number.');
  return Number(text);
}

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export function count(text: string): number {
  if (wholeNumber(text) < 1) throw new InvalidArgumentError('Give at least 1.');
  return Number(text);
}

export function port(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError('Give a port up to 65535.');
  return Number(text);
}

export function socketAddress(text: string): string {
  const address = text.replace(/^localhost:/, '127.0.0.1:');
  const [, host = '', port] = /^\[?(.+?)\]?:(\d+)$/.exec(address) ?? [];
  if (!isIP(host) || Number(port) < 1 || Number(port) > 65_535)
    throw new InvalidArgumentError('Give an IP address and a port, like 127.0.0.1:9464.');
  return address;
}

export function day(text: string): string {
  if (!isDay(text)) throw new InvalidArgumentError('Give a day such as 2025-03-31.');
  return text;
}

export function wholeDays(text: string): number {
  const days = isDuration(text) ? durationMs(text) / DAY : 0;
  if (!Number.isInteger(days) || days < 1) throw new InvalidArgumentError('Give whole days, such as "70 days".');
  return days;
}

/** A day, or a time with its offset. `Date` alone would accept 30 February, and assume the machine's time zone. */
export function instant(text: string): Date {
  const [, day = ''] = /^(\d{4}-\d\d-\d\d)([T ]\d\d:\d\d(:\d\d)?(Z|[+-]\d\d:\d\d))?$/.exec(text) ?? [];
  const time = new Date(text.replace(' ', 'T'));
  if (!isDay(day) || Number.isNaN(time.getTime()))
    throw new InvalidArgumentError('Write it like 2025-03-01 (midnight UTC) or 2025-03-01T06:00+01:00.');
  return time;
}
