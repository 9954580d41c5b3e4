import { literal } from '../../../core/sql.ts';
import { bind, matches, replaced } from '../../../formats/text/sql.ts';
import { ambiguousZones, inZone, railsZone, zoneNamed } from './zones.ts';

export type DayOrder = 'day-first' | 'month-first';

export interface TimeRules {
  /** Whether the result is a calendar day, and not an instant. */
  day: boolean;
  /** For times without an offset. */
  zone: string;
  order?: DayOrder;
  /** What earlier batches decided. It applies where this batch's own dates leave the order open. */
  earlierOrder?: DayOrder;
  /** The separators, such as `.`, of the dates that have the other order. */
  swappedMarks?: string[];
  /** The files whose ISO dates have day and month swapped. */
  swappedIn?: string[];
  /** Set if the values have shown no one order, so that `order` says nothing about later batches. */
  assumed?: boolean;
  /** The user's pattern, which is tried first. */
  format?: string;
}

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const MONTH_NAME = `(?:${MONTHS.map((month) => `${month.slice(0, 3)}(?:${month.slice(3)})?`).join('|')}|sept)`;
const DATE_PART = `(\\d{1,4}|${MONTH_NAME})(?:st|nd|rd|th)?`;
const WEEKDAY = '(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\\.?,? +)?';
const CLOCK = '(\\d\\d?)(?:[:.](\\d\\d)(?:[:.](\\d\\d)([.,]\\d+)?)?)? ?(?:([ap])\\.?m\\.?)?';
const OFFSET = ' ?(z|utc|gmt)? ?(?:([-+])(\\d\\d?):?(\\d\\d)?)?';
const ZONE = '(?: ?[(\\[]([a-z][\\w /+-]*)[)\\]]| +([a-z].*))?';
const SPELLING = `(?i)^${WEEKDAY}${DATE_PART}[-/. ]+${DATE_PART}[-/., ]+(\\d{1,4})(?:(?:t|,? +|,? at )${CLOCK}${OFFSET}${ZONE})?$`;
const GROUPS = ['a', 'b', 'c', 'h', 'mi', 's', 'fraction', 'half', 'utc', 'sign', 'zh', 'zm', 'remark', 'zone'];

const ISO_DAY = '[1-9]\\d{3}-\\d\\d-\\d\\d';
const ISO_TIME = `${ISO_DAY}[T ]\\d\\d:\\d\\d:\\d\\d(?:\\.\\d{1,9})?`;
export const ISO_OFFSET_TIME = `${ISO_TIME}[-+][01]\\d:[0-5]\\d`;
const SHOPIFY_TIME = `${ISO_DAY} \\d\\d:\\d\\d:\\d\\d [-+](?:0\\d|1[0-8])[0-5]\\d`;
const NUMERIC_DAY = '(?i)^(?:[a-z]+\\.?,? +)?(\\d\\d?)([-/. ]+)(\\d\\d?)[-/., ]+(\\d{4}|\\d\\d)(?:$|[t, ])';

const fromUtc = (clock: string) => `make_timestamptz(epoch_us(${clock}))`;

/** A date's text with day and month swapped back, where the rules say that they are the wrong way round. */
export function unswapped(text: string, { swappedMarks = [], swappedIn = [] }: TimeRules): string {
  const marks = swappedMarks.map((mark) => `\\${mark}`).join('');
  const byMark = marks ? replaced(text, `^(\\s*)(\\d\\d?)([${marks}])(\\d\\d?)`, '\\1\\4\\3\\2') : text;
  if (swappedIn.length === 0) return byMark;
  const iso = replaced(byMark, '^(\\s*\\d{4})-(\\d\\d)-(\\d\\d)', '\\1-\\3-\\2');
  return `CASE WHEN list_contains(${literal(swappedIn)}, __file) THEN ${iso} ELSE ${byMark} END`;
}

/** The separator of a date such as `31/01/2022`. */
export const markOf = (text: string): string => `regexp_extract(${text}, ${literal(NUMERIC_DAY)}, 2)`;

/** The minutes of an offset such as `-0800`. */
export const offsetMinutes = (digits: string): string =>
  `(TRY_CAST(${digits} AS INTEGER) - TRY_CAST(${digits} AS INTEGER) // 100 * 40)`;

/** A wall-clock time as the result. Zone conversions are slow, and UTC needs none. */
export function fromClock(clock: string, { day, zone }: TimeRules): string {
  if (day) return `CAST(${clock} AS DATE)`;
  return zone === 'UTC' ? fromUtc(clock) : `timezone(${literal(zone)}, CAST(${clock} AS TIMESTAMP))`;
}

