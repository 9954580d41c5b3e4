import { CartlakeError } from '../../core/errors.ts';
import { isIdColumn } from '../../core/personal.ts';
import { ident } from '../../core/sql.ts';
import type { Source } from '../../dag/table.ts';
import type { Batches } from '../../engine/batches.ts';
import type { Schema } from '../../engine/schema.ts';
import { mappedName } from '../../formats/names.ts';
import { ORIGIN_COLUMNS } from '../../formats/source.ts';
import { uniqueName } from '../../lake/catalog.ts';
import type { HashedIds } from '../../lake/erasure/log.ts';
import { IdPlaces, type Mask, type Masking } from '../../lake/erasure/masking.ts';
import { readSource } from '../../sources/index.ts';
import type { Context } from '../context.ts';
import type { Project } from '../project.ts';
import { locate, sourceRequest } from '../sources.ts';

// Finding customers in rows by the hashes of their ids, under the column names of one project.

/** An imported table has the names that its files had. */
export function idPlaces({ settings, registry }: Project, schema: Schema): IdPlaces {
  const mapped = [...registry.sources.values()].flatMap(({ settings: { columns = {} } }) => Object.entries(columns));
  const theirs = (isWanted: (ours: string) => boolean) =>
    mapped.flatMap(([ours, mapping]) => (isWanted(ours) ? mappedName(mapping) : []));
  const { ids, columns } = settings.erase;
  return new IdPlaces(schema, {
    ids: [...ids, ...theirs((ours) => isIdColumn(ours, ids))],
    columns: [...columns, ...theirs((ours) => ['customer_name', 'location', ...columns].includes(ours))],
  });
}

/** Undefined if the rows hold none of them. */
export async function maskFor(
  { project, work }: Context,
  rows: string,
  schema: Schema,
  erased: HashedIds,
): Promise<(Mask & { ids: string[] }) | undefined> {
  const places = idPlaces(project, schema);
  const ids = await places.find(work.session, rows, erased);
  return ids.length > 0 ? { ...places.mask(ids), ids } : undefined;
}

/** All of a customer's row goes where a table holds a source that has one row for each customer, or is one. */
export function maskingOf(project: Project, { name, source: own }: { name: string; source?: Source }): Masking {
  const isList = (source?: Source) => source?.key !== undefined && isIdColumn(source.key, project.settings.erase.ids);
  if (own?.forReplica) return { drops: isList(project.registry.source(own.name)), keepsJson: true };
  const isReadAs = (source: Source) => uniqueName(sourceRequest(project, source).settings.table ?? '', [name]);
  return { drops: isList(own) || [...project.registry.sources.values()].filter(isList).some(isReadAs) };
}

/** Staged rows without the erased customers. */
export async function withoutErased(
  context: Context,
  batches: Batches,
  erased: HashedIds,
  how?: Masking,
): Promise<Batches> {
  const rows = await context.work.query(batches);
  const mask = batches.rows > 0 && (await maskFor(context, rows, batches.schema, erased));
  return mask ? context.work.stage(mask.apply(rows, how)) : batches;
}

/** Reads all sources, for the input files that hold these customers and the ids that were found there. */
export async function inputsHolding(context: Context, wanted: HashedIds) {
  const { registry } = context.project;
  const found = { inputs: new Set<string>(), ids: new Set<string>(), warnings: [] as string[] };
  const search = async (own: Context, source: Source) => {
    const { absent, request } = await locate(own, source);
    if (absent || request.settings.table) return;
    const { rows, rejects } = await readSource(own.work, registry.readers, {
      ...request,
      shape: { ...request.shape, key: undefined },
      origin: ['file'],
    });
    for (const [batches, file] of [
      [rows, ORIGIN_COLUMNS.file],
      [rejects, '_source_file'],
    ] as const) {
      const query = await own.work.query(batches);
      const mask = await maskFor(own, query, batches.schema, wanted);
      if (!mask) continue;
      for (const id of mask.ids) found.ids.add(id);
      for (const { path } of await own.work.session.rows<{ path: string }>(
        `SELECT DISTINCT ${ident(file)} AS path FROM (${query}) WHERE ${mask.isTouched}`,
      ))
        found.inputs.add(path);
    }
  };
  for (const source of registry.sources.values()) {
    await context
      .fork((work) => search({ ...context, work }, source).finally(() => work.discardStaged()), { outsideLake: true })
      .catch((error) => {
        if (!(error instanceof CartlakeError)) throw error;
        found.warnings.push(`The source ${source.name} cannot be read, so its files were not searched.`);
      });
  }
  return { ...found, inputs: [...found.inputs].sort() };
}
