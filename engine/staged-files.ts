import { DataError } from '../core/errors.ts';
import type { Location } from '../core/location.ts';
import { total } from '../core/numbers.ts';
import { ident, literal, parquetScan } from '../core/sql.ts';
import { castList, emptyQuery, type Schema, sqlType } from './schema.ts';

export interface StagedFile {
  location: Location;
  rows: number;
  bytes: number;
  /** The values of the partition columns, as the Delta log spells them. */
  values?: Record<string, string | null>;
}

/**
 * Rows that wait for a commit, as immutable Parquet files. Steps pass this description to each other, never the rows.
 * The files are laid out as a table's data files are, so a table can take them over without writing them again.
 */
export interface StagedFiles {
  schema: Schema;
  rows: number;
  bytes: number;
  /** In the order of their rows. */
  files: StagedFile[];
  /**
   * Columns of `schema` that are null in every row, and that the files leave out. Delta reads a missing column as null.
   * Writing these nulls would cost secondWorkFlow on 5 million lines a sixth more processor time.
   */
  omitted?: string[];
  /** Columns of `schema` that have one value in each file, and that the files leave out. */
  partitionedBy?: string[];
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

/** The columns that staged files really have. */
export const storedFields = (schema: Schema, omitted: string[] = []): Schema =>
  schema.filter(({ name }) => !omitted.includes(name));

export function stagedFiles(schema: Schema, files: StagedFile[]): StagedFiles {
  return { schema, rows: total(files.map(({ rows }) => rows)), bytes: total(files.map(({ bytes }) => bytes)), files };
}

export const noStagedFiles = (schema: Schema): StagedFiles => stagedFiles(schema, []);

/** A query for the staged rows. `paths` says where their files are on this machine. */
export function stagedQuery(staged: StagedFiles, paths: string[], { position }: ScanOptions = {}): string {
  const { schema, omitted, files, partitionedBy = [] } = staged;
  if (position) assertNoPosition('A result', schema);
  if (paths.length === 0) return emptyQuery(position ? [...schema, { name: '_position', type: 'long' }] : schema);
  const columns = schema.map((field) => {
    if (!partitionedBy.includes(field.name)) return castList([field], omitted);
    const values = literal(files.map(({ values }) => values?.[field.name] ?? null));
    return `CAST(${values} AS ${sqlType(field.type)}[])[file_index::BIGINT + 1] AS ${ident(field.name)}`;
  });
  const place = hidesPositions(schema) ? 'row_number() OVER ()' : ROW_POSITION;
  return `SELECT ${columns.join(', ')}${position ? `, ${place} AS _position` : ''} FROM ${parquetScan(paths)}`;
}