export function fromInstant(instant: string, { day, zone }: TimeRules): string {
  return day ? `CAST(timezone(${literal(zone)}, ${instant}) AS DATE)` : instant;
}

/**
 * The usual ISO spellings and Shopify's, cheaply; null for all else. DuckDB's casts alone would take `epoch` or
 * `2022-01-1x`.
 */
export function plainTime(text: string, rules: TimeRules): string {
  const clock = (part: string) => `TRY_CAST(${part} AS TIMESTAMP)`;
  const inUtc = ['Z', '+00:00', ' UTC'].map((end) => `suffix(${text}, '${end}')`).join(' OR ');
  const lessOffset = `${clock(`left(${text}, 19)`)} - to_minutes(${offsetMinutes(`right(${text}, 5)`)})`;
  return `CASE WHEN ${text} < '1' THEN NULL
               WHEN strlen(${text}) = 10 THEN CASE WHEN ${text} LIKE '____-__-__' THEN ${fromClock(clock(text), rules)} END
               WHEN (${inUtc}) AND instr(${text}, '-') = 5 THEN ${fromInstant(fromUtc(clock(text)), rules)}
               WHEN ${matches(text, ISO_TIME)} THEN ${fromClock(clock(text), rules)}
               WHEN ${matches(text, ISO_OFFSET_TIME)}
               THEN ${fromInstant(`TRY_CAST(${text} AS TIMESTAMPTZ)`, rules)}
               WHEN ${matches(text, SHOPIFY_TIME)} THEN ${fromInstant(fromUtc(lessOffset), rules)} END`;
}

/** A `WHEN` for Square's spelling, `2025-03-01 16:00:00 Eastern Time (US & Canada)`, which `anyTime` is slow to read. */
export function whenInRailsZone(
  text: string,
  rules: TimeRules,
  result: (time: { clock: string; instant: string }) => string,
): string {
  const [clock, zone] = [`TRY_CAST(left(${text}, 19) AS TIMESTAMP)`, railsZone(`substr(${text}, 21)`)];
  // A constant zone is ten times as quick.
  const own = literal(rules.zone);
  const instant = `CASE WHEN ${zone} = ${own} THEN timezone(${own}, ${clock}) ELSE timezone(${zone}, ${clock}) END`;
  return `WHEN CASE WHEN ${matches(text, `${ISO_DAY} \\d\\d:\\d\\d:\\d\\d [A-Z].*`)} THEN ${zone} IS NOT NULL END
          THEN ${result({ clock, instant })}`;
}

/**
 * Reads the most common spellings that are not ISO, twenty times faster than `anyTime`. All others get the value
 * `otherwise`.
 */
export function usualTime(text: string, rules: TimeRules, otherwise: string): string {
  const clock = '(?: \\d\\d?:\\d\\d(?::\\d\\d)?)?';
  const parsed = (day: string) => {
    const patterns = literal([day, `${day} %H:%M`, `${day} %H:%M:%S`]);
    return fromClock(`try_strptime(replace(replace(${text}, '.', '/'), '-', '/'), ${patterns})`, rules);
  };
  const inOrder = rules.order
    ? `WHEN ${matches(text, `\\d\\d?[-/.]\\d\\d?[-/.][1-9]\\d{3}${clock}`)}
       THEN ${parsed(rules.order === 'day-first' ? '%d/%m/%Y' : '%m/%d/%Y')}`
    : '';
  // Seconds or milliseconds since the epoch are taken only from 2001 to 2030, since digits that start with 19 or 20 may
  // be a date.
  return `CASE ${inOrder}
               WHEN ${matches(text, '1[0-8]\\d{8}(?:\\d{3})?')}
               THEN ${fromInstant(`make_timestamptz(${text}::BIGINT * if(strlen(${text}) = 10, 1000000, 1000))`, rules)}
               WHEN ${matches(text, `[1-9]\\d{3}[-/.]\\d\\d?[-/.]\\d\\d?${clock}`)} THEN ${parsed('%Y/%m/%d')}
               ${whenInRailsZone(text, rules, timeOrDay(rules))}
               ELSE ${otherwise} END`;
}

/** Makes the result of a time that was read. It has a wall-clock time, an instant, or both. */
type TimeResult = (time: { clock?: string; instant?: string }) => string;

const timeOrDay =
  (rules: TimeRules): TimeResult =>
  ({ clock, instant }) =>
    instant ? fromInstant(instant, rules) : fromClock(clock as string, rules);

