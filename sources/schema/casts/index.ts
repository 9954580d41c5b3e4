import { sqlType } from '../../../engine/schema.ts';
import type { InputField } from '../../../formats/scan.ts';
import { bind, matches, stripped, textOrNull, trimmed } from '../../../formats/text/sql.ts';
import {
  anyNumber,
  bareNumber,
  currencyOf,
  type DecimalMark,
  fitsEitherMark,
  plainInteger,
  plainNumber,
  unguarded,
  wholeNumber,
  withoutZeroFraction,
} from './numbers.ts';
import { anyOffset, plainOffset } from './offsets.ts';
import {
  anyTime,
  formattedTime,
  fromClock,
  fromInstant,
  plainTime,
  type TimeRules,
  undecidedTime,
  unswapped,
  usualTime,
} from './times.ts';

/** The type that a column is cast to, with all that has been decided about how to read it. */
export type Target =
  | { kind: 'text' | 'name' | 'boolean' }
  | { kind: 'currency'; percentages?: boolean }
  | { kind: 'textId'; lowerEmails?: boolean }
  /**
   * With `orText`, a value that would change as an integer is not rejected, but makes the column text. `007` is such a
   * value, unless `zeroPadded` says that the zeros only fill the column.
   */
  | { kind: 'integer'; orText?: boolean; zeroPadded?: boolean }
  | { kind: 'number'; type: string; mark?: DecimalMark; onlyMark?: boolean; percentages?: boolean }
  | { kind: 'time'; rules: TimeRules }
  | { kind: 'offset'; rules: TimeRules }
  | { kind: 'asIs'; type: string };

/** How to get a value from `input`, in SQL. */
export interface Cast {
  /** The cheap way, which gives null for anything unusual. */
  quick: string;
  /** The value by which `quick` says that the result is null, so that `thorough` is not tried. */
  none?: string;
  /** Tried where `quick` gave null. */
  thorough?: string;
  /** A condition for when the cast gave null: the input is empty or spells out null. Undefined if the cast cannot fail. */
  absent?: string;
  /**
   * A condition for when the cast gave null: the input is an id that a spreadsheet has rounded. `absent` is then true
   * too.
   */
  rounded?: string;
  /**
   * A condition for when the cast gave null: the input is ambiguous, and a decision about the column might give it a
   * value.
   */
  undecided?: string;
}

const INTEGERS = ['byte', 'short', 'integer', 'long'];

const ROUNDED_ID = '\\s*\\d(?:[.,]\\d+)?[eE]\\+\\d+\\s*';
/** Codes and phone numbers, which would lose their `+` or their zeros as integers. */
const NOT_A_NUMBER = "\\s*(?:'\\s*)?(?:\\+|-?0\\d).*";

export const isText = ({ type }: InputField): boolean => type === 'cell' || type === 'json' || type === 'string';

export function targetType(target: Target): string {
  if ('type' in target) return target.type;
  if (target.kind === 'time') return target.rules.day ? 'DATE' : 'TIMESTAMPTZ';
  if (target.kind === 'offset') return 'INTEGER';
  return target.kind === 'integer' ? 'BIGINT' : target.kind === 'boolean' ? 'BOOLEAN' : 'VARCHAR';
}

/** Any input as text: a cell trimmed, and all else as it came. */
export function textOf(field: InputField, input: string): string {
  if (field.type === 'cell') return field.trimmed ? input : trimmed(input);
  if (field.type === 'binary') return `coalesce(try(decode(${input})), ${input}::VARCHAR)`;
  return typeof field.type === 'object' ? `to_json(${input})::VARCHAR` : `CAST(${input} AS VARCHAR)`;
}

