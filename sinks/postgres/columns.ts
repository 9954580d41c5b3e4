import { DataError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import type { DataType } from '../../engine/schema.ts';

const NAME_BYTES = 63;

/** As `format_type` spells them. */
const TYPES: Record<string, string> = {
  string: 'text',
  long: 'bigint',
  integer: 'integer',
  void: 'integer',
  short: 'smallint',
  byte: 'smallint',
  float: 'real',
  double: 'double precision',
  boolean: 'boolean',
  binary: 'bytea',
  date: 'date',
  timestamp: 'timestamp with time zone',
  timestamp_ntz: 'timestamp without time zone',
};

/** The elements' type, for a list that fits an array. */
const elementOf = (type: DataType) =>
  typeof type === 'object' && type.type === 'array' && typeof type.elementType === 'string'
    ? type.elementType
    : undefined;

export function postgresType(type: DataType): string {
  if (typeof type === 'string') return TYPES[type] ?? type.replace('decimal', 'numeric').replace(' ', '');
  const element = elementOf(type);
  return element ? `${postgresType(element)}[]` : 'jsonb';
}

/** DuckDB's expression for the text that PostgreSQL reads as this value. Its text cannot hold NUL, which becomes U+FFFD. */
export function postgresText(value: string, type: DataType): string {
  const element = elementOf(type);
  if (element) {
    const quoted = `'"' || replace(replace(${postgresText('item', element)}, '\\', '\\\\'), '"', '\\"') || '"'`;
    return `'{' || array_to_string(list_transform(${value}, lambda item: coalesce(${quoted}, 'NULL')), ',') || '}'`;
  }
  if (typeof type === 'object')
    return `regexp_replace(to_json(${value})::VARCHAR, '((?:^|[^\\\\])(?:\\\\\\\\)*)\\\\u0000', '\\1\\\\ufffd', 'g')`;
  if (type === 'string') return `replace(${value}, chr(0), chr(65533))`;
  if (type === 'binary') return `'\\x' || hex(${value})`;
  // The connection's zone is UTC.
  if (type === 'timestamp') return postgresText(`timezone('UTC', ${value})`, 'timestamp_ntz');
  return /^(date|timestamp)/.test(type)
    ? `regexp_replace(${value}::VARCHAR, ' \\(BC\\)(.*)', '\\1 BC')`
    : `${value}::VARCHAR`;
}

/** A name, quoted. PostgreSQL would cut a long one short, and two might then be the same. */
export function postgresName(name: string): string {
  if (Buffer.byteLength(name) <= NAME_BYTES) return ident(name);
  throw new DataError(
    `The name ${printable(name)} is longer than the ${NAME_BYTES} bytes that PostgreSQL allows.`,
    'Shorten it, or leave its table out of publish.postgres.tables.',
  );
}
