import { money } from '../core/money.ts';
import type { Day, Money, Name } from './data.ts';
import { clockAt } from './periods.ts';

function formatter(options: Intl.NumberFormatOptions): (value: Money | number) => string {
  const format = new Intl.NumberFormat('en-US', { signDisplay: 'negative', ...options });
  // Given a decimal as text, Intl rounds that very decimal, not the nearest float.
  return (value) => format.format(value as number);
}

const places = (digits: number) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });

export const compact = formatter({ notation: 'compact', maximumSignificantDigits: 3 });
export const decimal = formatter({ maximumFractionDigits: 1 });
export const quantity = formatter({ maximumFractionDigits: 3 });
const percentage = formatter({ style: 'percent', ...places(1) });

/** An amount that may be unknown. */
export const moneyIn =
  (currency: Name) =>
  (amount: Money | number | null): string =>
    amount === null ? '–' : money(amount, currency);

export const days = (count: number): string => `${decimal(count)} ${count === 1 ? 'day' : 'days'}`;

/** Never rounds a few to none, or nearly all to all. */
export function percent(part: number, whole = 1): string {
  if (whole === 0) return '–';
  const share = part / whole;
  if (share > 0 && share < 0.001) return '<0.1%';
  if (share > 0.999 && share < 1) return '>99.9%';
  return percentage(share);
}

const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

/** `2 Mar 2025`. */
export function date(day: Day): string {
  const [, year, month, dayOfMonth] = /^(\d+)-(\d\d)-(\d\d)$/.exec(day) ?? [];
  return year ? `${Number(dayOfMonth)} ${MONTHS[Number(month) - 1]} ${year}` : day;
}

/** `Mar 2025`. */
export const month = (day: Day): string => date(day).replace(/^\d+ /, '');

/** `2 Mar`. */
export const dayAndMonth = (day: Day): string => date(day).replace(/ \d+$/, '');

export function dateRange(from: Day, to: Day): string {
  if (from === to) return date(to);
  return `${from.slice(0, 4) === to.slice(0, 4) ? dayAndMonth(from) : date(from)} – ${date(to)}`;
}

/** `2 Mar 2025, 14:05`. Never "an hour ago": the file may be read next week. */
export function moment(instant: number, timeZone: string): string {
  const { day, time } = clockAt(instant, timeZone);
  return `${date(day)}, ${time}`;
}
