import { DAY } from '../../core/units.ts';
import { check } from '../binary/file.ts';

/** What a cell's format says about its number. A number is the width that zeros pad it to, as in a ZIP code. */
export type NumberStyle = 'plain' | 'date' | 'dateTime' | 'time' | 'elapsed' | number;

const SERIAL_OF_1970 = 25_569;
const SERIAL_OF_1904 = 1462;
const SERIAL_OF_10000 = 2_958_466;
/** Excel counts 29 February 1900, a day that never was. */
const SERIAL_OF_LEAP_DAY = 60;
const EXCEL_DIGITS = 15;
const DOUBLE_DIGITS = 17;

/** The formats that a workbook names by number alone, with those of East Asian and Thai editions. */
const BUILT_IN: [NumberStyle, number[]][] = [
  ['date', [14, 15, 16, 17, 27, 28, 29, 30, 31, 36, 50, 51, 52, 53, 54, 57, 58, 71, 72, 73, 74, 81]],
  ['time', [18, 19, 20, 21, 32, 33, 34, 35, 45, 47, 55, 56, 75, 76, 78, 80]],
  ['dateTime', [22, 77]],
  ['elapsed', [46, 79]],
];

export function builtInStyle(id: number): NumberStyle {
  return BUILT_IN.find(([, ids]) => ids.includes(id))?.[0] ?? 'plain';
}

export function styleOfFormat(code: string): NumberStyle {
  if (/^0{2,40}$/.test(code)) return code.length;
  const unquoted = code.replace(/"[^"]*"|[\\_*]./g, '');
  if (/\[(h+|m+|s+)\]/i.test(unquoted)) return 'elapsed';
  const [letters = ''] = unquoted.replace(/\[[^[\]]*\]|General|AM\/PM|A\/P/gi, '').split(';');
  const hasTime = /[hs]/i.test(letters);
  // Digit placeholders mark a number with an unquoted unit, such as `0.00 USD`; only seconds have decimals.
  if (/[0#?]/.test(letters.replace(/s[.,]0+/i, 's'))) return 'plain';
  if (/[yd]|mmm/i.test(letters)) return hasTime ? 'dateTime' : 'date';
  if (hasTime) return 'time';
  return /m/i.test(letters) ? 'date' : 'plain';
}

/** A stored number as the text of what it stands for. */
export function numberText(stored: string, style: NumberStyle, from1904: boolean): string {
  const value = Number(stored);
  // Some libraries store NaN and INF, which are not numbers to Excel either.
  if (!Number.isFinite(value)) return stored;
  if (typeof style === 'number') {
    const text = decimalText(stored, value);
    return /^\d+$/.test(text) ? text.padStart(style, '0') : text;
  }
  return (style !== 'plain' && timeText(value, style, from1904)) || decimalText(stored, value);
}

function decimalText(stored: string, value: number): string {
  // A long id keeps every digit that was stored, even those that a double would lose.
  if (/^-?[1-9]\d*$/.test(stored)) return stored;
  // So does an id with a dot. A spreadsheet stores that many digits only if they are the double's exact expansion.
  const places = /^[1-9]\d*\.(\d{1,40})$/.exec(stored)?.[1]?.length;
  if (places && stored.length > DOUBLE_DIGITS + 1 && value.toFixed(places) !== stored) return stored;
  const isExact = Number.isInteger(value) || stored.length <= EXCEL_DIGITS;
  const text = String(isExact ? value : Number(value.toPrecision(EXCEL_DIGITS)));
  if (!text.includes('e')) return text;
  const [, sign, first, rest = '', exponent] = /^(-?)(\d)(?:\.(\d+))?e(.+)$/.exec(text) ?? [];
  const power = Number(exponent);
  return power < 0 ? `${sign}0.${'0'.repeat(-power - 1)}${first}${rest}` : `${sign}${first}${rest.padEnd(power, '0')}`;
}

/** Undefined for a number that is no calendar day. A date or time part that the cell's format hides is kept. */
function timeText(value: number, style: NumberStyle, from1904: boolean): string | undefined {
  if (Math.abs(value) >= SERIAL_OF_10000) return undefined;
  const total = Math.round(value * DAY);
  if (style === 'elapsed') return (total < 0 ? '-' : '') + clockText(Math.abs(total));
  const days = Math.floor(total / DAY);
  const time = total - days * DAY;
  if (days === 0 && (style === 'time' || !from1904)) return clockText(time);

  const serial = from1904 ? days + SERIAL_OF_1904 : days > 0 && days < SERIAL_OF_LEAP_DAY ? days + 1 : days;
  const date = new Date((serial - SERIAL_OF_1970) * DAY).toISOString();
  if (!/^\d/.test(date)) return undefined;
  const day = !from1904 && days === SERIAL_OF_LEAP_DAY ? '1900-02-29' : date.slice(0, 10);
  return style === 'date' && time === 0 ? day : `${day}T${clockText(time)}`;
}

function clockText(ms: number): string {
  const parts = [ms / 3_600_000, (ms / 60_000) % 60, (ms / 1000) % 60];
  const clock = parts.map((part) => String(Math.floor(part)).padStart(2, '0')).join(':');
  return ms % 1000 === 0 ? clock : `${clock}.${String(ms % 1000).padStart(3, '0')}`;
}

/** Excel spells the characters that XML cannot hold as `_x000D_`. */
export function unescaped(text: string): string {
  if (!text.includes('_x')) return text;
  return text.replace(/_x([0-9A-Fa-f]{4})_/g, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
}

/** The column of a reference such as `AB12`, counted from 0. */
export function columnOf(reference: string): number {
  let column = 0;
  for (let at = 0; reference.charCodeAt(at) > 64; at++) column = column * 26 + (reference.charCodeAt(at) & 31);
  check(column > 0, `"${reference}" is not a cell`);
  return column - 1;
}