/** The cast of a field to a target, for every format. `input` is SQL for the field's value. */
export function castOf(field: InputField, input: string, target: Target): Cast {
  if (target.kind === 'text') return { quick: textOf(field, input) };
  if (target.kind === 'asIs') return { quick: `CAST(${input} AS ${target.type})` };
  const text = isText(field) && field.type !== 'string' ? input : textOf(field, input);
  if (target.kind === 'name') return { quick: field.trimmed ? text : trimmed(text) };
  const direct = typedCast(field, input, target) ?? parsedCast(field, target);
  if (direct) return direct;

  const absent = `${textOrNull(text)} IS NULL`;
  const rounded = matches(text, ROUNDED_ID);
  const given = (body: string) => bind(stripped(text), 'given', body);
  switch (target.kind) {
    case 'boolean':
      return { quick: `CASE lower(${stripped(text)}) WHEN 'true' THEN true WHEN 'false' THEN false END`, absent };
    case 'currency': {
      const sign = target.percentages ? `if(contains(${text}, '%'), '%', ${currencyOf(text)})` : currencyOf(text);
      return { quick: `CASE WHEN NOT ${matches(text, '[-\\d.,]*')} THEN ${sign} END` };
    }
    case 'offset':
      return { quick: plainOffset(text, target.rules), none: '0', thorough: given(anyOffset('given', target.rules)) };
    case 'textId': {
      const folded = (id: string) =>
        target.lowerEmails ? `CASE WHEN contains(${id}, '@') THEN lower(${id}) ELSE ${id} END` : id;
      return {
        quick: `CASE WHEN ${matches(text, '[!-*\\-/-~]*\\d[!-*\\-/-~]*|[!-~]+@[!-~]+')} THEN ${folded(text)} END`,
        thorough: `CASE WHEN NOT ${rounded} THEN ${bind(textOrNull(text), 'given', folded(withoutZeroFraction('given')))} END`,
        rounded,
      };
    }
    case 'integer': {
      // A plain integer is never rounded, so only the other values pay for their exact digits.
      const digits = field.exact ?? text;
      return {
        quick: plainInteger(text),
        thorough: `CASE ${target.orText && !target.zeroPadded ? `WHEN ${matches(text, NOT_A_NUMBER)} THEN NULL` : ''}
                        WHEN ${matches(text, '\\d{1,13}\\.0')} THEN TRY_CAST(${text} AS BIGINT)
                        ELSE ${bind(unguarded(stripped(digits)), 'given', wholeNumber('given'))} END`,
        ...(target.orText ? { absent: `(${absent} OR ${rounded})`, rounded } : { absent }),
      };
    }
    case 'number': {
      // A number that was stored as a number is written with a point, whatever the text around it does.
      const isNumber = field.isNumber ?? String(!isText(field));
      const onlyComma = target.onlyMark && target.mark === ',';
      return {
        quick: onlyComma ? `NULL::${target.type}` : plainNumber(text, target.type),
        thorough: `CASE WHEN ${isNumber} THEN CASE WHEN ${matches(text, '-?\\d.*')} THEN TRY_CAST(${text} AS ${target.type}) END
                        WHEN ${!target.onlyMark || onlyComma} AND ${matches(text, '-?\\d+,\\d\\d?')}
                        THEN TRY_CAST(replace(${text}, ',', '.') AS ${target.type})
                        WHEN ${Boolean(target.percentages)} AND ${matches(text, '-?\\d+(?:[.,]\\d+)?\\D?%')}
                        THEN TRY_CAST(TRY_CAST(replace(regexp_extract(${text}, '[-\\d.,]+'), ',', '.') AS DOUBLE) / 100 AS ${target.type})
                        WHEN ${!onlyComma} AND ${matches(text, '-?[$€£]\\d+\\.\\d\\d')}
                        THEN TRY_CAST(replace(replace(replace(${text}, '$', ''), '€', ''), '£', '') AS ${target.type})
                        ELSE ${anyNumber(stripped(text), target.type, target.mark, Boolean(target.onlyMark))} END`,
        absent,
        ...(!target.mark && { undecided: `NOT ${isNumber} AND ${fitsEitherMark(bareNumber(stripped(text)))}` }),
      };
    }
    case 'time': {
      const { rules } = target;
      const time = unswapped(text, rules);
      const anySpelling = rules.format
        ? `coalesce(${formattedTime('given', rules.format, rules)}, ${anyTime('given', rules)})`
        : anyTime('given', rules);
      const thorough = bind(stripped(time), 'given', anySpelling);
      return {
        quick: rules.format ? formattedTime(time, rules.format, rules) : plainTime(time, rules),
        thorough: rules.format ? thorough : usualTime(time, rules, thorough),
        absent,
        undecided: undecidedTime(stripped(time), rules),
      };
    }
  }
}

/** Whether the target is a part of how a value is written, which only text has. */
const isOfSpelling = ({ kind }: Target) => kind === 'currency' || kind === 'offset';

/** The cast of a cell that the CSV reader has already parsed. Undefined if the target needs the cell's text. */
function parsedCast({ parsed }: InputField, target: Target): Cast | undefined {
  if (!parsed) return undefined;
  const { type, sql } = parsed;
  if (type === 'long' && target.kind === 'integer') return { quick: sql };
  if (isOfSpelling(target)) return { quick: `NULL::${targetType(target)}` };
  if ((type === 'long' || type === 'cents') && target.kind === 'number' && !(target.onlyMark && target.mark === ','))
    return { quick: `TRY_CAST(${sql} AS ${target.type})`, absent: `${sql} IS NULL` };
  const isTime = (type === 'date' || type === 'time') && target.kind === 'time';
  return isTime && !target.rules.format && !target.rules.swappedIn?.length
    ? { quick: fromClock(sql, target.rules) }
    : undefined;
}

/** The cast of a value that has a type of its own, as in Parquet. Undefined if it has to be read as text. */
function typedCast({ type }: InputField, input: string, target: Target): Cast | undefined {
  if (typeof type !== 'string' || type === 'cell' || type === 'json') return undefined;
  if (INTEGERS.includes(type) && (target.kind === 'integer' || target.kind === 'textId')) {
    return { quick: `CAST(${input} AS ${targetType(target)})` };
  }
  if (isOfSpelling(target) && type !== 'string') return { quick: `NULL::${targetType(target)}` };
  if (target.kind === 'number' && (INTEGERS.includes(type) || type.startsWith('decimal'))) {
    return { quick: `TRY_CAST(${input} AS ${target.type})`, absent: `${input} IS NULL` };
  }
  if (target.kind === 'number' && type === 'double' && target.type === sqlType(type)) {
    return { quick: `CASE WHEN isfinite(${input}) THEN ${input} END`, absent: `coalesce(isnan(${input}), true)` };
  }
  if (target.kind === 'time' && ['date', 'timestamp', 'timestamp_ntz'].includes(type)) {
    const value = (type === 'timestamp' ? fromInstant : fromClock)(input, target.rules);
    return { quick: `CASE WHEN isfinite(${input}) THEN ${value} END`, absent: `${input} IS NULL` };
  }
  return undefined;
}