/** Any spelling that docs/formats.md lists; otherwise null. */
export function anyTime(text: string, rules: TimeRules, result = timeOrDay(rules)): string {
  const compact = '(?:19|20)\\d\\d(?:0[1-9]|1[0-2])[0-3]\\d(?:[Tt _]?[0-2]\\d[0-5]\\d(?:[0-5]\\d)?(?:[-+.Zz].*)?)?';
  const spaced = replaced(
    replaced(text, '^(\\d{4})(\\d\\d)(\\d\\d)', '\\1-\\2-\\3'),
    '^(.{10})[Tt _]?(\\d\\d)(\\d\\d)(?:(\\d\\d)|\\b)',
    '\\1 \\2:\\3:\\4',
  );
  const spelled = `CASE WHEN ${matches(text, compact)} THEN ${replaced(spaced, ':($|\\D)', '\\1')}
                        ELSE ${replaced(text, '[\u00a0\u202f]', ' ', 'g')} END`;
  const parts = `regexp_extract(${spelled}, ${literal(SPELLING)}, ${literal(GROUPS)})`;
  return `CASE WHEN ${matches(text, '\\d{9,19}(?:\\.\\d+)?')} AND NOT ${matches(text, compact)}
               THEN ${result({ instant: sinceEpoch(text) })}
               ELSE ${bind(parts, 'p', fromParts(rules, result))} END`;
}

/** Seconds, milliseconds, microseconds or nanoseconds, told apart by size: each covers 1973 to 2286. */
function sinceEpoch(text: string): string {
  const microsecondDigits = `CASE strlen(split_part(${text}, '.', 1)) WHEN 9 THEN 15 WHEN 10 THEN 16 WHEN 12 THEN 15
    WHEN 13 THEN 16 WHEN 15 THEN 15 WHEN 16 THEN 16 WHEN 18 THEN 15 WHEN 19 THEN 16 END`;
  return `make_timestamptz(TRY_CAST(rpad(replace(${text}, '.', ''), ${microsecondDigits}, '0') AS BIGINT))`;
}

function fromParts(rules: TimeRules, result: TimeResult): string {
  const named = (part: string) => `${part} >= 'A'`;
  const monthNumber = (part: string) =>
    `CASE WHEN ${named(part)} THEN list_position(${literal(MONTHS.map((month) => month.slice(0, 3)))}, lower(${part}[:3]))::VARCHAR
          ELSE ${part} END`;
  const year = `CASE strlen(p.c) WHEN 4 THEN p.c WHEN 2 THEN if(p.c < '69', '20', '19') || p.c END`;
  const dayFirst = `${year} || '-' || ${monthNumber('p.b')} || '-' || p.a`;
  const monthFirst = `${year} || '-' || ${monthNumber('p.a')} || '-' || p.b`;
  const day = `CASE WHEN ${named('p.a')} THEN ${monthFirst}
                    WHEN strlen(p.a) = 4 THEN p.a || '-' || ${monthNumber('p.b')} || '-' || p.c
                    WHEN strlen(p.a) = 3 THEN NULL
                    WHEN ${named('p.b')} THEN ${dayFirst}
                    ELSE ${rules.order ? { 'day-first': dayFirst, 'month-first': monthFirst }[rules.order] : 'NULL'} END`;
  const number = (part: string) => `('0' || ${part})::INTEGER`;
  const hour = `CASE WHEN p.half = '' THEN ${number('p.h')}
                     WHEN ${number('p.h')} <= 12 THEN ${number('p.h')} % 12 + if(lower(p.half) = 'p', 12, 0) END`;
  const clock = `TRY_CAST(${day} || ' ' || ${hour} || ':' || lpad(p.mi, 2, '0') || ':' || lpad(p.s, 2, '0')
                          || replace(p.fraction, ',', '.') AS TIMESTAMP)`;
  const offset = `to_minutes(if(p.sign = '-', -1, 1) * (${number('p.zh')} * 60 + ${number('p.zm')}))`;
  // An offset wins over the name beside it. A remark in brackets need not be a zone.
  return bind(
    `{clock: ${clock}, zone: ${zoneNamed('(p.remark || p.zone)', rules.zone)}}`,
    't',
    `CASE WHEN t.clock < TIMESTAMP '1000-01-01' OR (t.zone IS NULL AND p.zone <> '') THEN NULL
          WHEN p.utc = '' AND p.sign = ''
          THEN CASE WHEN t.zone IS NULL THEN ${result({ clock: 't.clock' })}
                    ELSE ${result({ clock: 't.clock', instant: inZone('t.clock', 't.zone') })} END
          WHEN ${number('p.zh')} <= 18 AND ${number('p.zm')} < 60
          THEN ${result({ clock: 't.clock', instant: fromUtc(`t.clock - ${offset}`) })} END`,
  );
}

