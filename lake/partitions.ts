import { randomUUID } from 'node:crypto';
import { DataError } from '../core/errors.ts';
import { total } from '../core/numbers.ts';
import { ident, literal } from '../core/sql.ts';
import { grouped, printable, suggestion } from '../core/text.ts';
import { type Field, type Schema, sqlType } from '../engine/schema.ts';
import type { ParquetFile } from '../engine/session.ts';
import { hidesPositions, type StagedFiles } from '../engine/staged-files.ts';
import { findField } from './delta/evolution.ts';
import type { Workspace } from './workspace.ts';

const MAX_PARTITIONS = 10_000;
const MAX_FOLDER_BYTES = 255;
const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__';

/** Each partition column's value as the Delta log spells it. */
export type PartitionValues = Record<string, string | null>;

export interface Partition extends ParquetFile {
  values: PartitionValues;
  /** Such as `year=2025/place=a%3Ab`. */
  folder: string;
}

/** Picking each partition's rows out of the others is quicker than a sort, up to so many passes over all rows. */
const MOST_PASSES = 12;

/** A partition among the rows of a temporary table: its values as text, and the `rowid`s between which its rows lie. */
type Span = { texts: (string | null)[]; rows: number; first: number; last: number };

/** Writes one scratch Parquet file for each partition, without the partition columns and with its rows in order. */
export async function splitByPartition(work: Workspace, query: string, columns: string[]): Promise<Partition[]> {
  const { session } = work;
  const schema = await session.describe(query);
  const keys = partitionFields(schema, columns);
  const data = schema.filter((field) => !keys.includes(field));
  const keyNames = keys.map((_, index) => `k${index}`);
  const stored = [
    ...data.map(({ name, type }, index) => `CAST(${ident(name)} AS ${sqlType(type)}) AS c${index}`),
    ...keys.map((field, index) => `${partitionKey(field)} AS k${index}`),
  ];
  // DuckDB's own partitioned write keeps neither the order of rows nor one file to a partition.
  const table = ident(`partitioned_${randomUUID()}`);
  await session.run(`CREATE TEMP TABLE ${table} AS SELECT ${stored} FROM (${query}\n)`);
  let spans = await spansOf(work, table, keys);
  if (total(spans.map(({ first, last }) => last - first)) > MOST_PASSES * total(spans.map(({ rows }) => rows))) {
    await session.run(`CREATE OR REPLACE TEMP TABLE ${table} AS FROM ${table} ORDER BY ${keyNames}, rowid`);
    spans = await spansOf(work, table, keys);
  }
  const named = data.map(({ name }, index) => `c${index} AS ${ident(name)}`).join(', ');
  const partitions: Partition[] = [];
  for (const { texts, first, last } of spans) {
    const values = Object.fromEntries(keys.map(({ name }, index) => [name, texts[index] ?? null]));
    const folder = partitionFolder(keys, values);
    const isOwn = keys.map(
      ({ type }, index) => `kept.k${index} IS NOT DISTINCT FROM CAST(${literal(texts[index])} AS ${sqlType(type)})`,
    );
    const rows = `SELECT ${named} FROM ${table} AS kept WHERE kept.rowid BETWEEN ${first} AND ${last} AND ${isOwn.join(' AND ')}`;
    const { schema: _, ...file } = await work.writeFlushed(session, rows, { schema: data });
    partitions.push({ ...file, values, folder });
  }
  await session.run(`DROP TABLE ${table}`);
  const lost = spans.find(({ rows }, index) => rows !== partitions[index]?.rows);
  if (lost)
    throw new DataError(
      `The values of ${columns.join(', ')} cannot all name a folder.`,
      'Partition by text, a number or a date.',
    );
  return partitions;
}

