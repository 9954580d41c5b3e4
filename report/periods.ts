import { DAY } from '../core/units.ts';
import type { Day, Period } from './data.ts';

const FIRST_DAY = Date.parse('0001-01-01');

export const shifted = (day: Day, days: number): Day =>
  new Date(Math.max(FIRST_DAY, Date.parse(day) + days * DAY)).toISOString().slice(0, 10);

export const lengthOf = ({ from, to }: Period): number => (Date.parse(to) - Date.parse(from)) / DAY + 1;

export const lastDays = (days: number, to: Day): Period => ({ from: shifted(to, 1 - days), to });

/** As many days, ending the day before. */
export const periodBefore = (period: Period): Period => lastDays(lengthOf(period), shifted(period.from, -1));

/** An instant's date and time of day in a zone. */
export function clockAt(instant: number, timeZone: string): { day: Day; time: string } {
  // Swedish writes them as ISO 8601 does, except that it does not pad the year.
  const [day = '', time = ''] = new Date(instant).toLocaleString('sv-SE', { timeZone }).split(' ');
  return { day: day.padStart(10, '0'), time: time.slice(0, 5) };
}
