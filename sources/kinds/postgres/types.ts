import type { Client } from '../../../core/postgres/connect.ts';
import { ident } from '../../../core/sql.ts';
import { type DataType, sqlType } from '../../../engine/schema.ts';
import type { Column, Relation } from './catalog.ts';

const TYPES: Record<string, DataType> = {
  bool: 'boolean',
  int2: 'short',
  int4: 'integer',
  int8: 'long',
  float4: 'float',
  float8: 'double',
  date: 'date',
  timestamp: 'timestamp_ntz',
  timestamptz: 'timestamp',
  bytea: 'binary',
};
const MOST_DIGITS = 38;
/**
 * A numeric without a declared scale gets the first of these that fits its values. With few choices, its type seldom
 * changes.
 */
const SCALES = [9, 18];
const MODIFIER_HEADER = 4;

/** How a column gets from PostgreSQL to DuckDB, by way of CSV. */
export interface Transfer {
  name: string;
  type: DataType;
  /** PostgreSQL's expression. */
  select: string;
  /** DuckDB's expression for the value, given its text. Without one, the text is cast. */
  parse?(text: string, cast: 'CAST' | 'TRY_CAST'): string;
}

const isNumeric = ({ type }: Column) => type === 'numeric' || type === 'money';

/** NaN and infinity have no scale, and would count as the largest values. */
const finiteSize = (value: string) => `CASE WHEN scale(${value}) IS NOT NULL THEN abs(${value}) END`;

function declaredDecimal({ type, modifier }: Column): DataType | undefined {
  const [precision, scale] = [(modifier - MODIFIER_HEADER) >> 16, (modifier - MODIFIER_HEADER) & 0xffff];
  const fits = type === 'numeric' && modifier >= 0 && precision <= MOST_DIGITS && scale <= precision;
  return fits ? `decimal(${precision},${scale})` : undefined;
}

/** The columns of the rows that `rows` selects from. Where the catalog leaves a type open, their values decide. */
export async function transfersOf(client: Client, { columns }: Relation, rows: string): Promise<Transfer[]> {
  const measures = columns.flatMap((column, at) => {
    const name = ident(column.name);
    const largest = (of: (value: string) => string) =>
      column.isArray
        ? `max((SELECT max(${of('item::numeric')}) FROM unnest(${name}) AS item))`
        : `max(${of(`${name}::numeric`)})`;
    const isOpen = isNumeric(column) && !declaredDecimal(column);
    return [
      ...(column.isArray ? [`max(array_ndims(${name})) AS depth${at}`] : []),
      ...(isOpen ? [`${largest((value) => `min_scale(${value})`)} AS scale${at}`] : []),
      ...(isOpen ? [`length(trunc(${largest(finiteSize)})::text) AS digits${at}`] : []),
    ];
  });
  const found = measures.length > 0 ? (await client.query(`SELECT ${measures.join(', ')} FROM ${rows}`)).rows[0] : {};
  return columns.map((column, at) => {
    const scale = SCALES.find((one) => found[`scale${at}`] <= one && found[`digits${at}`] <= MOST_DIGITS - one);
    const decimal = declaredDecimal(column) ?? (scale ? (`decimal(${MOST_DIGITS},${scale})` as const) : 'string');
    const type = isNumeric(column) ? decimal : (TYPES[column.type] ?? 'string');
    return transferOf(column, type, found[`depth${at}`] > 1);
  });
}

function transferOf(column: Column, type: DataType, isNested: boolean): Transfer {
  const { name, isArray, isComposite } = column;
  const value = column.type === 'money' ? `${ident(name)}::numeric${isArray ? '[]' : ''}` : ident(name);
  if (isComposite || isNested) return { name, type: 'string', select: `to_json(${value})` };
  const bytes = (text: string) => `unhex(${text}[3:])`;
  const isTime = /^(date|timestamp)/.test(String(type));
  // DuckDB ignores a `BC` at the end of a time, and reads only `(BC)` after the date.
  const withEra = (text: string) => `regexp_replace(${text}::text, '(-\\d\\d-\\d\\d)([^"]*) BC', '\\1 (BC)\\2', 'g')`;
  if (isTime && !isArray)
    return { name, type, select: `CASE WHEN ${value} < '0001-01-01' THEN ${withEra(value)} ELSE ${value}::text END` };
  const items = `to_json(${value}::text[])`;
  if (!isArray) return { name, type, select: value, ...(type === 'binary' && { parse: bytes }) };
  return {
    name,
    type: { type: 'array', elementType: type },
    // As JSON numbers, numerics would lose digits.
    select: isTime ? withEra(items) : items,
    parse: (text, cast) =>
      `list_transform(from_json(${text}, '["VARCHAR"]'), lambda item: ${type === 'binary' ? bytes('item') : `${cast}(item AS ${sqlType(type)})`})`,
  };
}
