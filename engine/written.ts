import { ident } from '../core/sql.ts';
import type { Field, Schema } from './schema.ts';

/** A column in one row group of a Parquet file, or in all of it. The bounds are text, and null where they are not known. */
export interface ColumnStatistics {
  rows: number;
  nulls: number | null;
  low: string | null;
  high: string | null;
}

/** What `COPY` has said of a file that it wrote, which spares reading the file's footer. It has values from the rows. */
export interface Written {
  schema: Schema;
  rows: number;
  /** In the order of `schema`. */
  columns: ColumnStatistics[];
}

/** No row group is cut off before it has this many rows. */
const ONE_ROW_GROUP = 2048;

type Entries<Value> = { key: string; value: Value }[];

/** A row of `COPY ... (RETURN_STATS)`. */
export interface CopiedFile {
  filename: string;
  count: bigint;
  file_size_bytes: bigint;
  column_statistics: Entries<Entries<string>>;
}

export function writtenOf({ count, column_statistics: given }: CopiedFile, schema: Schema): Written {
  const rows = Number(count);
  const byName = new Map(given.map(({ key, value }) => [key, value]));
  const statisticsOf = ({ name, type }: Field): ColumnStatistics => {
    const found = Object.fromEntries((byName.get(ident(name)) ?? []).map(({ key, value }) => [key, value]));
    const bound = (text: string | undefined) => {
      // DuckDB's `has_nan` may miss a NaN in one of several row groups, and the bounds then leave it out.
      const mayHaveNan = found.has_nan === 'true' || (found.has_nan !== undefined && rows > ONE_ROW_GROUP);
      if (text === undefined || mayHaveNan) return null;
      return type === 'boolean' ? String(/^(1|true)$/.test(text)) : text;
    };
    return {
      rows,
      nulls: found.null_count ? Number(found.null_count) : null,
      low: bound(found.min),
      high: bound(found.max),
    };
  };
  return { schema, rows, columns: schema.map(statisticsOf) };
}
