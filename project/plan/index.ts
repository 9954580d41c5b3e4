import { availableParallelism } from 'node:os';
import { DataError, TransientError, UsageError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { isObject, SETTINGS_FILE } from '../../core/settings/overrides.ts';
import type { Settings } from '../../core/settings/schema.ts';
import { serverName } from '../../core/settings/source.ts';
import { shortName } from '../../core/text.ts';
import { durationMs } from '../../core/units.ts';
import { isEphemeral, leftBehind } from '../../dag/ephemeral.ts';
import { inlinable } from '../../dag/inline.ts';
import { RESERVED } from '../../dag/registry.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import { tablesOf } from '../../dag/select.ts';
import type { Source, Table } from '../../dag/table.ts';
import { hasLogic, sinksOf } from '../../dag/table.ts';
import { hasDeltaLog, tableLocation } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import type { Transaction } from '../../lake/delta/commit.ts';
import { shardCount } from '../../runner/compute/shards.ts';
import type { Context } from '../../runner/context.ts';
import { tableOf } from '../../runner/context.ts';
import type { Plan, PlannedTable } from '../../runner/plan.ts';
import type { Run } from '../../runner/run.ts';
import { assertPresent, isAbsent, locate, sourceRequest } from '../../runner/sources/locate.ts';
import { NoMatch } from '../../sources/kinds/files/listing.ts';
import { assertQueryBinds } from '../../sources/query/check.ts';
import { appendOnce, overwriteOnce } from '../../writes/import.ts';
import { assertQueriesBind } from '../binding/binder.ts';
import { assertInputsUsable, checkUnsetSources } from './check-inputs.ts';

/** Works out what a run does, and refuses whatever can be seen to be wrong before anything is written. */
export async function planRun(context: Context, run: Run, select: string[]): Promise<Plan> {
  const { project, work } = context;
  const warnings = project.registry.problems.map(({ problem }) => `This run skipped an invalid definition: ${problem}`);
  let tables: Table[];
  if (run.importing) {
    const name = await work.catalog.findOrNew(run.importing.table);
    if (project.registry.defines(name))
      throw new UsageError(
        `${name} is ${project.registry.manages(name) ? 'written by runs' : 'ephemeral'}, so it cannot be imported into.`,
        'Choose another name.',
      );
    tables = [tableOf({ ...context, run: run }, name)];
  } else {
    assertNoOpenQuestion(project.settings);
    tables = tablesOf(project.registry, run.workflow, select);
    warnings.push(
      ...project.registry
        .unreadSources()
        .map(
          (name) =>
            `No table reads sources.${name}. If it has orders, refunds or rates, name it in shop.channels, shop.refunds or shop.rates.`,
        ),
    );
    if (run.workflow === RESERVED.all && select.length === 0)
      tables = await withoutUnsetWorkflows(context, tables, warnings);
  }
  const isPlanned = (name: string | undefined) => tables.some((table) => table.name === name);
  for (const table of tables) for (const sink of sinksOf(project, table)) project.registry.sinks.check(sink);
  await assertInputsUsable(context, tables);
  // A source that is one of this run's tables cannot be checked before that table is made.
  for (const table of tables)
    if (table.source && !isPlanned(table.source.settings.table)) await checkSource(context, table);
  await assertQueriesBind(context, run, tables);
  warnings.push(...(await checkUnsetSources(context, tables)), ...(await ephemeralWarnings(context, run, tables)));
  const importing = run.importing && {
    ...run.importing,
    txn: await importTransaction(context, run, tables[0] as Table),
  };
  const planned = { ...run, importing, inlined: await tableToInline(context, run, tables, select) };
  const stored = tables.filter((table) => !isEphemeral(table) && table.name !== planned.inlined);
  const scheduled = stored.map(({ name }) => tableOf({ ...context, run: planned }, name));
  return { run: planned, warnings, ...scheduleOf(context, scheduled) };
}

/** A stored copy is kept up to date, since that costs little. A watch, shards and PostgreSQL all need one. */
async function tableToInline(context: Context, run: Run, tables: Table[], select: string[]) {
  const { project, work } = context;
  const { registry, settings } = project;
  if (run.importing || run.watch || settings.publish.postgres || shardCount(context, { rows: Infinity }) > 1)
    return undefined;
  const selected = select.flatMap((selector) => registry.tableNamed(selector.replace(/^\+|\+$/g, '')) ?? []);
  const { name } = inlinable(tables, [...registry.pipeline(run.workflow).tables, ...selected]) ?? {};
  return name && !(await hasDeltaLog(work.storage, tableLocation(work.lake, name))) ? name : undefined;
}

/** Appends of the same files under one `idempotencyKey` share a `txn`, so that only the first of them counts. */
async function importTransaction(context: Context, { importing, key }: Run, table: Table): Promise<Transaction> {
  const { project, work } = context;
  if (importing?.mode !== 'append') return overwriteOnce(work, table);
  if (!importing.idempotencyKey) return appendOnce(key);
  const { kind, request } = await locate(context, table.source as Source);
  const { splits } = await kind.changes(work, request);
  return appendOnce(hashOf([importing.idempotencyKey, project.settings.sources.import, splits]));
}

export function scheduleOf(
  { project: { settings }, inCluster }: Context,
  tables: Table[],
): Pick<Plan, 'tables' | 'policy' | 'largeTransforms'> {
  const isPlanned = (name: string | undefined) => tables.some((table) => table.name === name);
  return {
    tables: tables.map((table) => plannedTable(table, isPlanned)),
    policy: policyOf(settings),
    // The workers of a cluster each take one step for a thread anyway.
    largeTransforms: inCluster ? undefined : (settings.maxSteps ?? settings.threads ?? availableParallelism()),
  };
}

async function checkSource(context: Context, table: Table): Promise<void> {
  const { project, work, fork } = context;
  const source = table.source as Source;
  try {
    await assertPresent(context, source);
  } catch (error) {
    // The exports that were read may all have been moved to an archive, which the extract can tell.
    if (error instanceof NoMatch && source.versions && (await new Checkpoints(work, table).log.last())) return;
    if (!(error instanceof TransientError && serverName(source.settings))) throw error;
    // A server that has answered before is likely to come back, and the extract is retried until then.
    if (await new Checkpoints(work, table).log.last()) return;
    throw new DataError(error.problem, error.fix);
  }
  if (!source.settings.query || (await isAbsent(context, source))) return;
  await fork((work) => assertQueryBinds(work, project.registry.readers, sourceRequest(project, source)), {
    outsideLake: true,
  });
}

async function ephemeralWarnings({ project, work }: Context, run: Run, tables: Table[]): Promise<string[]> {
  const warnings: string[] = [];
  for (const { name } of tables.filter(isEphemeral)) {
    // Only a real run has an id. `diff` plans one too, and stores nothing at all.
    if (run.id && !project.registry.pipelines.has(run.workflow) && project.registry.tableNamed(run.workflow) === name)
      warnings.push(`${shortName(name)} is ephemeral, so only its inputs are stored. Read it with "cartlake sql".`);
    if (await hasDeltaLog(work.storage, tableLocation(work.lake, name))) warnings.push(leftBehind(name));
  }
  return warnings;
}

/** Leaves out of `all` what needs a source that is not set, so that a shop with only orders or only events can run it. */
async function withoutUnsetWorkflows(context: Context, tables: Table[], warnings: string[]): Promise<Table[]> {
  const { registry } = context.project;
  const [absent, present] = [new Set<Source>(), new Set<Source>()];
  for (const { source } of tables)
    if (source && !source.optional)
      (!source.listedIn && (await isAbsent(context, source)) ? absent : present).add(source);
  const isSkipped = (what: string, names: string[]) => {
    const upstream = registry.withUpstream(names);
    const lacking = new Set(
      upstream
        .flatMap(({ source }) => (source && absent.has(source) ? source : []))
        .map(({ name, isShadowed }) =>
          isShadowed ? `the built-in source ${name}, whose name the project has taken` : `sources.${name}`,
        ),
    );
    // A shop with no clickstream at all needs no reminder of that in every run.
    const isStarted = upstream.some(
      ({ source, origin }) => origin || source?.isShadowed || (source && present.has(source)),
    );
    if (lacking.size > 0 && isStarted)
      warnings.push(`Skipped ${what}: nothing is set for ${[...lacking].join(' or ')}.`);
    return lacking.size > 0;
  };
  const pipelines = [...registry.pipelines.values()];
  const skipped = pipelines.filter((pipeline) => isSkipped(pipeline.name, pipeline.tables));
  const ofSkipped = registry.withUpstream(skipped.flatMap((pipeline) => pipeline.tables));
  const runnable = registry.withUpstream([
    ...pipelines.flatMap((pipeline) => (skipped.includes(pipeline) ? [] : pipeline.tables)),
    ...tables.flatMap((table) =>
      table.isSource || ofSkipped.includes(table) || isSkipped(shortName(table.name), [table.name]) ? [] : table.name,
    ),
  ]);
  if (runnable.length > 0) return runnable;
  throw new UsageError(
    'No workflow has its sources.',
    `Set them under "sources" in ${SETTINGS_FILE}; "cartlake init" writes an example.`,
  );
}

function plannedTable(table: Table, isPlanned: (name: string) => boolean): PlannedTable {
  const { name, inputs, needs, write, source, orderBy } = table;
  return {
    name,
    after: needs.filter(isPlanned),
    // An id that sources share is a number only if it is one in all of them, so their tables have to be made first.
    waitsFor: inputs
      .flatMap((input) => input.source?.sharesIdsWith ?? [])
      .map(sourceTableName)
      .filter(isPlanned),
    incremental: Boolean(write.input),
    transforms: !source || hasLogic(table) || Boolean(orderBy || table.records),
  };
}

export function policyOf({ retries, timeouts }: Settings): Plan['policy'] {
  const firstDelay = durationMs(retries.firstDelay);
  return {
    attempts: retries.attempts,
    firstDelay,
    maxDelay: Math.max(firstDelay, durationMs(retries.maxDelay)),
    step: durationMs(timeouts.step),
    heartbeat: durationMs(timeouts.heartbeat),
    scheduledRun: durationMs(timeouts.scheduledRun),
  };
}

/** `init` writes what it could not tell as a parameter's `question`, which the user replaces with the answer. */
function assertNoOpenQuestion({ params }: Settings): void {
  for (const [name, value] of Object.entries(params))
    if (isObject(value) && typeof value.question === 'string' && Object.keys(value).length === 1)
      throw new UsageError(`params.${name} is still a question.`, value.question);
}
