import { isDeepStrictEqual } from 'node:util';
import { pathList } from '../../core/sql.ts';
import { type DataType, type Schema, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';

/** A node of a Parquet schema: its name and, for a leaf, its type. */
type Node = [name: string, type: string | null];

/** Whether Parquet files have just these columns, in the types and the form that Delta stores. */
export async function filesMatchSchema(work: Workspace, paths: string[], schema: Schema): Promise<boolean> {
  const stored = await storedNodes(work, paths);
  return paths.every((path) => isDeepStrictEqual(stored.get(path), nodesOf(schema)));
}

/**
 * The columns of `schema` that some data files have. Undefined unless all the files have the same ones, in the types
 * that Delta stores, and no others. Only then can they be read without giving DuckDB a schema.
 */
export async function columnsInFiles(
  work: Workspace,
  paths: string[],
  files: readonly AddFile[],
  schema: Schema,
): Promise<Schema | undefined> {
  const { cache } = work.storage;
  const keys = files.map((file, at) => `parquet schema ${paths[at]} ${file.size} ${file.modificationTime}`);
  const known = keys.map((key) => cache.get<Node[]>(key));
  const read = await storedNodes(
    work,
    paths.filter((_, at) => !known[at]),
  );
  const all = paths.map((path, at) => known[at] ?? cache.set(keys[at] as string, read.get(path) ?? []));
  const names = new Set(all[0]?.map(([name]) => name));
  const present = schema.filter(({ name }) => names.has(name));
  const expected = JSON.stringify(nodesOf(present));
  return present.length > 0 && all.every((nodes) => JSON.stringify(nodes) === expected) ? present : undefined;
}

/** By path, each file's nodes below the root. */
async function storedNodes(work: Workspace, paths: string[]): Promise<Map<string, Node[]>> {
  const nodes = new Map<string, Node[]>();
  if (paths.length === 0) return nodes;
  const rows = await work.session.rows<Record<'file_name' | 'name', string> & Record<string, string | null>>(
    `SELECT file_name, name, type, logical_type, duckdb_type FROM parquet_schema(${pathList([...new Set(paths)])})`,
  );
  for (const { file_name: path, name, type, logical_type: logical, duckdb_type: read } of rows) {
    const isCast = type === 'INT96' || /(Nano|Milli)Seconds/.test(logical ?? '');
    const leaf = isCast ? 'other' : String(read).replace('TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ');
    if (!nodes.get(path)?.push([name, type === null ? null : leaf])) nodes.set(path, []);
  }
  return nodes;
}

const nodesOf = (schema: Schema): Node[] => schema.flatMap(({ name, type }) => parquetNodes(name, type));

/** The standard Parquet schema of a type, depth first. */
function parquetNodes(name: string, type: DataType): Node[] {
  if (typeof type === 'string') return [[name, sqlType(type)]];
  if (type.type === 'struct') return [[name, null], ...nodesOf(type.fields)];
  if (type.type === 'array') return [[name, null], ['list', null], ...parquetNodes('element', type.elementType)];
  return [
    [name, null],
    ['key_value', null],
    ...parquetNodes('key', type.keyType),
    ...parquetNodes('value', type.valueType),
  ];
}
