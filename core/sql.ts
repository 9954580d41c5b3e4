import { DataError } from './errors.ts';
import { printable } from './text.ts';

/** Every name and value that enters SQL goes through this file. */

export type SqlValue = string | number | bigint | boolean | Date | null | undefined | readonly SqlValue[];

/** A table or column name, quoted. */
export function ident(name: string): string {
  if (name.includes('\0'))
    throw new DataError(`The name "${printable(name)}" has a NUL character, which SQL cannot hold.`, 'Rename it.');
  return `"${name.replaceAll('"', '""')}"`;
}

/** A value as SQL. An array becomes a list, which also fits after `IN`. */
export function literal(value: SqlValue): string {
  if (value === null || value === undefined) return 'NULL';
  if (typeof value === 'string') return textLiteral(value);
  if (value instanceof Date) return `TIMESTAMPTZ '${value.toISOString()}'`;
  if (typeof value === 'object') return `[${value.map(literal).join(', ')}]`;
  if (typeof value === 'number' && !Number.isFinite(value)) return `'${value}'::DOUBLE`;
  // After a minus sign, a bare negative number would start a comment.
  return String(value).startsWith('-') ? `(${value})` : String(value);
}

function textLiteral(text: string): string {
  const parts = text.split('\0').map((part) => `'${part.replaceAll("'", "''")}'`);
  // A raw NUL would end the statement.
  return parts.length > 1 ? `(${parts.join(' || chr(0) || ')})` : parts.join('');
}

/** SQL in which every `${value}` is quoted as a literal. */
export function sql(text: TemplateStringsArray, ...values: SqlValue[]): string {
  return text.reduce((query, part, index) => query + literal(values[index - 1]) + part);
}

/** Exact file paths for DuckDB's readers, which would take `*`, `?` and `[` for a glob. */
export function pathList(paths: readonly string[]): string {
  return literal(paths.map((path) => path.replace(/[*?[]/g, '[$&]')));
}

/** These Parquet files as a table. A folder such as `day=1` in their paths adds no column. */
export const parquetScan = (paths: readonly string[]): string =>
  `read_parquet(${pathList(paths)}, hive_partitioning = false)`;

/** A query without its final semicolon, so that it can be a subquery. */
export const unterminated = (query: string): string => query.replace(/[;\s]+$/, '');
