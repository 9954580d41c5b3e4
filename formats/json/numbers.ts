import { literal } from '../../core/sql.ts';
import type { ReadContext } from '../scan.ts';

// DuckDB turns a number with a fraction into a double, and gives that double's shortest spelling: `1.1` for `1.10`.
// The digits as they were written are only in the record's text.

/** SQL that is true for a value that may have lost digits which matter to its column. It is quick for most strings. */
export function mayBeRounded(reading: ReadContext, field: string, value: string): string {
  const isShort = `strlen(${value}) <= 15`;
  const harmless = {
    fourPlaces: `${isShort} OR abs(TRY_CAST(${value} AS DOUBLE)) < 1e10`,
    whole: `${isShort} AND suffix(${value}, '.0')`,
    all: 'false',
  }[reading.wanted.digitsOf(field)];
  return `CASE WHEN ${value} >= ':' OR NOT contains(${value}, '.') THEN false
               WHEN contains(${value}, ':') THEN false
               WHEN ${harmless} THEN false
               ELSE to_json(TRY_CAST(${value} AS DOUBLE))::VARCHAR = ${value} END`;
}

/** SQL for a field's number as its record spells it. A nested field may have the same name, so the value must match too. */
export function exactNumber(record: string, field: string, value: string): string {
  // A name with other characters may be written with escapes, so then any name matches.
  const key = /^[\w -]+$/.test(field) ? `"${field}"` : '"';
  const written = `regexp_extract_all(${record}, ${literal(`${key}\\s*:\\s*(-?\\d[\\d.eE+-]*)`)}, 1)`;
  const same = `list_filter(${written}, lambda digits: TRY_CAST(digits AS DOUBLE) = TRY_CAST(${value} AS DOUBLE))`;
  return `coalesce(${same}[1], ${value})`;
}
