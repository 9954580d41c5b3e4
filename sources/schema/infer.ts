import { total } from '../../core/numbers.ts';
import { isPersonalColumn } from '../../core/personal.ts';
import { literal } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import { MONEY, sqlType } from '../../engine/schema.ts';
import { snakeCase } from '../../formats/names.ts';
import { hasNoType, type InputField } from '../../formats/scan.ts';
import { bind, matches, stripped, textOrNull } from '../../formats/text/sql.ts';
import { AmbiguityError, type Reading } from '../source.ts';
import { resolveTarget } from './ambiguity.ts';
import { type Target, textOf } from './casts/index.ts';
import {
  bareNumber,
  canonicalNumber,
  currencyOf,
  fitsDouble,
  isDottedId,
  plainInteger,
  plainNumber,
  unguarded,
} from './casts/numbers.ts';
import { anyTime, formattedTime, plainTime } from './casts/times.ts';
import { type Column, type ColumnChoice, hasUntypedInput, inputOf, numberTarget, timeRules } from './columns.ts';
import { dayNumbersIn } from './day-numbers.ts';

// A column gets a type only if every value has it and nothing is lost by it. Otherwise it stays text.

const SAMPLE_ROWS = 2048;
const FEW_WORDS = 3;

type Kind = 'integer' | 'number' | 'boolean' | 'day' | 'time';

/** For each kind, an SQL test for values that the quick cast reads without changing them. */
const PLAIN: Record<Kind, (text: string) => string> = {
  integer: () => 'true',
  number: (text) =>
    `CASE WHEN NOT ${matches(text, '-?(?:0|[1-9]\\d{0,14})(?:\\.\\d+)?')} THEN false WHEN strlen(${text}) <= 15 THEN true
          ELSE TRY_CAST(${text} AS DOUBLE)::VARCHAR = ${text} AND NOT ${isDottedId(text)} END`,
  boolean: () => 'true',
  day: (text) => `strlen(${text}) = 10`,
  time: () => 'true',
};

const CODE_NAME =
  /(?:^|_)(?:id|[gu]?uid|cid|key|code|sku|ref|reference|no|nr|number|version|ver|release|build|revision|zip|postcode|phone|ip)(?:_\d+)?$|(?:version|nummer|(?:user|client|customer|order|product|item|session|visitor)id)$|^(?:id|version)_/;

/** In a column named like an id or a version, `1.10` is not `1.1`. In a column of prices it is. */
const isNamedLikeCode = ({ name }: Column) => CODE_NAME.test(snakeCase(name));

const MONEY_NAME =
  /(?:price|amount|total|costs?|cogs|revenue|sales|tax|vat|freight|shipping|fees?|discount|refund(?:ed)?|paid|payment|balance|profit|net|gross|usd|eur|gbp)(?:_|$)|^(?:price|amount|total)/;
/** Numbers that the money type would change: very large ones, and those with over four decimals or an exponent. */
const BEYOND_MONEY = '(?:\\d\\D?){15}|[.,]\\d{5}|\\d[eE][-+]?\\d';

/** Sums of doubles are off by fractions of a cent, so a column of money is a decimal wherever that changes no value. */
const isMoney = ({ name }: Column, seen: Kinds) =>
  (MONEY_NAME.test(snakeCase(name)) || currenciesIn(seen).length > 0) &&
  [...seen].every(([kind, { fitsMoney }]) => fitsMoney || kind === 'none');

const currenciesIn = (seen: Kinds) => [...seen.keys()].filter((kind) => /^number (?!plain)/.test(kind));

/** Whether the text that DuckDB gives for a JSON number may have been rounded to a double. */
const mayBeCut = (text: string) => `(strlen(${text}) > 15 OR instr(${text}, '.') > 9)`;

/**
 * The test that later values must pass for a guessed type to stand. Undefined if the type must be inferred from all
 * values.
 */
function plainTest(column: Column, kind: Kind, seen: Kinds): ColumnChoice['plain'] {
  if (kind !== 'number') return PLAIN[kind];
  if (isNamedLikeCode(column)) return undefined;
  if (isMoney(column, seen)) return (text) => matches(text, '-?(?:0|[1-9]\\d{0,7})(?:\\.\\d{1,4})?');
  const isJson = [...column.inputs.values()].flat().some(({ exact }) => exact);
  return isJson ? (text) => `CASE WHEN NOT ${mayBeCut(text)} THEN ${PLAIN.number(text)} END` : PLAIN.number;
}

/**
 * SQL for a value's text. A JSON number gets all its digits only where they can change the column's type, since that is
 * slow.
 */
function written(column: Column, field: InputField): string {
  const { sql, exact } = field;
  if (!exact) return hasNoType(field) ? sql : textOf(field, sql);
  return isNamedLikeCode(column) ? exact : `CASE WHEN ${mayBeCut(sql)} THEN ${exact} ELSE ${sql} END`;
}

