import { folded, isIdColumn } from '../../core/personal.ts';
import { ident } from '../../core/sql.ts';
import type { Project } from '../../dag/project.ts';
import type { Source } from '../../dag/table.ts';
import type { Schema } from '../../engine/schema.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { uniqueName } from '../../lake/catalog.ts';
import type { HashedIds } from '../../lake/erasure/log.ts';
import { IdPlaces, type Masking, type PersonalColumns } from '../../lake/erasure/masking.ts';
import type { Input } from '../../lake/erasure/own-fields.ts';
import { mappedName } from '../../sources/schema/columns.ts';
import type { Context } from '../context.ts';
import { sourceRequest } from '../sources/locate.ts';

// Finding customers in rows by the hashes of their ids, under the column names of one project.

/** The personal columns. It includes the names that sources map them from, because an imported table still has those. */
export function personalColumns({ settings, registry }: Project): PersonalColumns {
  const mapped = [...registry.sources.values()].flatMap(({ settings: { columns = {} } }) => Object.entries(columns));
  const theirs = (isWanted: (ours: string) => boolean) =>
    mapped.flatMap(([ours, mapping]) => (isWanted(ours) ? mappedName(mapping) : []));
  const { ids, columns } = settings.erase;
  return {
    ids: [...ids, ...theirs((ours) => isIdColumn(ours, ids))],
    columns: [...columns, ...theirs((ours) => ['customer_name', 'location', ...columns].includes(ours))],
  };
}

export const idPlaces = (project: Project, schema: Schema): IdPlaces => new IdPlaces(schema, personalColumns(project));

/** Undefined if the rows hold none of them. */
export async function maskFor({ project, work }: Context, rows: string, schema: Schema, erased: HashedIds) {
  const places = idPlaces(project, schema);
  const found = await places.find(work.session, rows, erased);
  const listed = project.settings.erase.columns.map(folded);
  const isSearched = (column: string) => listed.includes(folded(column));
  const details = await places.findDetails(work.session, rows, erased, isSearched);
  if (found.length + details.size === 0) return undefined;
  return { ...places.mask(found, details), ids: found.map(({ id }) => id) };
}

/** Whether a source has one row for each customer. */
export const isCustomerList = ({ settings }: Project, source?: Source): boolean =>
  source?.key !== undefined && isIdColumn(source.key, settings.erase.ids);

/** How to erase from a table. A list of customers loses the whole row; any other table keeps it, with nulls. */
export function maskingOf(project: Project, { name, source: own }: { name: string; source?: Source }): Masking {
  const isList = (source?: Source) => isCustomerList(project, source);
  if (own?.forReplica) return { drops: isList(project.registry.source(own.name)), keepsJson: true };
  const isReadAs = (source: Source) => uniqueName(sourceRequest(project, source).settings.table ?? '', [name]);
  return { drops: isList(own) || [...project.registry.sources.values()].filter(isList).some(isReadAs) };
}

/** Staged rows without the erased customers. */
export async function withoutErased(context: Context, batches: StagedFiles, erased: HashedIds, how?: Masking) {
  const rows = await context.work.query(batches);
  const mask = batches.rows > 0 && (await maskFor(context, rows, batches.schema, erased));
  return mask ? context.work.stage(mask.apply(rows, how)) : batches;
}

/** The input files, topics and database tables that hold these customers. */
export async function inputsWithCustomers(context: Context, inputs: Input[], wanted: HashedIds): Promise<string[]> {
  const found: string[] = [];
  for (const { rows, schema, file } of inputs) {
    const mask = await maskFor(context, rows, schema, wanted);
    const query = mask && `SELECT DISTINCT ${ident(file)} FROM (${rows}) WHERE ${mask.isTouched}`;
    if (query) found.push(...(await context.work.session.column<string>(query)));
  }
  return [...new Set(found)].sort();
}
