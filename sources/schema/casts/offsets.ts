import { literal } from '../../../core/sql.ts';
import { bind, matches, replaced } from '../../../formats/text/sql.ts';
import { anyTime, formattedTime, ISO_OFFSET_TIME, offsetMinutes, type TimeRules, whenInRailsZone } from './times.ts';

// The minutes by which a time, as it is written, is ahead of UTC.

/** A day, a count since the epoch, or text that ends in a time of day. */
const WITHOUT_OFFSET = [
  '\\w{1,4}[-/. ]\\w+[-/., ]+\\d{1,4}',
  '\\d+(?:\\.\\d+)?',
  '.*[ T]\\d\\d?:\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?(?: ?[AaPp][Mm])?(?: UTC)?',
].join('|');

const ZONE_PATTERNS = { '%z': '[-+]\\d\\d(?::?\\d\\d)?', '%Z': '[A-Za-z][A-Za-z/_-]*(?:[-+]\\d+)?' };

const minutesAhead = (clock: string, instant: string) =>
  `((epoch_us(${clock}) - epoch_us(${instant})) // 60000000)::INTEGER`;

/** The offset of the usual spellings, cheaply: 0 if there is none, and null for all other spellings. */
export function plainOffset(text: string, rules: TimeRules): string {
  const { format } = rules;
  if (format && /%[zZ]/.test(format)) return formattedOffset(text, format, rules);
  const [shopify, iso] = [`right(${text}, 5)`, `replace(right(${text}, 6), ':', '')`];
  const written = `WHEN strlen(${text}) = 25 AND (contains(${text}, ' -') OR contains(${text}, ' +'))
                        AND ${text} LIKE '____-__-__ __:__:__ %' THEN ${offsetMinutes(shopify)}
                   WHEN ${matches(text, ISO_OFFSET_TIME)} THEN ${offsetMinutes(iso)}`;
  // The first three tests spare the commonest spellings a regular expression. The Z of `MEZ` follows a letter.
  return `CASE WHEN strlen(${text}) <= 10 THEN 0
               WHEN strlen(${text}) = 19 AND ${text} LIKE '____-__-_____:__:__' THEN 0
               WHEN suffix(${text}, 'Z') AND right(${text}, 2) < 'A' THEN 0
               ${format ? '' : written}
               WHEN ${matches(text, WITHOUT_OFFSET)} THEN 0
               ${format ? `ELSE ${formattedOffset(text, format, rules)}` : whenInRailsZone(text, rules, ({ clock, instant }) => minutesAhead(clock, instant))} END`;
}

/** The offset of any spelling that the time cast reads. Null if there is none, or if it is 0. */
export function anyOffset(text: string, rules: TimeRules): string {
  const spelled = anyTime(text, rules, ({ clock, instant }) =>
    clock && instant ? minutesAhead(clock, instant) : 'NULL::INTEGER',
  );
  const offsets = rules.format ? [formattedOffset(text, rules.format, rules), spelled] : [spelled];
  return bind(`coalesce(${offsets.join(', ')})`, 'minutes', 'nullif(minutes, 0)');
}

/** The offset of a time that fits a `strptime` pattern: 0 if the pattern has none, and null if the time does not fit. */
function formattedOffset(text: string, format: string, rules: TimeRules): string {
  const instant = formattedTime(text, format, { ...rules, day: false });
  const directive = (['%z', '%Z'] as const).find((one) => format.includes(one));
  if (!directive) return `CASE WHEN ${instant} IS NOT NULL THEN 0 END`;
  // `strptime` does not tell the zone that it read, so the zone is found by what follows it in the pattern.
  const rest = format
    .slice(format.indexOf(directive) + 2)
    .replace(/%-?.|\W/g, (part) => (part.length > 1 ? '[\\w:/-]+' : part === ' ' ? ' +' : '\\W'));
  const pattern = `(${ZONE_PATTERNS[directive]})(${rest})$`;
  if (directive === '%Z') {
    const inUtc = `try_strptime(${replaced(text, pattern, 'UTC\\2')}, ${literal(format)})`;
    return minutesAhead(inUtc, instant);
  }
  const digits = `rpad(replace(regexp_extract(${text}, ${literal(pattern)}, 1), ':', ''), 5, '0')`;
  return `CASE WHEN ${instant} IS NOT NULL THEN ${offsetMinutes(digits)} END`;
}
