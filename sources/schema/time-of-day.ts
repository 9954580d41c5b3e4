import { literal } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import { nameKey } from '../../formats/names.ts';
import { changedScan, type InputField, type Scan } from '../../formats/scan.ts';
import { bind, matches, replaced, textOrNull } from '../../formats/text/sql.ts';
import { cellText, fieldsNamed } from '../query/columns.ts';
import { verifiedScans } from '../scans.ts';
import type { Reading } from '../source.ts';
import { anyTime, isPattern } from './casts/times.ts';
import { inputNames } from './columns.ts';

// Some exports have the day, the time of day and the zone in separate columns. They are joined for a required time
// column.

const SAMPLE_ROWS = 2048;
const CLOCK = '\\d\\d?:\\d\\d(?::\\d\\d(?:[.,]\\d+)?)?(?: ?[AaPp]\\.?[Mm]\\.?)?|\\d\\d? ?[AaPp]\\.?[Mm]\\.?';
/** What a spreadsheet or a data frame adds to a day. */
const MIDNIGHT = '[ T](?:00?:00(?::00(?:\\.0+)?)?|12:00(?::00)? ?AM)$';

type Neighbours = NonNullable<ReturnType<typeof neighboursOf>>;

const timeNames = (dates: string[]) => [
  ...dates.map((name) => name.replace(/date|day/i, 'time')),
  'time',
  'time_of_day',
];
const ZONE_NAMES = ['time_zone', 'tz'];

/** The names of the fields that may be joined to a date of one of these names. */
export const neighbourNames = (dates: string[]): string[] => [...timeNames(dates), ...ZONE_NAMES];

function neighboursOf(reading: Reading, scan: Scan, column: string) {
  const { shape, settings } = reading.request;
  const first = (names: string[]) => names.flatMap((name) => fieldsNamed(scan, name))[0];
  const date = first(inputNames(reading.request, { name: column }));
  if (!date || date.type === 'timestamp' || Array.isArray(settings.columns?.[column])) return undefined;
  const taken = Object.keys(shape.columns ?? {}).flatMap((name) => inputNames(reading.request, { name }).map(nameKey));
  const free = (names: string[]) => first(names.filter((name) => !taken.includes(nameKey(name))));
  const [time, zone] = [free(timeNames([date.name, column])), free(ZONE_NAMES)];
  return time || zone ? { date, time, zone } : undefined;
}

/** The joined value, and what each neighbour adds to it. */
function joinOf({ request }: Reading, { date, time, zone }: Neighbours) {
  const { dateFormat } = request.settings;
  const written = cellText(date);
  const valueIn = (field?: InputField) => (field ? textOrNull(cellText(field)) : 'NULL::VARCHAR');
  const bare = replaced(replaced(written, MIDNIGHT, ''), '^((?:19|20)\\d\\d)(\\d\\d)(\\d\\d)$', '\\1-\\2-\\3');
  const day =
    dateFormat && isPattern(dateFormat)
      ? `coalesce(try_strptime(${written}, ${literal(dateFormat)})::DATE::VARCHAR, ${bare})`
      : bare;
  // A column of times may repeat the day, or give the first day of a spreadsheet's calendar.
  const clock = replaced(valueIn(time), '^\\d{1,4}[-/.]\\d\\d?[-/.]\\d{1,4}[ T]', '');
  const takesTime = `(${clock} IS NOT NULL AND NOT contains(${bare}, ':') AND NOT ${matches(written, '[\\d.]{11,}|\\d{9,}')})`;
  const timed = `CASE WHEN ${takesTime} THEN ${day} || ' ' || ${clock} ELSE ${written} END`;
  const lacksZone = (text: string) => matches(text, `.*[ T](?:${CLOCK})`);
  return {
    clock: `CASE WHEN ${takesTime} THEN ${clock} END`,
    zone: `CASE WHEN ${lacksZone(timed)} THEN ${valueIn(zone)} END`,
    value: bind(
      timed,
      '__timed',
      `CASE WHEN ${lacksZone('__timed')} THEN concat_ws(' ', __timed, ${valueIn(zone)}) ELSE __timed END`,
    ),
  };
}

