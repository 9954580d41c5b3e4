import { DataError } from '../../core/errors.ts';
import { Memo } from '../../core/memo.ts';
import { ident, literal, pathList } from '../../core/sql.ts';
import { type DataType, type Field, type Schema, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { allTypes, mappingMode } from './protocol.ts';
import type { Snapshot } from './snapshot.ts';

/** The name under which a field is stored. */
export type Naming = (field: Field) => string;

/** How a data file differs from the table's schema. */
export interface Layout {
  naming: Naming;
  /** Its instants, such as Spark's INT96, are not marked as UTC; a cast would put them in the session's zone. */
  bareInstants: boolean;
}

export interface FileRun extends Layout {
  start: number;
  end: number;
}

/** The names of partition values and statistics; also those in data files, unless columns are mapped by id. */
export function physicalNaming(snapshot: Snapshot): Naming {
  if (mappingMode(snapshot) === 'none') return (field) => field.name;
  return (field) => String(field.metadata?.['delta.columnMapping.physicalName'] ?? field.name);
}

/** Splits files into runs of one layout. Their footers are read only where the log leaves it open. */
export async function runsByLayout(work: Workspace, snapshot: Snapshot, paths: string[]): Promise<FileRun[]> {
  const byId = mappingMode(snapshot) === 'id';
  const zoneMatters =
    work.timeZone !== 'UTC' && snapshot.schema.some(({ type }) => allTypes(type).includes('timestamp'));
  const naming = physicalNaming(snapshot);
  if (!byId && !zoneMatters) return [{ start: 0, end: paths.length, naming, bareInstants: false }];
  const footers = await work.session.rows<{ path: string; names: string | null; bare: boolean }>(
    `SELECT file_name AS path,
            string_agg(json_array(field_id, name), ',') FILTER (${byId} AND field_id IS NOT NULL) AS names,
            count(*) FILTER (duckdb_type = 'TIMESTAMP WITH TIME ZONE') = 0 AS bare
     FROM parquet_schema(${pathList(paths)}) GROUP BY file_name`,
  );
  const byPath = new Map(footers.map((footer) => [footer.path, footer]));
  const runs: FileRun[] = [];
  for (const [index, path] of paths.entries()) {
    const { names, bare = false } = byPath.get(path) ?? {};
    if (byId && !names) {
      throw new DataError(`${path} has no field ids, but its table maps columns by id.`, 'Rewrite the file with ids.');
    }
    const last = runs.at(-1);
    if (last?.bareInstants === bare && names === byPath.get(paths[index - 1] ?? '')?.names) last.end++;
    else runs.push({ start: index, end: index + 1, naming: names ? namingById(names) : naming, bareInstants: bare });
  }
  return runs;
}

function namingById(pairs: string): Naming {
  const names = new Map<unknown, string>(JSON.parse(`[${pairs}]`));
  return (field) => {
    const id = field.metadata?.['delta.columnMapping.id'];
    return names.get(id) ?? `absent field ${id}`;
  };
}

/** The type to read from files of this layout. */
export function typeInFile(type: DataType, layout: Layout): DataType {
  const inner = (child: DataType) => typeInFile(child, layout);
  if (typeof type === 'string') return type === 'timestamp' && layout.bareInstants ? 'timestamp_ntz' : type;
  if (type.type === 'array') return { ...type, elementType: inner(type.elementType) };
  if (type.type === 'map') return { ...type, keyType: inner(type.keyType), valueType: inner(type.valueType) };
  return { ...type, fields: type.fields.map((field) => ({ name: layout.naming(field), type: inner(field.type) })) };
}

/** SQL that turns a value of `typeInFile` into one of `type`. A cast would match a struct's fields by name. */
export function logicalValue(value: string, type: DataType, layout: Layout, depth = 0): string {
  if (sqlType(typeInFile(type, layout)) === sqlType(type)) return value;
  if (typeof type === 'string') return `make_timestamptz(epoch_us(${value}))`;
  const item = `item${depth}`;
  const inner = (part: string, partType: DataType) => logicalValue(part, partType, layout, depth + 1);
  if (type.type === 'array') return `list_transform(${value}, lambda ${item}: ${inner(item, type.elementType)})`;
  if (type.type === 'map') {
    const entry = `{key: ${inner(`${item}['key']`, type.keyType)}, value: ${inner(`${item}['value']`, type.valueType)}}`;
    return `map_from_entries(list_transform(map_entries(${value}), lambda ${item}: ${entry}))`;
  }
  const members = type.fields.map(
    (field) => `${ident(field.name)}: ${inner(`${value}[${literal(layout.naming(field))}]`, field.type)}`,
  );
  return `(CASE WHEN ${value} IS NOT NULL THEN {${members.join(', ')}} END)`;
}

/** Whether Parquet files have just these columns, in the types and the form that Delta stores. */
export async function holdExactly(work: Workspace, paths: string[], schema: Schema): Promise<boolean> {
  return areNodesOf(await storedNodes(work, paths), schema, paths.length);
}

/** Those of these columns that a Parquet file has, if it has no others and holds them exactly. */
export async function columnsHeld(
  work: Workspace,
  path: string,
  file: AddFile,
  schema: Schema,
): Promise<Schema | undefined> {
  const nodes = await nodesOfFiles.of(`${path} ${file.size} ${file.modificationTime}`, () => storedNodes(work, [path]));
  const names = new Set(nodes.slice(1).map(({ name }) => name));
  const held = schema.filter(({ name }) => names.has(name));
  return areNodesOf(nodes, held, 1) ? held : undefined;
}

type Node = { name: string; type: string | null };

const nodesOfFiles = new Memo<Node[]>(100);

const storedNodes = (work: Workspace, paths: string[]) =>
  work.session.rows<Node>(
    `SELECT name, CASE WHEN type = 'INT96' OR logical_type LIKE '%NanoSeconds%' OR logical_type LIKE '%MilliSeconds%' THEN 'other'
                       WHEN type IS NOT NULL THEN replace(duckdb_type, 'TIMESTAMP WITH TIME ZONE', 'TIMESTAMPTZ') END AS type
     FROM parquet_schema(${pathList(paths)})`,
  );

function areNodesOf(nodes: Node[], schema: Schema, files: number): boolean {
  const expected = parquetNodes('', { type: 'struct', fields: schema });
  return (
    nodes.length === expected.length * files &&
    nodes.every((node, index) => {
      const [name, type] = expected[index % expected.length] ?? [];
      return node.type === type && (index % expected.length === 0 || node.name === name);
    })
  );
}

/** The standard Parquet schema of a type, depth first: each node's name and, for a leaf, its type. */
function parquetNodes(name: string, type: DataType): [string, string | null][] {
  if (typeof type === 'string') return [[name, sqlType(type)]];
  if (type.type === 'struct')
    return [[name, null], ...type.fields.flatMap((field) => parquetNodes(field.name, field.type))];
  if (type.type === 'array') return [[name, null], ['list', null], ...parquetNodes('element', type.elementType)];
  return [
    [name, null],
    ['key_value', null],
    ...parquetNodes('key', type.keyType),
    ...parquetNodes('value', type.valueType),
  ];
}
