import { type DuckDBType, DuckDBTypeId } from '@duckdb/node-api';
import { DataError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { printable } from '../core/text.ts';

/** Types are spelled as the Delta protocol spells them, since all rows end in a Delta table. */
export type DataType =
  | keyof typeof SQL_NAMES
  | `decimal(${number},${number})`
  | { type: 'array'; elementType: DataType; containsNull?: boolean }
  | { type: 'map'; keyType: DataType; valueType: DataType; valueContainsNull?: boolean }
  | { type: 'struct'; fields: Field[] };

export interface Field {
  name: string;
  type: DataType;
  nullable?: boolean;
  metadata?: Record<string, unknown>;
}

export type Schema = Field[];

export const MONEY: DataType = 'decimal(18,4)';

export const isNumber = (type?: DataType): boolean =>
  /^(long|integer|short|byte|decimal|double|float)/.test(String(type));

const SQL_NAMES = {
  string: 'VARCHAR',
  long: 'BIGINT',
  integer: 'INTEGER',
  short: 'SMALLINT',
  byte: 'TINYINT',
  float: 'FLOAT',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  binary: 'BLOB',
  date: 'DATE',
  timestamp: 'TIMESTAMPTZ',
  timestamp_ntz: 'TIMESTAMP',
  void: 'INTEGER',
} as const;

/** DuckDB's time to plan a nested column grows exponentially with its depth. */
export const NESTING = 20;

function depthOf(type: DataType): number {
  if (typeof type === 'string') return 0;
  if (type.type === 'array') return 1 + depthOf(type.elementType);
  if (type.type === 'map') return 2 + Math.max(depthOf(type.keyType), depthOf(type.valueType));
  return 1 + Math.max(0, ...type.fields.map((field) => depthOf(field.type)));
}

export function checkNesting(origin: string, schema: Schema): void {
  const deep = schema.find(({ type }) => depthOf(type) > NESTING);
  if (deep) throw tooDeep(origin, deep.name);
}

export function tooDeep(origin: string, column: string): DataError {
  return new DataError(
    `${origin} has a column "${printable(column)}" that is nested deeper than the limit of ${NESTING} levels.`,
    'Flatten it, or leave it out.',
  );
}

export function sqlType(type: DataType): string {
  if (typeof type === 'string') {
    if (Object.hasOwn(SQL_NAMES, type)) return SQL_NAMES[type as keyof typeof SQL_NAMES];
    if (/^decimal\(\d+, ?\d+\)$/.test(type)) return type.toUpperCase();
    throw new DataError(
      `The column type ${type} is not supported.`,
      'Cast the column to a plain type where it is written.',
    );
  }
  if (type.type === 'array') return `${sqlType(type.elementType)}[]`;
  if (type.type === 'map') return `MAP(${sqlType(type.keyType)}, ${sqlType(type.valueType)})`;
  return `STRUCT(${type.fields.map((field) => `${ident(field.name)} ${sqlType(field.type)}`).join(', ')})`;
}

const STORED_AS: Partial<Record<DuckDBTypeId, DataType>> = {
  [DuckDBTypeId.BOOLEAN]: 'boolean',
  [DuckDBTypeId.TINYINT]: 'byte',
  [DuckDBTypeId.SMALLINT]: 'short',
  [DuckDBTypeId.UTINYINT]: 'short',
  [DuckDBTypeId.INTEGER]: 'integer',
  [DuckDBTypeId.USMALLINT]: 'integer',
  [DuckDBTypeId.BIGINT]: 'long',
  [DuckDBTypeId.UINTEGER]: 'long',
  [DuckDBTypeId.UBIGINT]: 'decimal(20,0)',
  [DuckDBTypeId.HUGEINT]: 'decimal(38,0)',
  [DuckDBTypeId.FLOAT]: 'float',
  [DuckDBTypeId.DOUBLE]: 'double',
  [DuckDBTypeId.BLOB]: 'binary',
  [DuckDBTypeId.DATE]: 'date',
  [DuckDBTypeId.TIMESTAMP_TZ]: 'timestamp',
  [DuckDBTypeId.TIMESTAMP]: 'timestamp_ntz',
  [DuckDBTypeId.TIMESTAMP_S]: 'timestamp_ntz',
  [DuckDBTypeId.TIMESTAMP_MS]: 'timestamp_ntz',
  [DuckDBTypeId.TIMESTAMP_NS]: 'timestamp_ntz',
};

/** The narrowest Delta type that holds every value of a DuckDB type; text where Delta has none. */
export function storedType(type: DuckDBType): DataType {
  switch (type.typeId) {
    case DuckDBTypeId.DECIMAL:
      return `decimal(${type.width},${type.scale})`;
    case DuckDBTypeId.LIST:
    case DuckDBTypeId.ARRAY:
      return { type: 'array', elementType: storedType(type.valueType) };
    case DuckDBTypeId.MAP:
      return { type: 'map', keyType: storedType(type.keyType), valueType: storedType(type.valueType) };
    case DuckDBTypeId.STRUCT:
      return {
        type: 'struct',
        fields: type.entryNames.map((name) => ({ name, type: storedType(type.typeForEntry(name)) })),
      };
    default:
      return STORED_AS[type.typeId] ?? 'string';
  }
}

/** A select list that gives each column its type in `schema`. A cast to the same type costs nothing. */
export function castList(schema: Schema, nulls: string[] = []): string {
  return schema
    .map(
      ({ name, type }) => `CAST(${nulls.includes(name) ? 'NULL' : ident(name)} AS ${sqlType(type)}) AS ${ident(name)}`,
    )
    .join(', ');
}

/** A query with these columns and no rows. */
export function emptyQuery(schema: Schema): string {
  return `SELECT ${schema.map(({ name, type }) => `NULL::${sqlType(type)} AS ${ident(name)}`).join(', ')} WHERE false`;
}
