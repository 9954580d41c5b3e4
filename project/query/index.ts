import type { SourceSettings } from '../../core/settings/source.ts';
import { plural, shortName } from '../../core/text.ts';
import type { TextFile } from '../../core/text-file.ts';
import type { Answer } from '../../dag/define.ts';
import { notASource } from '../../dag/ephemeral.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import type { Source, Table } from '../../dag/table.ts';
import { namesIn } from '../../engine/definitions.ts';
import { emptyQuery } from '../../engine/schema.ts';
import { ambiguous, isBuiltIn, matchingNames, storedName, uniqueName } from '../../lake/catalog.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { requireRun } from '../../lake/runs.ts';
import { withParameters } from '../../lake/sql/parameters.ts';
import { QueryText } from '../../lake/sql/query-text.ts';
import type { Scope } from '../../lake/sql/table-names.ts';
import { resolveTableNames } from '../../lake/sql/table-names.ts';
import { recordedSnapshotOf, snapshotOf } from '../../lake/targets.ts';
import { EphemeralQueries } from '../../runner/compute/ephemeral.ts';
import { withoutOrigin } from '../../runner/compute/input-views.ts';
import type { Context } from '../../runner/context.ts';
import { rejectColumns } from '../../runner/empty-rejects.ts';
import { isAbsent, sourceRequest } from '../../runner/sources/locate.ts';
import { sourceQuery } from '../../sources/index.ts';
import type { SourceRequest } from '../../sources/source.ts';
import { comingRows, exportTables } from './exports.ts';
import { viewsFor } from './views.ts';

type Computed = [name: string, query: NonNullable<Scope['computed']>[string]];

export interface QueryOptions {
  /** Sources for this query alone. */
  sources: Record<string, SourceSettings>;
  /** The id of the run whose versions to read, or `latest`. */
  run?: string;
  warn(message: string): void;
}

/**
 * Hands `use` a user's SQL over the lake's tables, the pipelines' answers and any source, as a query for the context's
 * session. A failure gets its place in what the user wrote.
 */
export async function withQuery<Result>(
  context: Context,
  file: TextFile,
  { sources, run, warn }: QueryOptions,
  use: (query: string) => Promise<Result>,
): Promise<Result> {
  const { project, work } = context;
  const { registry } = project;
  const query = withParameters(new QueryText(file), project.settings.params);
  const ephemerals = new EphemeralQueries(context);
  const versions = run === undefined ? undefined : (await requireRun(work, run)).versions;
  const inLake = versions ? Object.keys(versions) : await work.catalog.tables();
  const stored = registry.withoutLeftBehind(inLake);
  const withoutRejects = [...registry.tables.values()].filter(
    ({ name, rejects }) =>
      stored.includes(name) &&
      !stored.includes(rejects) &&
      namesIn(query.sql).all.has(shortName(rejects).toLowerCase()),
  );
  const tables = [...stored, ...registry.ephemerals.keys(), ...withoutRejects.map(({ rejects }) => rejects)];
  const isFree = (name: string) => matchingNames(name, tables).every(isBuiltIn);
  const answers = [...registry.tables.values()].flatMap(answersOf).filter(({ name }) => isFree(name));

  const read = async (request: SourceRequest) => {
    const { table, version, timestamp } = request.settings;
    const named = table && (version ?? timestamp) === undefined && uniqueName(table, tables);
    if (named && registry.ephemerals.has(named)) throw notASource(request.name, named);
    const source = await sourceQuery(work, registry.readers, request);
    for (const warning of source.warnings) warn(warning);
    if (source.rejected > 0) {
      warn(
        `Left out ${plural(source.rejected, 'rejected record')} of ${request.name}. "cartlake import" keeps them in a table, with the reasons.`,
      );
    }
    return source.query;
  };
  const readers: Record<string, () => Promise<string>> = {};
  for (const name of Object.keys(project.settings.sources).filter(isFree))
    readers[name] = () => read(sourceRequest(project, registry.source(name)));
  for (const table of exportTables(context)) {
    const source = table.source as Source;
    if (!isFree(source.name) || (await isAbsent(context, source))) continue;
    const version = versions?.[table.name];
    readers[source.name] = async () =>
      version === undefined
        ? comingRows(context, table, warn)
        : withoutOrigin(await snapshotQuery(work, await recordedSnapshotOf(work, table.name, version)));
  }
  for (const [name, settings] of Object.entries(sources))
    readers[name] = () => read({ name, settings, shape: {}, projectFolder: project.folder });
  const views = await viewsFor(context, query.sql, isFree, ephemerals);
  const resolved = await resolveTableNames(work, query, {
    tables,
    defined: [...registry.tables.values()].flatMap(({ name, isSource }) => (isSource ? [] : name)),
    assertUnambiguous(name) {
      if (matchingNames(name, Object.keys(readers)).length > 0) return;
      const table = storedName(name, tables, registry.defines);
      if (!table || registry.defines(table) || isBuiltIn(table)) return;
      // A model that has this name reads the source.
      const source = uniqueName(name, Object.keys(project.settings.sources));
      if (source && !uniqueName(project.settings.sources[source]?.table ?? '', [table]))
        throw ambiguous(name, [table, sourceTableName(source)]);
    },
    versions,
    views: { ...views, ...Object.fromEntries(answers.map(({ name, sql }) => [name, sql])) },
    sources: readers,
    computed: Object.fromEntries([
      ...[...registry.ephemerals.keys()].map(
        (name): Computed => [name, (rowsOf) => ephemerals.overLake(registry.table(name), stored, rowsOf)],
      ),
      ...withoutRejects.map(
        (table): Computed => [
          table.rejects,
          async () => emptyQuery(await rejectColumns(work, table, (await snapshotOf(work, table.name)).schema)),
        ],
      ),
    ]),
  }).catch((error) => ephemerals.rethrow(error));
  return use(resolved)
    .catch((error) => ephemerals.rethrow(error))
    .catch((error) => Promise.reject(query.explain(error)));
}

/** A built-in table's answers name it by its short name, which a table of the project's own may have taken. */
function answersOf({ name, answers = [] }: Table): Answer[] {
  if (!isBuiltIn(name)) return answers;
  return answers.map((answer) => ({ ...answer, sql: `WITH ${shortName(name)} AS (FROM ${name}) ${answer.sql}` }));
}