/** True for a time that ends in an abbreviation, such as `IST`, whose meaning the project's zone leaves open. */
export const hasAmbiguousZone = (text: string, { zone }: TimeRules): string =>
  matches(text, `(?i).*\\d[^-+]*[ (](?:${ambiguousZones(zone).join('|')})\\)?`);

/**
 * Parses a time by a pattern that ends in `%Z`. The zone's name is left to `strptime` only if zones.ts does not know
 * it.
 */
function zonedTime(text: string, format: string, rules: TimeRules): string {
  const name = `regexp_extract(${text}, '[A-Za-z/_]+$')`;
  const clock = `try_strptime(${text}[:-1 - length(${name})], ${literal(format.slice(0, -2))})`;
  const instant = `CASE WHEN zone IS NULL THEN try_strptime(${text}, ${literal(format)}) ELSE ${inZone(clock, 'zone')} END`;
  return bind(zoneNamed(name, rules.zone), 'zone', instant);
}

/**
 * Parses a time by a `strptime` pattern. Years before 1000 and text without digits give null, because `%Y` would take
 * `22` for the year 22, and `strptime` accepts the word `epoch`.
 */
export function formattedTime(text: string, format: string, rules: TimeRules): string {
  const parsed = /^(?!.*%z).* %Z$/.test(format)
    ? zonedTime(text, format, rules)
    : `try_strptime(${text}, ${literal(format)})`;
  const value = /%[zZ]/.test(format) ? fromInstant(parsed, rules) : fromClock(`CAST(${parsed} AS TIMESTAMP)`, rules);
  const least = rules.day ? `DATE '1000-01-01'` : `TIMESTAMPTZ '1000-01-01 00:00:00+00'`;
  return `CASE WHEN regexp_matches(${text}, '\\d') THEN nullif(greatest(${value}, ${least}), ${least}) END`;
}

/** Whether `strptime` takes this pattern, and finds a year in it. */
export const isPattern = (format: string): boolean =>
  /^(?:[^%]|%-[djmyHIMS]|%[aAbBcdfgGhHIjmMnpSTuUVwWxXyYzZ%])*$/.test(format) && /%-?[yYGcx]/.test(format);

/** The order that a pattern implies for values that differ from it in other ways. */
export function orderOf(format: string): DayOrder | undefined {
  if (/^[^%]*%-?d[^%]*%-?m/.test(format)) return 'day-first';
  return /^[^%]*%-?m[^%]*%-?d/.test(format) ? 'month-first' : undefined;
}

/**
 * What a date such as `31/01/2022` says about its column: a `DayOrder`; `either`; or `same`, as for `01/01/2022`.
 * Null for other spellings and for days that no order makes real.
 */
export function orderShown(text: string): string {
  const real = (month: string, day: string) =>
    `TRY_CAST(lpad(n.y, 4, '20') || '-' || ${month} || '-' || ${day} AS DATE) IS NOT NULL`;
  const verdict = `CASE WHEN ${real('n.b', 'n.a')}
                        THEN CASE WHEN NOT ${real('n.a', 'n.b')} THEN 'day-first'
                                  WHEN ltrim(n.a, '0') = ltrim(n.b, '0') THEN 'same' ELSE 'either' END
                        WHEN ${real('n.a', 'n.b')} THEN 'month-first' END`;
  return bind(`regexp_extract(${text}, ${literal(NUMERIC_DAY)}, ['a', 'mark', 'b', 'y'])`, 'n', verdict);
}

/** True for an unreadable time that the column's other values may decide, or whose zone deserves a warning. */
export function undecidedTime(text: string, rules: TimeRules): string {
  const zone = hasAmbiguousZone(text, rules);
  if (rules.format) return zone;
  // Before an order is known, any date that needs one; afterwards, any date that contradicts it.
  const other = rules.order === 'day-first' ? 'month-first' : 'day-first';
  return `(${orderShown(text)} ${rules.order ? `= '${other}'` : 'IS NOT NULL'} OR ${zone})`;
}

/** True for a date such as `22/01/31`, which may as well start with a year that is not far in the future. */
export function mayStartWithYear(text: string, thisYear: number): string {
  return `(${matches(text, '\\d\\d[-/](?:0[1-9]|1[0-2])[-/](?:[0-2]\\d|3[01])(?:[T ].*)?')}
           AND ${text}[:2] <= ${literal(String(thisYear + 1).slice(2))})`;
}
