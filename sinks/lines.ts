import { literal } from '../core/sql.ts';
import type { DataType } from '../engine/schema.ts';
import type { TextOptions } from './sink.ts';

// SQL that spells a row as a line of CSV or JSON. DuckDB's own writers will not do: they print NaN bare in JSON, widen
// floats, write times that are not ISO 8601, and put nested values into CSV in a notation that only DuckDB reads.

export interface Value {
  sql: string;
  type: DataType;
}

type Scalar = Extract<DataType, string>;

/** Spreadsheets look past leading space, and some take the full-width signs too. */
const FORMULA = String.raw`^([\t\r]|[\s\p{Z}]*[=+\-@＝＋－＠])`;
/** A spreadsheet reads these as numbers, so a sign in front is harmless. */
const PLAIN_NUMBER = String.raw`[+\-](\d+\.?\d*|\.\d+)([eE][+\-]?\d+)?`;
const NEEDS_QUOTES = String.raw`^$|^\s|\s$|[",;\t\r\n]`;
const QUOTED_IN_JSON: readonly Scalar[] = ['string', 'binary', 'date', 'timestamp', 'timestamp_ntz'];

/** Null is an empty cell, and empty text is `""`. */
export function csvLine(values: Value[], options: TextOptions & { timeZone: string }): string {
  const cells = values.map(({ sql: value, type }) => {
    if (typeof type !== 'string') {
      return `CASE WHEN ${value} IS NOT NULL THEN ${quoted(json({ sql: value, type }, options.timeZone))} END`;
    }
    const text = scalarText(value, type, options.timeZone);
    if (type !== 'string' && type !== 'binary') return text;
    const plain = `CASE WHEN regexp_matches(${text}, ${literal(NEEDS_QUOTES)}) THEN ${quoted(text)} ELSE ${text} END`;
    if (!options.escapeFormulas) return plain;
    return `CASE WHEN regexp_matches(${text}, ${literal(FORMULA)})
                  AND NOT regexp_full_match(${text}, ${literal(PLAIN_NUMBER)})
                 THEN ${quoted(`'''' || ${text}`)} ELSE ${plain} END`;
  });
  // Readers skip a blank line, and the row would be lost.
  return cells.length === 1 ? `coalesce(${cells[0]}, '""')` : `concat(${cells.join(", ',', ")})`;
}

/** A value as text that is not quoted; a nested one as JSON. */
export const textOf = ({ sql, type }: Value, timeZone: string): string =>
  typeof type === 'string' ? scalarText(sql, type, timeZone) : json({ sql, type }, timeZone);

const quoted = (text: string) => `concat('"', replace(${text}, '"', '""'), '"')`;

export function jsonLine(members: (Value & { name: string })[], timeZone: string, depth = 0): string {
  const parts = members.map(
    (member, index) =>
      `${literal(`${index > 0 ? ',' : ''}${JSON.stringify(member.name)}:`)}, ${json(member, timeZone, depth)}`,
  );
  return `concat('{', ${[...parts, "'}'"].join(', ')})`;
}

function json({ sql: value, type }: Value, timeZone: string, depth = 0): string {
  if (typeof type === 'string') return `coalesce(${scalarJson(value, type, timeZone)}, 'null')`;
  const item = `item_${depth}`;
  const inner = (part: string, partType: DataType) => json({ sql: part, type: partType }, timeZone, depth + 1);
  const joined = (list: string, each: string) =>
    `array_to_string(list_transform(${list}, lambda ${item}: ${each}), ',')`;
  let text: string;
  if (type.type === 'array') {
    text = `concat('[', ${joined(value, inner(item, type.elementType))}, ']')`;
  } else if (type.type === 'map') {
    const key = `struct_extract(${item}, 'key')`;
    const name = typeof type.keyType === 'string' ? scalarText(key, type.keyType, timeZone) : inner(key, type.keyType);
    const entry = `concat(${jsonString(name)}, ':', ${inner(`struct_extract(${item}, 'value')`, type.valueType)})`;
    text = `concat('{', ${joined(`map_entries(${value})`, entry)}, '}')`;
  } else {
    const members = type.fields.map((field, index) => ({
      // The fields of `row(1, 2)` have no names.
      name: field.name || String(index + 1),
      sql: `struct_extract_at(${value}, ${index + 1})`,
      type: field.type,
    }));
    text = jsonLine(members, timeZone, depth);
  }
  return `CASE WHEN ${value} IS NULL THEN 'null' ELSE ${text} END`;
}

const jsonString = (text: string) => `to_json(${text})::VARCHAR`;

function scalarJson(value: string, type: Scalar, timeZone: string): string {
  const text = scalarText(value, type, timeZone);
  if (QUOTED_IN_JSON.includes(type)) return jsonString(text);
  if (type !== 'float' && type !== 'double') return text;
  return `CASE WHEN isfinite(${value}) THEN ${value}::VARCHAR ELSE ${jsonString(text)} END`;
}

function scalarText(value: string, type: Scalar, timeZone: string): string {
  const text = `${value}::VARCHAR`;
  if (type === 'binary') return `to_base64(${value})`;
  if (type === 'timestamp_ntz') return isoTime(value);
  if (type === 'timestamp') return isoInstant(value, timeZone);
  if (type === 'float' || type === 'double') {
    return `CASE WHEN isnan(${value}) THEN 'NaN' ELSE replace(${text}, 'inf', 'Infinity') END`;
  }
  // Where all digits lie after the point, DuckDB leaves out the zero before it.
  return /^decimal\((\d+), ?\1\)$/.test(type) ? `replace(${text}, '.', '0.')` : text;
}

const isoTime = (time: string) => `regexp_replace(${time}::VARCHAR, '(\\d) (\\d)', '\\1T\\2')`;

function isoInstant(instant: string, timeZone: string): string {
  const inUtc = `${isoTime(`make_timestamp(epoch_us(${instant}))`)} || '+00:00'`;
  const inZone = `regexp_replace(${isoTime(instant)}, '([+-]\\d\\d)$', '\\1:00')`;
  // ISO 8601 cannot spell the offsets of old local mean times, which have seconds.
  const finite = timeZone === 'UTC' ? inUtc : `if(date_part('timezone', ${instant}) % 60 = 0, ${inZone}, ${inUtc})`;
  return `CASE WHEN isfinite(${instant}) THEN ${finite} ELSE ${instant}::VARCHAR END`;
}
