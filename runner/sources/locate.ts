import { DataError, UsageError } from '../../core/errors.ts';
import { joinLocation, resolveLocation } from '../../core/location.ts';
import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { isLocated } from '../../core/settings/source.ts';
import { nearMiss, shortName } from '../../core/text.ts';
import type { Project } from '../../dag/project.ts';
import { RESERVED } from '../../dag/registry.ts';
import type { Source } from '../../dag/table.ts';
import { exclusionsOf } from '../../dag/table.ts';
import { uniqueName } from '../../lake/catalog.ts';
import { CUSTOMER_TABLE } from '../../pipelines/shop/sources.ts';
import { exists } from '../../sources/kinds/files/index.ts';
import { kindOf } from '../../sources/kinds/index.ts';
import { noMessages } from '../../sources/kinds/kafka/index.ts';
import { METADATA_COLUMNS, type SourceRequest } from '../../sources/source.ts';
import type { Context } from '../context.ts';
import { isLeftFromSample } from './sample-customers.ts';

/** The request that reads a source. That of an absent source has no location, and gives its columns with no records. */
export function sourceRequest(project: Project, source: Source, isAbsent = false): SourceRequest {
  // `freshness` does not affect what is read, so editing it must not count as a change of the source.
  const { freshness: _, ...given } = source.settings;
  const { name, fallback = {}, columns, otherColumns, key, supersedeBy, distinctBy, layouts } = source;
  const excluded = source.exclude && exclusionsOf(source, project.settings);
  const shape = { columns, otherColumns, key, supersedeBy, distinctBy, exclude: excluded, layouts };
  const place = 'inLake' in fallback ? { path: joinLocation(project.lake, fallback.inLake as string) } : fallback;
  const settings = isAbsent ? { types: given.types } : { ...(!isLocated(given) && place), ...given };
  // An import adds no metadata columns, so the file may use their names.
  const reserved = name === RESERVED.import ? [] : METADATA_COLUMNS;
  return { name, shape, settings, reserved, projectFolder: project.folder, forReplica: source.forReplica };
}

/** Whether a source is neither set nor in its usual place. The sample's customers are absent once its orders are. */
export async function isAbsent(context: Context, source: Source): Promise<boolean> {
  const { project, work } = context;
  const { path, table } = sourceRequest(project, source).settings;
  if (source.name === 'customers' && table === CUSTOMER_TABLE && (await isLeftFromSample(context))) return true;
  if (isLocated(source.settings)) return false;
  if (table) return uniqueName(table, await work.catalog.tables()) === undefined;
  return path === undefined || !(await exists(work, resolveLocation(project.folder, path)));
}

/** Finds a source's kind, such as files or Kafka, and the request that reads it. */
export async function locate(context: Context, source: Source, wasAbsent?: boolean) {
  const absent = wasAbsent ?? (await isAbsent(context, source));
  const request = sourceRequest(context.project, source, absent);
  return { absent, request, kind: await kindOf(context.work, request) };
}

/** Fails for a source that is needed and missing. */
export async function assertPresent(context: Context, source: Source): Promise<void> {
  const { absent, request, kind } = await locate(context, source);
  await kind.check?.(context.work, request);
  if (!absent || source.optional) return;
  const { name, fallback = {}, isShadowed, listedIn } = source;
  if (listedIn && !isShadowed) {
    const { sources, allTables } = context.project.registry;
    const known = [...sources.values(), ...allTables.values()].flatMap((one) =>
      one.origin || ('settings' in one && isLocated(one.settings)) ? shortName(one.name) : [],
    );
    const near = nearMiss(name, known);
    throw new UsageError(
      `${listedIn} names "${name}", which is neither a source nor a model.`,
      near ? `Did you mean "${near}"?` : `Set sources.${name}.path in ${SETTINGS_FILE}, or write models/${name}.sql.`,
    );
  }
  if (isShadowed)
    throw new UsageError(
      `The project's own source ${name} has taken the place of the built-in one.`,
      'Give it another name to use both.',
    );
  const { path, table } = sourceRequest(context.project, source).settings;
  const [problem, fix] = [`The source ${name} is not set`, `Set sources.${name}.path in ${SETTINGS_FILE}`];
  if (table)
    throw new DataError(
      `${problem}, and there is no table ${table}.`,
      `${fix}, or make the table with "cartlake import".`,
    );
  if (!path) throw new UsageError(`${problem}.`, `${fix}.`);
  const Failure = 'inLake' in fallback ? DataError : UsageError;
  throw new Failure(`${problem}, and there is nothing in ${path}.`, `${fix}, or put files there.`);
}

/** An empty folder is more likely a failed export than a shop without data, and must not empty a table. */
export function assertMayBeEmpty(project: Project, source: Source): void {
  const { name, optional, neverEmpty, settings } = source;
  if (optional && !(neverEmpty && isLocated(settings))) return;
  if (settings.kafka) throw noMessages(source);
  throw new DataError(
    `The source ${name} has no files in ${sourceRequest(project, source).settings.path}.`,
    `Put them there, or correct sources.${name}.path.`,
  );
}