async function spansOf({ session }: Workspace, table: string, keys: Field[]): Promise<Span[]> {
  const spans = await session.rows<Span>(`
    SELECT [${keys.map((field, index) => partitionText(field, `k${index}`))}] AS texts,
      count(*)::DOUBLE AS rows, min(rowid)::DOUBLE AS first, max(rowid)::DOUBLE AS last
    FROM ${table} GROUP BY ${keys.map((_, index) => `k${index}`)} ORDER BY ${keys.map((_, index) => `k${index}`)} LIMIT ${MAX_PARTITIONS + 1}`);
  if (spans.length <= MAX_PARTITIONS) return spans;
  throw new DataError(
    `Partitioning by ${keys.map(({ name }) => name).join(', ')} gives more than ${grouped(MAX_PARTITIONS)} partitions in one write.`,
    'Partition by a column with fewer values, such as a day or a month.',
  );
}

/** Stages a query's rows as the data files of a table that is partitioned by these columns. */
export async function stagePartitions(work: Workspace, query: string, columns: string[]): Promise<StagedFiles> {
  const schema = await work.session.describe(query);
  if (hidesPositions(schema)) return work.stage(query, { schema });
  const partitions = await splitByPartition(work, query, columns);
  const staged = await work.keep(schema, partitions);
  return {
    ...staged,
    partitionedBy: partitionFields(schema, columns).map(({ name }) => name),
    files: staged.files.map((file, index) => ({ ...file, values: partitions[index]?.values })),
  };
}

/** The fields that `columns` name, whatever their letter case. */
export function partitionFields(schema: Schema, columns: readonly string[]): Field[] {
  const fields = columns.map((column) => {
    const field = findField(schema, column);
    if (!field) {
      const names = schema.map(({ name }) => name);
      throw new DataError(`There is no column "${column}" to partition by.`, suggestion(column, names));
    }
    if (typeof field.type !== 'string' || field.type === 'binary') {
      throw new DataError(`The column "${column}" cannot name a folder.`, 'Partition by text, a number or a date.');
    }
    return field;
  });
  if (new Set(fields).size < fields.length) {
    throw new DataError(`The partition columns ${columns.join(', ')} have a duplicate.`, 'Name each column once.');
  }
  if (fields.length === schema.length) {
    throw new DataError('Every column is a partition column.', 'Leave at least one for the files to hold.');
  }
  return fields;
}

/** Hive, Spark and Delta all read an empty partition value as null. */
function partitionKey({ name, type }: Field): string {
  const value = `CAST(${ident(name)} AS ${sqlType(type)})`;
  return type === 'string' ? `nullif(${value}, '')` : value;
}

/** SQL that spells a value as the Delta log does. */
export function partitionText({ type }: Field, value: string): string {
  if (type === 'timestamp') return `strftime(make_timestamp(epoch_us(${value})), '%Y-%m-%dT%H:%M:%S.%fZ')`;
  if (type === 'timestamp_ntz') return `strftime(${value}, '%Y-%m-%d %H:%M:%S.%f')`;
  const text = `CAST(${value} AS VARCHAR)`;
  if (type !== 'float' && type !== 'double') return text;
  return `CASE WHEN isnan(${value}) THEN 'NaN' ELSE replace(${text}, 'inf', 'Infinity') END`;
}

export function partitionFolder(fields: readonly Field[], values: PartitionValues): string {
  const names = fields.map(({ name }) => {
    const value = values[name] ?? null;
    const folder = `${escaped(name)}=${value === null ? NULL_FOLDER : escaped(value)}`;
    if (Buffer.byteLength(folder) <= MAX_FOLDER_BYTES) return folder;
    throw new DataError(
      `The value "${printable(String(value).slice(0, 40))}…" of "${name}" is too long to name a folder.`,
      `Partition by a column whose name and values fit in ${MAX_FOLDER_BYTES} bytes.`,
      { excerpt: printable(String(value).slice(0, 40)) },
    );
  });
  return names.join('/');
}

function escaped(text: string): string {
  if (text === NULL_FOLDER) return `%5F${text.slice(1)}`;
  // biome-ignore lint/suspicious/noControlCharactersInRegex: Hive escapes just these
  return text.replace(/[\x00-\x1f\x7f"#%'*/:=?\\{[\]^]/g, (character) => {
    return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  });
}
