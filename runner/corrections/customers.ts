import { folded, isIdColumn } from '../../core/personal.ts';
import { ident } from '../../core/sql.ts';
import type { Project } from '../../dag/project.ts';
import type { Source, Table } from '../../dag/table.ts';
import type { Schema } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { uniqueName } from '../../lake/catalog.ts';
import { ErasureLog, type HashedIds } from '../../lake/erasure/log.ts';
import { IdPlaces, type Masking, type PersonalColumns } from '../../lake/erasure/masking.ts';
import type { Input, Place } from '../../lake/erasure/own-fields.ts';
import { mappedName } from '../../sources/schema/columns.ts';
import type { Context } from '../context.ts';
import { sourceRequest } from '../sources/locate.ts';
import { erasedIn, scopeOfTable, writerOf } from './id-scopes.ts';
import { keptColumnsIn } from './kept-columns.ts';

// Finding customers in rows by the hashes of their ids, under the column names of one project.

/** Every table may have a column of such a name, and it means another thing in each. */
const ANY_ID = /^(id|key|no|nr|number|code|uuid)$/;

/**
 * The personal columns of a stored table, or of a source's records. They include the names that sources map them from,
 * because an imported table still has those.
 */
export function personalColumns(
  project: Project,
  table?: string,
  source = writerOf(project, table ?? '')?.source,
): PersonalColumns {
  const { ids, columns } = project.settings.erase;
  const isOwn = (other: Source) =>
    other.name === source?.name || Boolean(table && uniqueName(other.settings.table ?? '', [table]));
  const sources = [...project.registry.sources.values()];
  const theirs = (isWanted: (ours: string) => boolean) =>
    sources.flatMap((one) =>
      Object.entries(one.settings.columns ?? {}).flatMap(([ours, mapping]) =>
        isWanted(ours) && (isOwn(one) || !ANY_ID.test(folded(mappedName(mapping)))) ? mappedName(mapping) : [],
      ),
    );
  const listed = ids.flatMap((id) => {
    const owner = sources.find(({ name }) => id.startsWith(`${name}.`));
    return owner ? (isOwn(owner) ? id.slice(owner.name.length + 1) : []) : id;
  });
  return {
    ids: [...listed, ...theirs((ours) => isIdColumn(ours, ids))],
    columns: [...columns, ...theirs((ours) => ['customer_name', 'location', ...columns].includes(ours))],
  };
}

type Rows = Pick<Place, 'rows' | 'schema' | 'ids'>;

export const idPlaces = (project: Project, { schema, ids }: Omit<Rows, 'rows'>): IdPlaces =>
  new IdPlaces(schema, { ...personalColumns(project), ids });

/** A stored table's columns, for `idPlaces`. */
export const columnsOf = (project: Project, table: string, schema: Schema) => ({
  schema,
  ids: personalColumns(project, table).ids,
});

/** Undefined if the rows hold none of them. */
export async function maskFor({ project, work }: Context, place: Rows, erased: HashedIds) {
  const [{ rows }, places] = [place, idPlaces(project, place)];
  const found = await places.find(work.session, rows, erased);
  const listed = project.settings.erase.columns.map(folded);
  const isSearched = (column: string) => column === '_raw' || listed.includes(folded(column));
  const details = await places.findDetails(work.session, rows, erased, isSearched);
  if (found.length + details.size === 0) return undefined;
  return { ...places.mask(found, details), ids: found.map(({ id }) => id) };
}

/** Whether a source has one row for each customer. */
export const isCustomerList = ({ settings }: Project, source?: Source): boolean =>
  source?.key !== undefined && isIdColumn(source.key, settings.erase.ids);

/** Whether a stored table has one row for each customer. */
export function holdsCustomerList(project: Project, name: string): boolean {
  const isList = (source?: Source) => isCustomerList(project, source);
  const own = writerOf(project, name)?.source;
  if (own?.forReplica) return isList(project.registry.source(own.name));
  const isReadAs = (source: Source) => uniqueName(sourceRequest(project, source).settings.table ?? '', [name]);
  return isList(own) || [...project.registry.sources.values()].filter(isList).some(isReadAs);
}

/** How to erase from a stored table. A list of customers loses the whole row; any other table keeps it, with nulls. */
export async function maskingOf(context: Context, name: string, schema: Schema): Promise<Masking> {
  return {
    drops: holdsCustomerList(context.project, name),
    keepsJson: Boolean(writerOf(context.project, name)?.source?.forReplica),
    isKept: await keptColumnsIn(context, name, schema),
  };
}

/** The rows and rejects that a table has read from its source, without the erased customers. */
export async function withoutErased(context: Context, table: Table, read: Record<'rows' | 'rejects', StagedFiles>) {
  const { project, work } = context;
  const erased = await new ErasureLog(work).erased();
  if (!erased) return read;
  const theirs = erasedIn(project, scopeOfTable(project, table.name), erased);
  const masked = async (files: StagedFiles, overrides?: Masking) => {
    const rows = await work.query(files);
    const mask =
      files.rows > 0 && (await maskFor(context, { rows, ...columnsOf(project, table.name, files.schema) }, theirs));
    if (!mask) return files;
    return work.stage(
      mask.apply(rows, { ...(await maskingOf(context, table.records ?? table.name, files.schema)), ...overrides }),
    );
  };
  return { rows: await masked(read.rows), rejects: await masked(read.rejects, { drops: false, keepsJson: false }) };
}

/** The input files, topics and database tables that hold these customers. */
export async function inputsWithCustomers(context: Context, inputs: Input[], wanted: HashedIds): Promise<string[]> {
  const found: string[] = [];
  for (const input of inputs) {
    const { rows, file, spell } = input;
    const mask = await maskFor(context, input, spell(wanted));
    const query = mask && `SELECT DISTINCT ${ident(file)} FROM (${rows}) WHERE ${mask.isTouched}`;
    if (query) found.push(...(await context.work.session.column<string>(query)));
  }
  return [...new Set(found)].sort();
}
