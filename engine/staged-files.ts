import { DataError } from '../core/errors.ts';
import type { Location } from '../core/location.ts';
import { parquetScan } from '../core/sql.ts';
import { castList, emptyQuery, type Schema } from './schema.ts';

export interface StagedFile {
  location: Location;
  rows: number;
  bytes: number;
}

/** What activities pass in place of rows: a small handle on immutable Parquet files. */
export interface StagedFiles {
  schema: Schema;
  rows: number;
  bytes: number;
  /** The files in input order or, past a few hundred, a JSON file that lists them. */
  files: StagedFile[] | { manifest: Location };
  /**
   * How to get the rows out of files that are not yet laid out as `schema` says: a user's pinned Parquet files, or
   * staged ones that still hold rejected rows. Without it, a load adopts the files as they are.
   */
  projection?: { select: string; where?: string };
  /** Columns that are null throughout, and that the files leave out. Delta reads a missing column as null. */
  omitted?: string[];
}

/** A number that orders the rows of a Parquet scan as they stand in its files. */
const ROW_POSITION = '(file_index::BIGINT << 40) + file_row_number';

/** Whether a column has the name of one of DuckDB's virtual columns, and so hides it. */
export const hidesPositions = (schema: Schema): boolean =>
  schema.some(({ name }) => /^file_(index|row_number)$/i.test(name));

export function assertNoPosition(what: string, schema: Schema): void {
  if (schema.some(({ name }) => name.toLowerCase() === '_position'))
    throw new DataError(`${what} has a column _position, which is the name of a metadata column.`, 'Rename it.');
}

export interface ScanOptions {
  /** Adds the column `_position`, which grows with a row's place in the input. */
  position?: boolean;
}

/** The columns that files hold. */
export const storedFields = (schema: Schema, omitted: string[] = []): Schema =>
  schema.filter(({ name }) => !omitted.includes(name));

export function noStagedFiles(schema: Schema): StagedFiles {
  return { schema, rows: 0, bytes: 0, files: [] };
}

/** The query for a handle's rows, given where its files are on this machine. */
export function stagedQuery(
  { schema, projection, omitted }: StagedFiles,
  paths: string[],
  { position }: ScanOptions = {},
): string {
  if (position) assertNoPosition('A result', schema);
  if (paths.length === 0) return emptyQuery(position ? [...schema, { name: '_position', type: 'long' }] : schema);
  const place = hidesPositions(schema) ? 'row_number() OVER ()' : ROW_POSITION;
  return `SELECT ${projection?.select ?? castList(schema, omitted)}${position ? `, ${place} AS _position` : ''}
          FROM ${parquetScan(paths)}
          ${projection?.where ? `WHERE ${projection.where}` : ''}`;
}
