import { hashOf } from '../../core/hash.ts';
import { literal } from '../../core/sql.ts';
import { type Field, sqlType } from '../../engine/schema.ts';
import { type PartitionValues, partitionFields, partitionText } from '../partitions.ts';
import type { Workspace } from '../workspace.ts';
import type { Snapshot } from './snapshot.ts';

const ENDS_IN_A_TIME = /\d:\d\d(:\d\d(\.\d+)?)?$/;

/** A value of the log as text that DuckDB casts to the field's type. Times without an offset are UTC. */
export function castableText({ type }: Field, text: string | null | undefined): string | null {
  if (text === null || text === undefined || text === '') return null;
  if (type === 'binary') return Buffer.from(text).toString('hex').replace(/../g, '\\x$&');
  if (type !== 'timestamp') return text;
  if (!text.includes(':')) return `${text} 00:00:00+00`;
  return ENDS_IN_A_TIME.test(text) && !/:\d\d(\.\d+)?[+-]\d/.test(text) ? `${text}+00` : text;
}

/** One column of partition values as a typed SQL list. */
export function valueList(field: Field, key: string, partitions: readonly PartitionValues[]): string {
  const texts = partitions.map((values) => castableText(field, Object.hasOwn(values, key) ? values[key] : null));
  return `CAST(${literal(texts)} AS ${sqlType(field.type)}[])`;
}

/** A key for each partition that is the same however a writer spelled its values. */
export async function partitionKeys(
  work: Workspace,
  fields: readonly Field[],
  partitions: readonly PartitionValues[],
): Promise<string[]> {
  if (fields.length === 0 || partitions.length === 0) return partitions.map(() => '');
  const columns = fields.map((field, index) => `unnest(${valueList(field, field.name, partitions)}) AS k${index}`);
  const query = `SELECT to_json([${fields.map((field, index) => partitionText(field, `k${index}`))}]) FROM (SELECT ${columns})`;
  const keys = await work.storage.cache.of(`partition keys ${hashOf(query)}`, () => work.session.column<string>(query));
  return [...keys];
}

/** The partition key of each of a table's files. */
export function partitionKeysOf(work: Workspace, { schema, partitionColumns, files }: Snapshot): Promise<string[]> {
  const values = files.map((file) => file.partitionValues);
  return partitionKeys(work, partitionFields(schema, partitionColumns), values);
}
