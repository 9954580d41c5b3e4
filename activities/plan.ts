import { DataError, UsageError } from '../core/errors.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import type { Settings } from '../core/settings/schema.ts';
import { shortName, suggestion } from '../core/text.ts';
import { durationMs } from '../core/units.ts';
import { RESERVED, type Table } from '../dag/registry.ts';
import { tablesOf } from '../dag/select.ts';
import { Catalog, uniqueName } from '../lake/catalog.ts';
import { assertQueryBinds } from '../sources/query/check.ts';
import { type Context, isTracked, ownSource, tableOf } from './context.ts';
import type { Plan, PlannedTable, Run } from './messages.ts';
import type { Project } from './project.ts';
import { sinksOf } from './publish.ts';
import { assertPresent, isAbsent, sourceRequest } from './sources.ts';

export const sourcesOf = (tables: Table[]): string[] => [
  ...new Set(tables.flatMap(({ inputs }) => inputs.flatMap(({ kind, name }) => (kind === 'source' ? name : [])))),
];

/** Works out what a run does, and refuses whatever can be seen to be wrong before anything is written. */
export async function planRun(context: Context, run: Run, select: string[]): Promise<Plan> {
  const { project, work } = context;
  const warnings: string[] = [];
  let tables: Table[];
  if (run.importing) {
    tables = [tableOf(project, run, await new Catalog(work.storage, work.lake).findOrNew(run.importing.table))];
  } else {
    tables = tablesOf(project.registry, run.workflow, select);
    if (run.workflow === RESERVED.all && select.length === 0) tables = await withSources(context, tables, warnings);
  }
  for (const table of tables) for (const sink of sinksOf(project, table)) project.registry.sinks.check(sink);
  await assertInputsExist(context, tables);
  for (const name of sourcesOf(tables)) await assertPresent(context, name);
  for (const name of sourcesOf(tables)) await checkQuery(context, name);
  const planned = tables.map((table) => plannedTable(project, table, tables));
  return { run, tables: planned, warnings, policy: policyOf(project.settings) };
}

async function checkQuery(context: Context, source: string): Promise<void> {
  const { project, aside } = context;
  if (!project.settings.sources[source]?.query || (await isAbsent(context, source))) return;
  await aside((work) => assertQueryBinds(work, project.registry.readers, sourceRequest(project, source)), {
    outsideLake: true,
  });
}

/** A shop with no clickstream, or with nothing else, can still run `all`. */
async function withSources(context: Context, tables: Table[], warnings: string[]): Promise<Table[]> {
  const { registry } = context.project;
  const absent: string[] = [];
  for (const name of sourcesOf(tables))
    if (!registry.source(name).optional && (await isAbsent(context, name))) absent.push(name);
  const lacks = (names: string[]) => sourcesOf(registry.withUpstream(names)).filter((name) => absent.includes(name));
  const skipped = [...registry.pipelines.values()].filter((pipeline) => lacks(pipeline.tables).length > 0);
  const skip = (what: string, names: string[]) =>
    warnings.push(`Skipped ${what}: nothing is set for sources.${lacks(names).join(' or sources.')}.`);
  for (const { name, tables } of skipped) skip(name, tables);
  const inPipelines = (pipelines: typeof skipped) =>
    registry.withUpstream(pipelines.flatMap((pipeline) => pipeline.tables));
  const wanted = inPipelines([...registry.pipelines.values()].filter((pipeline) => !skipped.includes(pipeline)));
  const unlisted = tables.filter((table) => !inPipelines(skipped).includes(table));
  const loose = unlisted.filter(({ name }) => lacks([name]).length === 0);
  for (const { name } of unlisted.filter((table) => !loose.includes(table))) skip(shortName(name), [name]);
  const runnable = registry.withUpstream([...wanted, ...loose].map(({ name }) => name));
  if (runnable.length > 0) return runnable;
  throw new UsageError(
    'No workflow has its sources.',
    `Set them under "sources" in ${SETTINGS_FILE}; "cartlake init" writes an example.`,
  );
}

async function assertInputsExist({ project, work }: Context, tables: Table[]): Promise<void> {
  const outside = tables.flatMap((table) =>
    table.inputs
      .filter(({ kind, madeBy }) => kind !== 'source' && !tables.some(({ name }) => name === madeBy))
      .map((input) => ({ table, input })),
  );
  if (outside.length === 0) return;
  const existing = await new Catalog(work.storage, work.lake).tables();
  for (const { table, input } of outside) {
    if (uniqueName(input.name, existing)) continue;
    const [reader, missing] = [shortName(table.name), shortName(input.name)];
    if (input.madeBy)
      throw new DataError(`${reader} reads ${missing}, which has not been made yet.`, `Use --select +${reader}.`);
    const known = [
      ...project.registry.sources.keys(),
      ...[...project.registry.tables.keys(), ...existing].map(shortName),
    ];
    throw new UsageError(
      `${reader} reads "${input.name}", which is neither a source nor a table.`,
      suggestion(missing, [...new Set(known)]),
    );
  }
}

function plannedTable({ registry }: Project, table: Table, tables: Table[]): PlannedTable {
  const sources = new Set(sourcesOf([table]).filter((name) => name !== ownSource(table)));
  // Tables without checkpoints share one read of a source, so its ids must suit all of them.
  const inRun = sourcesOf(tables.filter((other) => !isTracked(other)));
  for (const name of sources)
    for (const other of registry.source(name).sharesIdsWith ?? []) if (inRun.includes(other)) sources.add(other);
  const after = tables.map(({ name }) => name).filter((name) => table.inputs.some(({ madeBy }) => madeBy === name));
  return { name: table.name, after, sources: [...sources], tracked: isTracked(table) };
}

function policyOf({ retries, timeouts }: Settings): Plan['policy'] {
  const firstDelay = durationMs(retries.firstDelay);
  return {
    attempts: retries.attempts,
    firstDelay,
    maxDelay: Math.max(firstDelay, durationMs(retries.maxDelay)),
    step: durationMs(timeouts.step),
    heartbeat: durationMs(timeouts.heartbeat),
  };
}
