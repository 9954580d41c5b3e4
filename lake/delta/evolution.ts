import { DataError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { printable } from '../../core/text.ts';
import { type DataType, type Schema, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';

export const findField = <Named extends { name: string }>(schema: readonly Named[], name: string): Named | undefined =>
  schema.find((field) => field.name.toLowerCase() === name.toLowerCase());

const shape = (fields: Schema) => sqlType({ type: 'struct', fields });

/** The same names and types, in the same order. */
export const sameColumns = (a: Schema, b: Schema): boolean => shape(a) === shape(b);

/** A schema with every key that the protocol asks for, and all of it nullable. */
export function loggedSchema(schema: Schema): Schema {
  const twice = schema.find((field) => findField(schema, field.name) !== field);
  if (twice) throw new DataError(`Two columns are named "${twice.name}".`, 'Rename one; letter case does not count.');
  return schema.map(({ name, type }) => ({ name, type: loggedType(type), nullable: true, metadata: {} }));
}

function loggedType(type: DataType): DataType {
  if (typeof type === 'string') return type === 'void' ? 'integer' : type;
  if (type.type === 'struct') return { type: 'struct', fields: loggedSchema(type.fields) };
  if (type.type === 'array') return { type: 'array', elementType: loggedType(type.elementType), containsNull: true };
  return {
    type: 'map',
    keyType: loggedType(type.keyType),
    valueType: loggedType(type.valueType),
    valueContainsNull: true,
  };
}

/** After an overwrite, a column that is unchanged keeps its comment and its NOT NULL. */
export function replacedSchema(table: Schema, incoming: Schema): Schema {
  return loggedSchema(incoming).map((field) => table.find((old) => sameColumns([old], [field])) ?? field);
}

/** The table's columns, then the new ones, at every depth. `added` is told the name of each new one. */
export function mergedSchema(table: Schema, incoming: Schema, added: (name: string) => void, prefix = ''): Schema {
  const fresh = loggedSchema(incoming).filter((field) => !findField(table, field.name));
  for (const { name } of fresh) added(prefix + name);
  const merge = (old: DataType, type: DataType | undefined, path: string): DataType => {
    if (typeof old === 'string' || typeof type !== 'object') return old;
    if (old.type === 'struct' && type.type === 'struct')
      return { ...old, fields: mergedSchema(old.fields, type.fields, added, path) };
    if (old.type === 'array' && type.type === 'array')
      return { ...old, elementType: merge(old.elementType, type.elementType, path) };
    if (old.type === 'map' && type.type === 'map')
      return { ...old, valueType: merge(old.valueType, type.valueType, path) };
    return old;
  };
  const kept = table.map((old) => ({
    ...old,
    type: merge(old.type, findField(incoming, old.name)?.type, `${prefix}${old.name}.`),
  }));
  return [...kept, ...fresh];
}

/** A SQL test for a value that the other type cannot hold. */
export const changedByCast = (value: string, from: DataType, to: DataType): string =>
  `TRY_CAST(TRY_CAST(${value} AS ${sqlType(to)}) AS ${sqlType(from)}) IS DISTINCT FROM ${value}`;

/** The rows of `query` in the table's columns. A value that would change, or a null in a NOT NULL column, is refused. */
export async function conformedQuery(work: Workspace, query: string, incoming: Schema, table: Schema): Promise<string> {
  const columns: string[] = [];
  for (const field of table) {
    const source = findField(incoming, field.name);
    const [value, type] = [source ? `incoming.${ident(source.name)}` : 'NULL', sqlType(field.type)];
    const firstWhere = async (test: string) => {
      const found = `SELECT left(${value}::VARCHAR, 60) AS text FROM (${query}\n) AS incoming WHERE ${test} LIMIT 1`;
      return (await work.session.rows<{ text: string }>(found))[0];
    };
    if (source && sqlType(source.type) !== type) {
      const changed = await firstWhere(changedByCast(value, source.type, field.type));
      if (changed) {
        throw new DataError(
          `The column "${field.name}" is ${type} in the table, which cannot hold "${printable(changed.text)}" unchanged.`,
          'Cast the column first, or overwrite the table.',
          { excerpt: `"${printable(changed.text)}"` },
        );
      }
    }
    const nulls = forbiddenNulls(`CAST(${value} AS ${type})`, field.type, field.nullable);
    if (nulls && (await firstWhere(nulls))) {
      throw new DataError(
        `The column "${field.name}" is NOT NULL in the table, and a row has a null in it.`,
        'Fill or drop those rows.',
      );
    }
    columns.push(`CAST(${value} AS ${type}) AS ${ident(field.name)}`);
  }
  return `SELECT ${columns.join(', ')} FROM (${query}\n) AS incoming`;
}

/** A SQL test for a null that the type forbids, at any depth; empty if it forbids none. */
function forbiddenNulls(value: string, type: DataType, nullable = true, depth = 0): string {
  const inList = (list: string, itemType: DataType, itemsNullable?: boolean) => {
    const test = forbiddenNulls(`item${depth}`, itemType, itemsNullable, depth + 1);
    return test && `len(list_filter(${list}, lambda item${depth}: ${test})) > 0`;
  };
  const tests = [nullable ? '' : `${value} IS NULL`];
  if (typeof type === 'object') {
    if (type.type === 'array') tests.push(inList(value, type.elementType, type.containsNull));
    else if (type.type === 'map') tests.push(inList(`map_values(${value})`, type.valueType, type.valueContainsNull));
    else {
      for (const field of type.fields) {
        const test = forbiddenNulls(`(${value}).${ident(field.name)}`, field.type, field.nullable, depth);
        tests.push(test && `(${value} IS NOT NULL AND (${test}))`);
      }
    }
  }
  return tests.filter(Boolean).join(' OR ');
}
