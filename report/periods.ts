import { DAY } from '../core/units.ts';
import type { Day, Period } from './data.ts';

const FIRST_DAY = Date.parse('0001-01-01');

export const shifted = (day: Day, days: number): Day =>
  new Date(Math.max(FIRST_DAY, Date.parse(day) + days * DAY)).toISOString().slice(0, 10);

export const lengthOf = ({ from, to }: Period): number => (Date.parse(to) - Date.parse(from)) / DAY + 1;

export const lastDays = (days: number, to: Day): Period => ({ from: shifted(to, 1 - days), to });

export const daysInMonth = (day: Day): number =>
  new Date(Date.UTC(Number(day.slice(0, 4)), Number(day.slice(5, 7)), 0)).getUTCDate();

/** As many days, ending the day before. */
export const periodBefore = (period: Period): Period => lastDays(lengthOf(period), shifted(period.from, -1));

/** The same dates a year earlier. A period that ends with February has that February's last day. */
export function yearBefore({ from, to }: Period): Period {
  const back = (day: Day) => {
    const date = new Date(day);
    date.setUTCFullYear(date.getUTCFullYear() - 1);
    return new Date(Math.max(FIRST_DAY, date.getTime())).toISOString().slice(0, 10);
  };
  return { from: back(from), to: to.startsWith('9999') ? back(to) : shifted(back(shifted(to, 1)), -1) };
}

/** An instant's date and time of day in a zone. */
export function clockAt(instant: number, timeZone: string): { day: Day; time: string } {
  // Swedish writes them as ISO 8601 does, except that it does not pad the year.
  const [day = '', time = ''] = new Date(instant).toLocaleString('sv-SE', { timeZone }).split(' ');
  return { day: day.padStart(10, '0'), time: time.slice(0, 5) };
}