/**
 * SQL for the kind of `value`, such as `integer`. ` plain` follows it if the quick cast reads the value, or else a
 * number's currency.
 */
function kindSql(reading: Reading): string {
  const { dateFormat, decimal } = reading.request.settings;
  const rules = { day: false, zone: 'UTC' };
  const isTime = (order: 'day-first' | 'month-first') =>
    `${anyTime('text', { ...rules, zone: reading.work.timeZone, order })} IS NOT NULL`;
  const dayOrTime = `if(regexp_matches(text, '(?i)\\d:\\d|\\d ?[ap]\\.?m|\\d[t ]\\d\\d?\\.\\d\\d|\\dt\\d'), 'time', 'day')`;
  // Codes, phone numbers, long ids and IP addresses look like numbers, but storing them as numbers would change them.
  const isCode = `regexp_matches(bare, '^\\+|^-?0\\d|^\\d+[eE]\\d${decimal === ',' ? '' : '|^(?:\\d+\\.){3}\\d+$'}')
                  OR NOT ${fitsDouble('canonical')}`;
  const number = bind(
    canonicalNumber('bare', decimal ?? '.', decimal !== undefined),
    'canonical',
    `CASE WHEN isfinite(TRY_CAST(canonical AS DOUBLE))
          THEN CASE WHEN ${isCode} THEN 'code' ELSE concat_ws(' ', 'number', ${currencyOf('text')}) END END`,
  );
  return `CASE WHEN text IS NULL THEN NULL
    ${dateFormat ? `WHEN ${formattedTime('text', dateFormat, rules)} IS NOT NULL THEN '${/%-?[HIcX]/.test(dateFormat) ? 'time' : 'day'}'` : ''}
    WHEN ${plainInteger('value')} IS NOT NULL THEN if(strlen(value) > 15, 'long plain', 'integer plain')
    WHEN codes AND ${matches('text', '[-+(]?\\d[\\d.,eE+ ]*[-)]?')} AND NOT ${matches('text', '-?\\d+(?:\\.0|\\.\\d*[1-9])?')} THEN 'code'
    WHEN ${decimal !== ','} AND ${PLAIN.number('value')} AND ${plainNumber('value', 'DOUBLE')} IS NOT NULL THEN 'number plain'
    WHEN lower(text) IN ('true', 'false') THEN 'boolean plain'
    WHEN ${plainTime('value', rules)} IS NOT NULL THEN ${dayOrTime} || '${dateFormat ? '' : ' plain'}'
    WHEN ${textOrNull('text')} IS NULL THEN 'none'
    WHEN strlen(text) > 64 OR NOT regexp_matches(text, '\\d') THEN 'text'
    WHEN ${plainInteger('text')} IS NOT NULL THEN if(strlen(text) > 15, 'long', 'integer')
    ELSE coalesce(${bind(bareNumber('text'), 'bare', number)},
                  CASE WHEN NOT regexp_matches(text, '(?i)\\d{4}\\D|\\D\\d{4}|/|[a-z]{3}') THEN 'text'
                       WHEN ${isTime('day-first')} OR ${isTime('month-first')} THEN ${dayOrTime} ELSE 'text' END) END`;
}

/** How many distinct values of a column are of one kind, and one of them. */
type Examples = { values: number; example: string; fitsMoney: boolean };
type Kinds = Map<string, Examples>;

/** The kinds of value that each column has: in its first rows, or else in all. */
async function kindsOf(reading: Reading, columns: Column[], sample: boolean): Promise<Kinds[]> {
  const kinds = columns.map((): Kinds => new Map());
  const scans = [...new Set(columns.flatMap(({ inputs }) => [...inputs.keys()]))];
  for (const scan of sample ? scans.slice(0, 1) : scans) {
    const texts = columns.map((column) => {
      const field = inputOf(column, scan);
      return field ? written(column, field) : 'NULL::VARCHAR';
    });
    const found = await reading.work.session.rows<Examples & { place: number; kind: string | null }>(
      `SELECT place::INTEGER AS place, ${kindSql(reading)} AS kind, count(*)::DOUBLE AS values, min(text) AS example,
           NOT bool_or(regexp_matches(text, ${literal(BEYOND_MONEY)})) AS "fitsMoney"
         FROM (SELECT *, ${unguarded(stripped('value'))} AS text, ${literal(columns.map(isNamedLikeCode))}[place + 1] AS codes FROM (
           SELECT DISTINCT unnest(range(${columns.length})) AS place, unnest([${texts.join(', ')}]) AS value
           FROM (${scan.query} ${sample ? `LIMIT ${SAMPLE_ROWS}` : ''}) WHERE __flaw IS NULL))
         GROUP BY 1, 2`,
    );
    for (const { place, kind, values, example, fitsMoney } of found) {
      if (!kind) continue;
      const known = kinds[place]?.get(kind) ?? { values: 0, fitsMoney };
      kinds[place]?.set(kind, { values: values + known.values, example, fitsMoney: fitsMoney && known.fitsMoney });
    }
  }
  return kinds;
}

