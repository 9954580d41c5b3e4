import { ident, literal } from '../../core/sql.ts';
import { type Schema, sqlType } from '../../engine/schema.ts';
import { checkColumnCount } from '../limits.ts';
import type { InputField, Scan } from '../scan.ts';

export interface TypedRows {
  files: string[];
  /** What follows `FROM`. */
  relation: string;
  schema: Schema;
  /** Columns that hold instants in UTC, though their type does not say so. */
  instants?: string[];
  /** The name of a row's file, where there are several. */
  fileSql?: string;
  /** A row's place in its file, from 0, where there are several. */
  placeSql?: string;
}

/** A scan whose columns have types of their own. */
export function typedScan({
  files,
  relation,
  schema,
  instants,
  fileSql = literal(files[0]),
  placeSql,
}: TypedRows): Scan {
  checkColumnCount(files[0] ?? '', schema.length);
  const columns = schema.map(({ name, type }, index): { field: InputField; value: string } => {
    const sql = `__c${index}`;
    return type === 'timestamp_ntz' && instants?.includes(name)
      ? { field: { name, sql, type: 'timestamp' }, value: `make_timestamptz(epoch_us(${ident(name)}))` }
      : { field: { name, sql, type }, value: `CAST(${ident(name)} AS ${sqlType(type)})` };
  });
  const fields = columns.map(({ field }) => field);
  const values = columns.map(({ field, value }) => `${value} AS ${field.sql}`).join(', ');
  const record = fields.map(({ name, sql }) => `${literal(name)}: ${sql}`).join(', ');
  return {
    files,
    query: `SELECT ${values}, ${fileSql} AS __file, NULL::VARCHAR AS __flaw FROM ${relation}`,
    fields,
    commaSeparated: true,
    origins: async (_, wanted) => `
      SELECT __row, __file AS _source_file, 'row ' || (coalesce(__place, __row) + 1) AS _place,
             to_json({${record}})::VARCHAR AS _raw
      FROM (SELECT ${values}, ${fileSql} AS __file, ${placeSql ?? 'NULL'} AS __place, row_number() OVER () - 1 AS __row
            FROM ${relation})
      WHERE __row IN (SELECT __row FROM (${wanted}))`,
  };
}
