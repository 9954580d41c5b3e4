import { sqlType } from '../../engine/schema.ts';
import { type Target, textOf } from '../casts/index.ts';
import { bareNumber, canonicalNumber, currencyOf, plainInteger, plainNumber } from '../casts/numbers.ts';
import { bind, matches, meant, stripped } from '../casts/sql.ts';
import { anyTime, formattedTime, plainTime } from '../casts/times.ts';
import type { InputField, Reading } from '../part.ts';
import { AmbiguityError } from '../source.ts';
import { type Choice, type Column, inputOf, numberTarget, timeRules } from './columns.ts';
import { decided } from './decide.ts';
import { onPart } from './retry.ts';

// A column gets a type only if every value has it and nothing is lost by it. Otherwise it stays text.

const SAMPLE_ROWS = 2048;

type Kind = 'integer' | 'number' | 'boolean' | 'day' | 'time';

/** Values that the quick casts read, and that are what they seem. */
const PLAIN: Record<Kind, (text: string) => string> = {
  integer: () => 'true',
  number: (text) => matches(text, '-?(?:0|[1-9]\\d{0,14})(?:\\.\\d+)?'),
  boolean: () => 'true',
  day: (text) => `strlen(${text}) = 10`,
  time: () => 'true',
};

const hasNoType = ({ type }: InputField) => type === 'cell' || type === 'json';

/** `value`'s kind: with ` plain` after it, a currency, or nothing. */
function kindSql(reading: Reading): string {
  const { dateFormat, decimal } = reading.request.settings;
  const rules = { day: false, zone: 'UTC' };
  const isTime = (order: 'day-first' | 'month-first') =>
    `${anyTime('text', { ...rules, zone: reading.work.timeZone, order })} IS NOT NULL`;
  const dayOrTime = `if(regexp_matches(text, '(?i)\\d:\\d|\\d ?[ap]\\.?m|\\d[t ]\\d\\d?\\.\\d\\d|\\dt\\d'), 'time', 'day')`;
  // Codes, phone numbers and long ids look like numbers, but would not come back from one.
  const number = `CASE WHEN isfinite(TRY_CAST(${canonicalNumber('bare', decimal ?? '.', decimal !== undefined)} AS DOUBLE))
                       THEN CASE WHEN regexp_matches(bare, '^\\+|^-?0\\d|^-?\\d{16}|^\\d+[eE]\\d') THEN 'text'
                                 ELSE concat_ws(' ', 'number', ${currencyOf('text')}) END END`;
  return `CASE WHEN text IS NULL THEN NULL
    ${dateFormat ? `WHEN ${formattedTime('text', dateFormat, rules)} IS NOT NULL THEN '${/%-?[HIcX]/.test(dateFormat) ? 'time' : 'day'}'` : ''}
    WHEN ${plainInteger('value')} IS NOT NULL THEN if(strlen(value) > 15, 'long plain', 'integer plain')
    WHEN ${decimal !== ','} AND ${PLAIN.number('value')} AND ${plainNumber('value', 'DOUBLE')} IS NOT NULL THEN 'number plain'
    WHEN lower(text) IN ('true', 'false') THEN 'boolean plain'
    WHEN ${plainTime('value', rules)} IS NOT NULL THEN ${dayOrTime} || '${dateFormat ? '' : ' plain'}'
    WHEN ${meant('text')} IS NULL THEN 'none'
    WHEN strlen(text) > 64 OR NOT regexp_matches(text, '\\d') THEN 'text'
    WHEN ${plainInteger('text')} IS NOT NULL THEN if(strlen(text) > 15, 'long', 'integer')
    ELSE coalesce(${bind(bareNumber('text'), 'bare', number)},
                  CASE WHEN NOT regexp_matches(text, '(?i)\\d{4}\\D|\\D\\d{4}|/|[a-z]{3}') THEN 'text'
                       WHEN ${isTime('day-first')} OR ${isTime('month-first')} THEN ${dayOrTime} ELSE 'text' END) END`;
}