/** The kind that fits all these values. Undefined if the column has to stay text. */
function commonKind(seen: Kinds): Kind | undefined {
  const kinds = [...seen.keys()].map((kind) => kind.split(' ')[0] as string).filter((kind) => kind !== 'none');
  const within = (...allowed: string[]) => kinds.length > 0 && kinds.every((kind) => allowed.includes(kind));
  if (within('integer', 'long')) return 'integer';
  if (within('integer', 'number')) return currenciesIn(seen).length > 1 ? undefined : 'number';
  if (within('boolean')) return 'boolean';
  if (within('day')) return 'day';
  return within('day', 'time') ? 'time' : undefined;
}

function targetOf(reading: Reading, column: Column, kind: Kind, seen: Kinds): Target {
  if (kind === 'number') return numberTarget(reading, isMoney(column, seen) ? sqlType(MONEY) : 'DOUBLE');
  return kind === 'day' || kind === 'time'
    ? { kind: 'time', rules: timeRules(reading, column.name, kind === 'day') }
    : { kind };
}

const isPlain = (seen: Kinds) => seen.size > 0 && [...seen.keys()].every((kind) => kind.endsWith(' plain'));

/** A column that stays text. Where a few words among its numbers are the cause, the user is told. */
function asText({ request, warnings }: Reading, column: Column, seen: Kinds): ColumnChoice {
  const words = seen.get('text');
  const numbers = total([...seen].map(([kind, { values }]) => (/^(integer|number)/.test(kind) ? values : 0)));
  if (words && words.values <= FEW_WORDS && words.values < numbers && !seen.has('code') && !isNamedLikeCode(column)) {
    const example = isPersonalColumn(column.name) ? 'a value' : `"${printable(words.example.slice(0, 60))}"`;
    warnings.add(
      `${request.name}: ${column.name} was kept as text, since ${example} is not a number. ` +
        `Fix the value, or set sources.${request.name}.types.${column.name} to string.`,
    );
  }
  return { target: { kind: 'text' }, resolved: true };
}

/** The types of columns, from all their values. */
export async function inferFully(reading: Reading, columns: Column[]): Promise<Map<string, ColumnChoice>> {
  const choices = new Map<string, ColumnChoice>();
  for (const [index, seen] of (await kindsOf(reading, columns, false)).entries()) {
    const column = columns[index] as Column;
    const kind = commonKind(seen);
    let { target } = asText(reading, column, seen);
    const isMixed = !kind && [...seen.keys()].some((one) => /^(day|time)/.test(one));
    const dayNumbers = isMixed && !isPersonalColumn(column.name) && (await dayNumbersIn(reading, column));
    if (dayNumbers) reading.warnings.add(`${reading.request.name}: ${column.name} was kept as text. ${dayNumbers}`);
    try {
      if (kind) target = await resolveTarget(reading, column, targetOf(reading, column, kind, seen));
    } catch (error) {
      if (!(error instanceof AmbiguityError)) throw error;
      reading.warnings.add(`${error.problem} The column was kept as text.`);
    }
    choices.set(column.name, { target, resolved: true });
  }
  return choices;
}

/**
 * The types of undeclared columns. If the first rows are plain, the type is guessed from them, and staging checks it on
 * the rest.
 */
export async function inferTypes(reading: Reading, columns: Column[]): Promise<Map<string, ColumnChoice>> {
  const choices = new Map<string, ColumnChoice>();
  const untyped = columns.filter(hasUntypedInput);
  for (const column of columns.filter((one) => !hasUntypedInput(one)))
    choices.set(column.name, { target: await widestType(reading, column), resolved: true });
  const unclear: Column[] = [];
  for (const [index, seen] of (await kindsOf(reading, untyped, true)).entries()) {
    const column = untyped[index] as Column;
    const kind = commonKind(seen);
    const plain = kind && isPlain(seen) ? plainTest(column, kind, seen) : undefined;
    if (seen.has('text') || seen.has('code')) choices.set(column.name, asText(reading, column, seen));
    else if (kind && plain) choices.set(column.name, { target: targetOf(reading, column, kind, seen), plain });
    else unclear.push(column);
  }
  return new Map([...choices, ...(await inferFully(reading, unclear))]);
}

/** The type that fits a typed column's values in all files. */
async function widestType({ work }: Reading, { inputs }: Column): Promise<Target> {
  const fields = [...inputs.values()].flat();
  const types = [...new Set(fields.flatMap(({ type }) => (type === 'cell' || type === 'json' ? [] : [sqlType(type)])))];
  if (types.length === 1) return { kind: 'asIs', type: types[0] as string };
  const [field] = await work.session.describe(types.map((type) => `SELECT NULL::${type}`).join(' UNION ALL '));
  return field && field.type !== 'string' ? { kind: 'asIs', type: sqlType(field.type) } : { kind: 'text' };
}
