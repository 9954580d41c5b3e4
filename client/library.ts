import path from 'node:path';
import type { ImportOptions, RestoreOptions, RunOptions } from '../activities/input.ts';
import type { Project } from '../activities/project.ts';
import type { RunResult } from '../activities/result.ts';
import { merged, type Overrides } from '../core/settings/overrides.ts';
import type { Runner, Watchers } from './runner.ts';
import { findServer } from './server/index.ts';
import { withImportKey } from './unfinished-imports.ts';

export interface ProjectOptions {
  /** The folder with `cartlake.yaml`. Default: the current one. */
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
    return (await import('./local.ts')).dryRunHere(folderOf(options), options.settings ?? {}, workflow, input);
  return withRunner(options, (runner) => runner.run(workflow, input, options), { workflow, ...input });
}

export const folderOf = ({ project = '.' }: ProjectOptions) => path.resolve(project);

/** Holds the server, and a worker if need be, for any number of runs. `first` is checked before any is started. */
export async function withRunner<Result>(
  options: ProjectOptions,
  action: (runner: Runner, project: Project) => Promise<Result>,
  { workflow, ...input }: { workflow: string } & Record<string, unknown>,
): Promise<Result> {
  const [folder, overrides] = [folderOf(options), options.settings ?? {}];
  // The server starts on another core while this one loads the libraries.
  let isNewServer = false;
  let launched = () => {};
  const isLaunched = new Promise<void>((resolve) => {
    launched = resolve;
  });
  const onLaunch = () => {
    isNewServer = true;
    launched();
  };
  const server = findServer(folder, { say: options.onNotice, onLaunch });
  await Promise.race([isLaunched, server]);
  server.catch(() => {});

  let runner: Runner | undefined;
  try {
    const [{ checkedProject }, { Runner }] = await Promise.all([import('./local.ts'), import('./runner.ts')]);
    const project = await checkedProject(folder, overrides, workflow, input);
    runner = new Runner(project, overrides, server, isNewServer);
    return await action(runner, project);
  } finally {
    await (runner ? runner.close() : (await server.catch(() => undefined))?.lease?.release());
  }
}