/** The kinds of value that each column has: in its first rows, or else in all. */
async function kindsOf(reading: Reading, columns: Column[], sample: boolean): Promise<Set<string>[]> {
  const kinds = columns.map(() => new Set<string>());
  const parts = [...new Set(columns.flatMap(({ inputs }) => [...inputs.keys()]))];
  for (const part of sample ? parts.slice(0, 1) : parts) {
    const texts = columns.map((column) => {
      const field = inputOf(column, part);
      return !field ? 'NULL::VARCHAR' : hasNoType(field) ? field.sql : textOf(field, field.sql);
    });
    const found = await onPart(part, () =>
      reading.work.session.rows<{ place: number; kind: string | null }>(
        `SELECT DISTINCT place::INTEGER AS place, ${kindSql(reading)} AS kind
         FROM (SELECT *, ${stripped('value')} AS text FROM (
           SELECT DISTINCT unnest(range(${columns.length})) AS place, unnest([${texts.join(', ')}]) AS value
           FROM (${part.query} ${sample ? `LIMIT ${SAMPLE_ROWS}` : ''}) WHERE __flaw IS NULL))`,
      ),
    );
    for (const { place, kind } of found) if (kind) kinds[place]?.add(kind);
  }
  return kinds;
}

/** The one kind that holds all these, if any. */
function commonKind(seen: Set<string>): Kind | undefined {
  const kinds = [...seen].map((kind) => kind.split(' ')[0] as string).filter((kind) => kind !== 'none');
  const currencies = [...seen].filter((kind) => /^number (?!plain)/.test(kind));
  const within = (...allowed: string[]) => kinds.length > 0 && kinds.every((kind) => allowed.includes(kind));
  if (within('integer', 'long')) return 'integer';
  if (within('integer', 'number')) return currencies.length > 1 ? undefined : 'number';
  if (within('boolean')) return 'boolean';
  if (within('day')) return 'day';
  return within('day', 'time') ? 'time' : undefined;
}

function targetOf(reading: Reading, { name }: Column, kind: Kind): Target {
  if (kind === 'number') return numberTarget(reading, 'DOUBLE');
  return kind === 'day' || kind === 'time'
    ? { kind: 'time', rules: timeRules(reading, name, kind === 'day') }
    : { kind };
}

const isPlain = (seen: Set<string>) => seen.size > 0 && [...seen].every((kind) => kind.endsWith(' plain'));

/** The types of columns, from all their values. */
export async function inferFully(reading: Reading, columns: Column[]): Promise<Map<string, Choice>> {
  const choices = new Map<string, Choice>();
  for (const [index, seen] of (await kindsOf(reading, columns, false)).entries()) {
    const column = columns[index] as Column;
    const kind = commonKind(seen);
    let target: Target = { kind: 'text' };
    try {
      if (kind) target = await decided(reading, column, targetOf(reading, column, kind));
    } catch (error) {
      if (!(error instanceof AmbiguityError)) throw error;
      reading.warnings.add(`${error.problem} The column was kept as text.`);
    }
    choices.set(column.name, { target, settled: true });
  }
  return choices;
}

/** The types of columns that nothing declares. Plain first rows give a guess, which every later value is held to. */
export async function inferTypes(reading: Reading, columns: Column[]): Promise<Map<string, Choice>> {
  const choices = new Map<string, Choice>();
  const untyped: Column[] = [];
  for (const column of columns) {
    const fields = [...column.inputs.values()].flat();
    if (fields.some(hasNoType)) untyped.push(column);
    else choices.set(column.name, { target: await widest(reading, fields), settled: true });
  }
  const unclear: Column[] = [];
  for (const [index, seen] of (await kindsOf(reading, untyped, true)).entries()) {
    const column = untyped[index] as Column;
    const kind = commonKind(seen);
    if (seen.has('text')) choices.set(column.name, { target: { kind: 'text' }, settled: true });
    else if (kind && isPlain(seen))
      choices.set(column.name, { target: targetOf(reading, column, kind), plain: PLAIN[kind] });
    else unclear.push(column);
  }
  return new Map([...choices, ...(await inferFully(reading, unclear))]);
}

/** The type that holds a column's values in all files. */
async function widest({ work }: Reading, fields: InputField[]): Promise<Target> {
  const types = [...new Set(fields.flatMap(({ type }) => (type === 'cell' || type === 'json' ? [] : [sqlType(type)])))];
  if (types.length === 1) return { kind: 'asIs', type: types[0] as string };
  const [field] = await work.session.describe(types.map((type) => `SELECT NULL::${type}`).join(' UNION ALL '));
  return field && field.type !== 'string' ? { kind: 'asIs', type: sqlType(field.type) } : { kind: 'text' };
}
