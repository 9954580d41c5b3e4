import { literal } from '../../../core/sql.ts';
import { bind, matches, replaced } from '../../../formats/text/sql.ts';

export type DecimalMark = '.' | ',';

const SPACE = ' \u00a0\u202f\u2009';
const SEPARATORS = `${SPACE}'’`;
const CODES = 'USD|EUR|GBP|JPY|CNY|INR|CAD|AUD|NZD|CHF|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|SGD|HKD|KRW|TRY|AED';
const CURRENCY = `(?:[A-Z]{0,2}\\p{Sc}|${CODES}|kr\\.?|zł|Kč|Rs\\.?)`;

/** Groups of three digits, or of two as in India's 12,34,567. */
const digits = (separator: string) =>
  `(?:\\d+|[1-9]\\d{0,2}(?:[${separator}${SEPARATORS}]\\d{3})+|[1-9]\\d?(?:,\\d\\d)+,\\d{3})`;
const EXPONENT = '(?:[eE][-+]?\\d{1,3})?';
const WITH_POINT = `[-+]?(?:${digits(',')}(?:\\.\\d*)?|\\.\\d+)${EXPONENT}`;
const WITH_COMMA = `[-+]?(?:\\d*|[1-9]\\d{0,2}(?:[.${SEPARATORS}]\\d{3})+)(?:\\d,\\d+|,\\d+)?${EXPONENT}`;
const EITHER = '[-+]?[1-9]\\d{0,2}[.,]\\d{3}';

/**
 * An integer in its usual spelling, or else null. DuckDB's cast also takes `1.5`, `1e3`, `0x1F` and `1_0`, so the
 * result must spell the same text. The test is a division, in which false gives null, because a CASE would compute the
 * cast twice.
 */
export const plainInteger = (text: string): string =>
  `(TRY_CAST(${text} AS BIGINT) // (TRY_CAST(${text} AS BIGINT)::VARCHAR = ${text})::BIGINT)`;

/** `17850.0` as `17850`. `17.000` may be seventeen thousand, so it stays. */
export const withoutZeroFraction = (text: string): string =>
  `CASE WHEN ${matches(text, '-?\\d+[.,]0+')} AND NOT ${matches(text, EITHER)}
        THEN ${replaced(text, '[.,]0+$', '')} ELSE ${text} END`;

/** `'-40` as `-40`. Exporters put an apostrophe before a sign, so that a spreadsheet does not run the cell as a formula. */
export const unguarded = (text: string): string => replaced(text, `^'[${SPACE}]*([-+−])`, '\\1');

/** A 64-bit integer from `+7`, `007`, `17850.0` or `17,850`; otherwise null. */
export function wholeNumber(text: string): string {
  return `CASE WHEN ${matches(text, `[-+]?\\d{1,3}\\.000`)} THEN NULL
               WHEN ${matches(text, `[-+]?(?:\\d+|[1-9]\\d{0,2}(?:[,${SEPARATORS}]\\d{3})+)(?:\\.0+|,00?)?`)}
               THEN TRY_CAST(${replaced(text, `(?:\\.0+|,00?)$|[,${SEPARATORS}]`, '', 'g')} AS BIGINT) END`;
}

/** A number that reads the same whatever was decided about its column. */
export const plainNumber = (text: string, type: string): string =>
  `CASE WHEN ${matches(text, '-?(?:\\d+(?:\\.\\d\\d?|\\.\\d{4,})?|(?:0|\\d{4,})\\.\\d{3})')} THEN TRY_CAST(${text} AS ${type}) END`;

export const currencyOf = (text: string): string => `nullif(regexp_extract(${text}, ${literal(CURRENCY)}), '')`;

/** Without its currency, and with `(5)`, `5-`, `'-5` and `−5` as `-5`. */
export function bareNumber(text: string): string {
  const signed = `replace(${unguarded(text)}, '−', '-')`;
  const noPrefix = replaced(signed, `^([-+(]?)${CURRENCY}[${SPACE}]*`, '\\1');
  const noSuffix = replaced(noPrefix, `[${SPACE}]*${CURRENCY}(\\)?)$`, '\\1');
  return replaced(noSuffix, '^\\((.+)\\)$|^(.+)-$', '-\\1\\2');
}

/** `1.234` or `1,234`: one and a bit, or over a thousand. */
export const fitsEitherMark = (bare: string): string => matches(bare, EITHER);

/** The decimal mark that a bare number proves, or null. */
export const markShown = (bare: string): string =>
  `CASE WHEN ${matches(bare, WITH_POINT)} <> ${matches(bare, WITH_COMMA)} AND ${matches(bare, '.*\\d.*[.,].*|.*[.,]\\d.*')}
        THEN if(${matches(bare, WITH_POINT)}, '.', ',') END`;

/**
 * A bare number as SQL writes it, or null. `mark` decides `1.234`; with `only`, a number that shows the other mark
 * is not read at all.
 */
export function canonicalNumber(bare: string, mark: DecimalMark | undefined, only = false): string {
  const point = `WHEN ${matches(bare, WITH_POINT)} THEN ${replaced(bare, `[+,${SEPARATORS}]`, '', 'g')}`;
  const comma = `WHEN ${matches(bare, WITH_COMMA)} AND ${matches(bare, '[^eE]*\\d.*')}
                 THEN replace(${replaced(bare, `[+.${SEPARATORS}]`, '', 'g')}, ',', '.')`;
  if (!mark) return `CASE WHEN ${fitsEitherMark(bare)} THEN NULL ${point} ${comma} END`;
  const [first, second] = mark === '.' ? [point, comma] : [comma, point];
  return `CASE ${first} ${only ? '' : second} END`;
}

export const anyNumber = (text: string, type: string, mark: DecimalMark | undefined, only: boolean): string =>
  `TRY_CAST(${bind(bareNumber(text), 'bare', canonicalNumber('bare', mark, only))} AS ${type})`;

/**
 * Matches a number, a dot and a time in seconds, as in the client ids of Google Analytics. Some of these fit a double
 * by chance.
 */
export const isDottedId = (text: string): string => matches(text, '\\d{5,}\\.[12]\\d{9}');

/** Whether a double gives back all the digits of a number as SQL writes it: in its shortest spelling, or in full. */
export function fitsDouble(number: string): string {
  const significant = (text: string) => `trim(${replaced(text, '[eE].*|\\D', '', 'g')}, '0')`;
  const double = `TRY_CAST(${number} AS DOUBLE)`;
  const inFull = `printf('%.' || (least(strlen(kept), 40) - 1) || 'e', ${double})`;
  return bind(
    significant(number),
    'kept',
    `CASE WHEN ${isDottedId(number)} OR regexp_matches(${number}, '^-?\\d{16}') THEN false
          WHEN strlen(kept) <= 15 THEN true
          ELSE kept = ${significant(`${double}::VARCHAR`)} OR kept = ${significant(inFull)} END`,
  );
}
