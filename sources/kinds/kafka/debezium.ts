import { type Field, fieldOf, isObject, type Row } from './values.ts';

// Debezium's change events, and the wrapper in which Kafka Connect's JSON converter sends any value with its schema.

export interface Change {
  /** Debezium's create, read, update, delete or truncate. None for a message that is not Debezium's. */
  op?: 'c' | 'r' | 'u' | 'd' | 't';
  /** The row after the change, or what is known of a deleted one. Null for a tombstone or a truncation. */
  row: Row | null;
  /** The row's schema, if the message has one. */
  schema?: Field;
  /** Of an envelope: when the change was captured, in milliseconds, and its order among those of that millisecond. */
  time?: unknown[];
}

const HINTS = ['"op"', '"payload"', '"__deleted"', '"__op"'].map((text) => Buffer.from(text));
const STRING_OR_LONG_NUMBER = /("[^"\\]*(?:\\.[^"\\]*)*")|-?\d[\d.]{15,}(?:[eE][-+]?\d+)?/g;

/** False for most messages that are plain records, without parsing them. */
export const mayBeChange = (value: Buffer): boolean => HINTS.some((hint) => value.includes(hint));

/**
 * Whether a message is the text `null`. Debezium's flattening turns a delete into a null, which the JSON converter may
 * write so.
 */
export const isSpeltNull = (value: Buffer): boolean => value.length === 4 && String(value) === 'null';

/** Parses a message that is a JSON object. A number with more digits than a double holds becomes a string. */
export function parseChange(text: string): Change {
  const change = changeIn(JSON.parse(text));
  if (!/[\d.]{17}|9\d{15}/.test(JSON.stringify(change.row))) return change;
  return changeIn(JSON.parse(text.replace(STRING_OR_LONG_NUMBER, (found, string) => string ?? `"${found}"`)));
}

function changeIn(message: Row): Change {
  const { schema: given, payload } = message;
  const hasSchema = isObject(given) && given.type === 'struct';
  if ((hasSchema || given === null) && payload === null) return { row: null };
  const isWrapped = hasSchema && isObject(payload);
  const [value, schema] = isWrapped ? [payload, given as Field] : [message, undefined];
  const { op, before, after, source } = value;
  const enveloped = (row: unknown) => ({
    op: op as Change['op'],
    row: isObject(row) ? row : null,
    schema: fieldOf(schema, 'after'),
    time: [value.ts_ms, (isObject(source) && source.lsn) || value.ts_us],
  });
  if ((op === 'c' || op === 'r' || op === 'u') && isObject(after)) return enveloped(after);
  if (op === 'd' && (isObject(before) || (before === null && isObject(source)))) return enveloped(before);
  if (op === 't' && isObject(source)) return enveloped(null);
  // The transformation ExtractNewRecordState leaves only the row.
  if (String(value.__deleted) === 'true' || value.__op === 'd') return { op: 'd', row: value, schema };
  const isFlattened =
    '__deleted' in value || '__op' in value || (typeof schema?.name === 'string' && schema.name.endsWith('.Value'));
  return { op: isFlattened ? (value.__op === 'u' ? 'u' : 'c') : undefined, row: value, schema };
}
