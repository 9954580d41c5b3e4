import { randomUUID } from 'node:crypto';
import { DataError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { grouped, printable, suggestion } from '../core/text.ts';
import { type Field, type Schema, sqlType } from '../engine/schema.ts';
import type { ParquetFile } from '../engine/session.ts';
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

/**
 * Writes one scratch Parquet file for each partition, without the partition columns and with its rows in order.
 * The query runs twice, so it must give the same rows each time.
 */
export async function splitByPartition(work: Workspace, query: string, columns: string[]): Promise<Partition[]> {
  const schema = await work.session.describe(query);
  const keys = partitionFields(schema, columns);
  const data = schema.filter((field) => !keys.includes(field));
  const keyNames = keys.map((_, index) => `k${index}`);
  const keyList = keys.map((field, index) => `${partitionKey(field)} AS k${index}`).join(', ');
  const groups = await work.session.rows<{ texts: (string | null)[]; n: bigint }>(
    `SELECT [${keys.map((field, index) => partitionText(field, `k${index}`))}] AS texts, count(*) AS n
     FROM (SELECT ${keyList} FROM (${query}\n)) GROUP BY ${keyNames} ORDER BY ${keyNames} LIMIT ${MAX_PARTITIONS + 1}`,
  );
  if (groups.length > MAX_PARTITIONS) {
    throw new DataError(
      `Partitioning by ${columns.join(', ')} gives more than ${grouped(MAX_PARTITIONS)} partitions in one write.`,
      'Partition by a column with fewer values, such as a day or a month.',
    );
  }
  const planned = groups.map(({ texts, n }) => {
    const values = Object.fromEntries(keys.map(({ name }, index) => [name, texts[index] ?? null]));
    return { values, folder: partitionFolder(keys, values), rows: Number(n) };
  });

  const write = async (partition: (typeof planned)[number], rows: string): Promise<Partition> => {
    const { path, bytes, written } = await work.session.writeParquet(rows, await work.scratchPath('.parquet'), {
      schema: data,
    });
    return { ...partition, path, bytes, written };
  };
  if (planned[0] && planned.length === 1) return [await write(planned[0], query)];

  // DuckDB's own partitioned write keeps neither the order of rows nor one file to a partition.
  const sorted = ident(`partitioned_${randomUUID()}`);
  const stored = data.map(({ name, type }, index) => `CAST(${ident(name)} AS ${sqlType(type)}) AS c${index}`);
  await work.session.run(
    `CREATE TEMP TABLE ${sorted} AS SELECT ${data.map((_, index) => `c${index}`)}
     FROM (SELECT ${stored}, ${keyList}, row_number() OVER () AS place FROM (${query}\n)) ORDER BY ${keyNames}, place`,
  );
  const named = data.map(({ name }, index) => `c${index} AS ${ident(name)}`).join(', ');
  const partitions: Partition[] = [];
  let start = 0;
  for (const partition of planned) {
    const rows = `SELECT ${named} FROM ${sorted} WHERE rowid >= ${start} AND rowid < ${start + partition.rows}`;
    partitions.push(await write(partition, rows));
    start += partition.rows;
  }
  await work.session.run(`DROP TABLE ${sorted}`);
  return partitions;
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
