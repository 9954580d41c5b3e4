import { DataError } from '../../core/errors.ts';
import { ident, literal, pathList } from '../../core/sql.ts';
import { type DataType, type Field, sqlType } from '../../engine/schema.ts';
import type { Workspace } from '../workspace.ts';
import { allTypes, mappingMode } from './protocol.ts';
import type { Snapshot } from './snapshot.ts';

/** The name under which a field is stored. */
export type Naming = (field: Field) => string;

/** How a data file differs from the table's schema. */
export interface Layout {
  naming: Naming;
  /**
   * The file's instants are not marked as UTC, like Spark's INT96. A plain cast would read them in the session's zone.
   */
  bareInstants: boolean;
}

export interface FileRun extends Layout {
  start: number;
  end: number;
}

/** The names that columns have in partition values and statistics, and in data files unless they are mapped by id. */
export function physicalNaming(snapshot: Snapshot): Naming {
  if (mappingMode(snapshot) === 'none') return (field) => field.name;
  return (field) => String(field.metadata?.['delta.columnMapping.physicalName'] ?? field.name);
}

/** Groups neighbouring files that have one layout. Footers are read only if files of this table can differ in it. */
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