/** Keeps the neighbouring columns whose first values really are a time of day or a zone, and warns of what was decided. */
async function confirmNeighbours(reading: Reading, scan: Scan, column: string, found: Neighbours) {
  const { work, request, warnings } = reading;
  const { clock, zone } = joinOf(reading, found);
  const isZone = `${anyTime(`('2025-01-15 12:00 ' || zone)`, { day: false, zone: work.timeZone })} IS NOT NULL`;
  const seen = await work.session.row<{ time: string | null; zone: string | null; isClock: boolean; isZone: boolean }>(
    `SELECT min(clock) AS time, min(zone) AS zone, bool_or(${matches('clock', `(?:${CLOCK}).*`)}) AS isClock, bool_or(${isZone}) AS isZone
       FROM (SELECT * FROM (SELECT ${clock} AS clock, ${zone} AS zone FROM (${scan.query}) WHERE __flaw IS NULL)
             WHERE clock IS NOT NULL OR zone IS NOT NULL LIMIT ${SAMPLE_ROWS})`,
  );
  const used = {
    date: found.date,
    time: seen.isClock ? found.time : undefined,
    zone: seen.isZone ? found.zone : undefined,
  };
  for (const [kind, noun] of [
    ['time', 'time of day'],
    ['zone', 'known zone'],
  ] as const) {
    const example = seen[kind];
    if (example === null || used[kind]) continue;
    warnings.add(
      `${request.name}: ${found[kind]?.name} was not joined to ${found.date.name}, because "${printable(example)}" is no ${noun}. ` +
        `To use it, join the two in sources.${request.name}.query.`,
    );
  }
  if (!used.time && !used.zone) return undefined;
  const names = Object.values(used).flatMap((field) => field?.name ?? []);
  warnings.add(
    `${request.name}: ${column} was joined from ${names.join(' and ')}. Set sources.${request.name}.columns.${column} to [${names.join(', ')}] to confirm it.`,
  );
  return used;
}

/** The scans, with the time of day and the zone joined to each required time column that lacks them. */
export async function withTimesOfDay(reading: Reading, given: Scan[]): Promise<Scan[]> {
  const specs = Object.entries(reading.request.shape.columns ?? {});
  // Joining would change the record hashes, and stored tables rely on those to recognize duplicates.
  if (specs.some(([, spec]) => spec.orRecordHash)) return given;
  let scans = given;
  for (const [column] of specs.filter(([, spec]) => spec.type === 'time' && spec.required && !spec.from)) {
    const joined: Scan[] = [];
    for (const unchecked of scans) {
      const hasNeighbours = neighboursOf(reading, unchecked, column);
      for (const scan of hasNeighbours ? await verifiedScans(reading.work.session, [unchecked]) : [unchecked]) {
        const found = neighboursOf(reading, scan, column);
        const used = found && (await confirmNeighbours(reading, scan, column, found));
        joined.push(used ? changedScan(scan, (one) => withJoinedField(reading, one, column, used)) : scan);
      }
    }
    scans = joined;
  }
  return scans;
}

/** The scan with the joined value in place of the day's field. */
function withJoinedField(reading: Reading, scan: Scan, column: string, used: Neighbours): Scan {
  const own = neighboursOf(reading, scan, column);
  if (!own) return scan;
  const { value: sql } = joinOf(reading, { date: own.date, time: used.time && own.time, zone: used.zone && own.zone });
  const joined: InputField = { name: own.date.name, sql, type: 'cell', trimmed: true, exact: sql, isNumber: 'false' };
  return { ...scan, fields: scan.fields.map((field) => (field === own.date ? joined : field)) };
}
