import path from 'node:path';
import { merged, type Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import type { ImportOptions, RestoreOptions, RunOptions } from '../../runner/request.ts';
import type { RunResult } from '../../runner/result.ts';
import { findProject } from '../local/project-folder.ts';
import { findServer, type Server } from '../server/index.ts';
import type { Runner } from '../temporal/run-workflow.ts';
import type { Watchers } from '../temporal/watchers.ts';
import { relay } from '../worker/delegate-run.ts';
import { assertSupportedPlatform } from './platform.ts';
import { withImportKey } from './unfinished-imports.ts';

export interface ProjectOptions {
  /** The folder with `cartlake.yaml`. Default: the nearest from the current one upward, or else the current one. */
  project?: string;
  /** Any keys of `cartlake.yaml`, for this run. */
  settings?: Overrides;
  /** Told of slow preparations, such as the first download of the server. */
  onNotice?: (message: string) => void;
}

/** Runs a workflow on the project's Temporal, or on an embedded one, and returns its summary. */
export async function run(workflow: string, options: ProjectOptions & RunOptions & Watchers = {}): Promise<RunResult> {
  const { select, fullRefresh, dryRun } = options;
  return runWith(workflow, { ...(select?.length && { select }), ...(fullRefresh && { fullRefresh }) }, options, dryRun);
}

/** Copies any source into a Delta table, as a workflow. */
export function importTable(options: ProjectOptions & ImportOptions & Watchers): Promise<RunResult> {
  const { path: source, table, mode, partitionBy, mergeSchema } = options;
  const settings = merged(options.settings ?? {}, { sources: { import: { path: source } } });
  const start = (idempotencyKey?: string) =>
    runWith(
      'import',
      { path: source, table, mode, partitionBy, mergeSchema, idempotencyKey },
      { ...options, settings },
    );
  if (mode !== 'append' || options.idempotencyKey) return start(options.idempotencyKey);
  return withImportKey(folderOf(options), [source, table], start);
}

/** Takes all rows of these files out of the tables that have read them, and out of all that was made from those. */
export function retract({
  paths,
  dryRun,
  ...options
}: ProjectOptions & Watchers & { paths: string[]; dryRun?: boolean }): Promise<RunResult> {
  return runWith('retract', { paths }, options, dryRun);
}

/** Brings back an earlier version of a table, as a new one. */
export function restore({
  table,
  version,
  timestamp,
  dryRun,
  ...options
}: ProjectOptions & Watchers & RestoreOptions): Promise<RunResult> {
  return runWith('restore', { table, version, timestamp }, options, dryRun);
}

/** A dry run needs no Temporal. */
export async function runWith(
  workflow: string,
  input: object,
  options: ProjectOptions & Watchers,
  dryRun = false,
): Promise<RunResult> {
  if (dryRun)
    return (await import('../local/lake.ts')).dryRunHere(folderOf(options), options.settings ?? {}, workflow, input);
  const launch = await launchServer(options);
  const request = { workflow, input, overrides: options.settings ?? {} };
  const lease = launch.isNew ? undefined : (await launch.server).lease;
  const relayed = lease && (await relay(folderOf(options), request, options));
  if (!relayed?.result)
    return withRunner(
      options,
      (runner) => runner.run(workflow, input, options, { relayed }),
      { workflow, ...input },
      launch,
    );
  await lease?.release();
  return relayed.result;
}

export function folderOf({ project }: ProjectOptions): string {
  assertSupportedPlatform();
  return path.resolve(project ?? findProject() ?? '.');
}

interface Launch {
  server: Promise<Server>;
  isNew: boolean;
}

/** Returns as soon as a new server is on its way, so that it starts on another core while this one loads the libraries. */
async function launchServer(options: ProjectOptions): Promise<Launch> {
  let onLaunch = () => {};
  const launched = new Promise<boolean>((resolve) => {
    onLaunch = () => resolve(true);
  });
  const server = findServer(folderOf(options), { say: options.onNotice, onLaunch });
  const isNew = await Promise.race([launched, server.then(() => false)]);
  server.catch(() => {});
  return { server, isNew };
}

/** Holds the server, and a worker if need be, for any number of runs. `first` is checked before any is started. */
export async function withRunner<Result>(
  options: ProjectOptions,
  action: (runner: Runner, project: Project) => Promise<Result>,
  { workflow, ...input }: { workflow: string } & Record<string, unknown>,
  launch?: Launch,
): Promise<Result> {
  const [folder, overrides] = [folderOf(options), options.settings ?? {}];
  const { server, isNew } = launch ?? (await launchServer(options));
  let runner: Runner | undefined;
  try {
    const [{ checkedProject }, { Runner }] = await Promise.all([
      import('../local/lake.ts'),
      import('../temporal/run-workflow.ts'),
    ]);
    const project = await checkedProject(folder, overrides, workflow, input);
    runner = new Runner(project, overrides, server, isNew);
    return await action(runner, project);
  } finally {
    await (runner ? runner.close() : (await server.catch(() => undefined))?.lease?.release());
  }
}
