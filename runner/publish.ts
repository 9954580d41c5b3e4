import { CartlakeError, DataError, UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { isBuiltIn, storedName } from '../lake/catalog.ts';
import { LATEST, requireRun } from '../lake/runs.ts';
import { recordedSnapshotOf } from '../lake/targets.ts';
import type { Publication } from '../sinks/postgres/index.ts';
import type { Published } from '../sinks/postgres/schema.ts';
import { EphemeralQueries } from './compute/ephemeral.ts';
import { bindQuery, computedRows } from './computed-rows.ts';
import type { Context, RunContext } from './context.ts';
import type { RunResult } from './result.ts';

const INNER_LAYER = /bronze|silver|staging/i;

/** The tables to publish: each name in PostgreSQL, with the full name in the lake. Some may not have been made yet. */
export async function tablesToPublish({ project, work }: Context): Promise<Map<string, string>> {
  const defined = [...project.registry.allTables.values()];
  const { tables: listed } = project.settings.publish.postgres ?? {};
  const stored = listed ? project.registry.withoutLeftBehind(await work.catalog.tables()) : [];
  const known = [...new Set([...defined.map(({ name }) => name), ...stored])];
  const find = (written: string) => {
    const name = storedName(written, known, project.registry.defines);
    if (name) return name;
    throw new UsageError(
      `publish.postgres.tables names "${written}", which is no table.`,
      suggestion(written, [...new Set(known.map(shortName))]),
    );
  };
  const results = defined.flatMap(({ name, isSource }) =>
    isSource || INNER_LAYER.test(name.split('.')[1] ?? '') ? [] : name,
  );
  const tables = [...new Set(listed?.map(find) ?? results)];
  // As in `cartlake sql`, a short name means the project's own table.
  const hasShortName = (name: string) =>
    tables.every(
      (other) => other === name || shortName(other) !== shortName(name) || isBuiltIn(other) > isBuiltIn(name),
    );
  return new Map(tables.map((name) => [hasShortName(name) ? shortName(name) : name.replaceAll('.', '_'), name]));
}

/** Brings PostgreSQL to the lake's latest finished run. */
export async function publishLatestRun(context: RunContext): Promise<Pick<RunResult, 'published' | 'warnings'>> {
  const { project, work, run } = context;
  const { postgres } = project.settings.publish;
  if (!postgres) return { warnings: [] };
  const { publishTables } = await import('../sinks/postgres/index.ts');
  const { schema, urlEnv } = postgres;
  const warnings = new Set<string>();
  const ephemerals = new EphemeralQueries(context);
  const choose = async (earlier: Map<string, Published>): Promise<Publication> => {
    const { id: runId, versions } = await requireRun(work, LATEST);
    const tables: Publication['tables'] = new Map();
    // An erasure also reaches the tables that are no longer listed.
    const erased = run.erase ? [...earlier].map(([name, { table }]) => [name, table] as const) : [];
    for (const [name, table] of new Map([...erased, ...(await tablesToPublish(context))])) {
      const version = versions[table];
      if (project.registry.ephemerals.has(table)) {
        const [definition, published] = [project.registry.table(table), earlier.get(name)];
        // Like a stored table that cannot be made, it does not hold up the others.
        const leaveOut = (warns: boolean) => (error: unknown) => {
          if (!(error instanceof DataError || error instanceof UsageError) || (run.erase && published)) throw error;
          const fact = published ? 'in PostgreSQL keeps its old rows' : 'was not published to PostgreSQL';
          if (warns) warnings.add(`${schema}.${name} ${fact}. ${error.message}`);
          return undefined;
        };
        // A table whose inputs no run has made yet is not missed.
        const bound = await bindQuery(context, definition, versions, ephemerals).catch(leaveOut(Boolean(published)));
        const snapshot =
          bound &&
          (await computedRows(context, definition, bound, published)
            .catch((error) => ephemerals.rethrow(error))
            .catch(leaveOut(true)));
        if (snapshot) tables.set(name, { table, snapshot });
      } else if (version !== undefined)
        tables.set(name, { table, snapshot: await recordedSnapshotOf(work, table, version) });
      else if (earlier.has(name))
        warnings.add(
          `${schema}.${name} in PostgreSQL keeps its old rows, since the lake no longer has ${table}. Drop it.`,
        );
    }
    return { runId, tables, analyzes: Boolean(run.erase) };
  };
  const database = { setting: 'publish.postgres', urlEnv, signal: work.signal };
  const tables = await publishTables(work, database, schema, choose)
    .catch((error) => ephemerals.rethrow(error))
    .catch((error) => {
      if (error instanceof CartlakeError)
        error.message += run.erase
          ? ' The lake is done, but PostgreSQL still has the customer: erase again.'
          : ' The lake has this run, and the next run publishes it.';
      throw error;
    });
  return { published: { schema, tables }, warnings: [...warnings] };
}
