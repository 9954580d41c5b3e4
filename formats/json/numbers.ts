import { literal } from '../../core/sql.ts';
import { nameKey } from '../names.ts';
import type { Reading } from '../scan.ts';
import { inputNames } from '../shaping/columns.ts';

// DuckDB turns a number with a fraction into a double, and gives that double's shortest spelling: `1.1` for `1.10`.
// The digits as they were written are only in the record's text.

/** The types of the declared columns that read a field. */
export function declaredTypes(reading: Reading, field: string): string[] {
  return Object.entries(reading.request.shape.columns ?? {})
    .filter(([name, spec]) => inputNames(reading, { name, spec }).some((one) => nameKey(one) === nameKey(field)))
    .map(([, { type }]) => type);
}

/** True for a value that may have lost digits which matter to its column. Most strings are cleared by one look. */
export function mayBeRounded(reading: Reading, field: string, value: string): string {
  const types = declaredTypes(reading, field);
  const areAll = (...some: string[]) => types.length > 0 && types.every((type) => some.includes(type));
  const isShort = `strlen(${value}) <= 15`;
  // Money keeps four places, and `17850.0` is the id 17850 however many zeros it had.
  const harmless = areAll('money', 'currency')
    ? `${isShort} OR abs(TRY_CAST(${value} AS DOUBLE)) < 1e10`
    : areAll('id', 'key')
      ? `${isShort} AND suffix(${value}, '.0')`
      : 'false';
  return `CASE WHEN ${value} >= ':' OR NOT contains(${value}, '.') THEN false
               WHEN contains(${value}, ':') THEN false
               WHEN ${harmless} THEN false
               ELSE to_json(TRY_CAST(${value} AS DOUBLE))::VARCHAR = ${value} END`;
}

/** A field's number as its record spells it. A nested field may have the same name, so the value must match too. */
export function exactNumber(record: string, field: string, value: string): string {
  // Other characters may be written as escapes.
  const key = /^[\w -]+$/.test(field) ? `"${field}"` : '"';
  const written = `regexp_extract_all(${record}, ${literal(`${key}\\s*:\\s*(-?\\d[\\d.eE+-]*)`)}, 1)`;
  const same = `list_filter(${written}, lambda digits: TRY_CAST(digits AS DOUBLE) = TRY_CAST(${value} AS DOUBLE))`;
  return `coalesce(${same}[1], ${value})`;
}
