import { merged } from '../../core/settings/overrides.ts';
import type { ImportOptions, RestoreOptions, RunOptions } from '../../runner/request.ts';
import type { RunResult } from '../../runner/result.ts';
import { folderOf, runOnServer, runOrDryRun, type WorkflowOptions } from './run-on-server.ts';
import { withImportKey } from './unfinished-imports.ts';

export { erase } from './erase.ts';

/** Runs a workflow on the project's Temporal, or on an embedded one, and returns its summary. */
export function run(workflow: string, options: WorkflowOptions & RunOptions = {}): Promise<RunResult> {
  const { select, fullRefresh } = options;
  return runOrDryRun(workflow, { ...(select?.length && { select }), ...(fullRefresh && { fullRefresh }) }, options);
}

/** Copies any source into a Delta table, as a workflow. */
export function importTable(options: WorkflowOptions & ImportOptions): Promise<RunResult> {
  const { path, table, mode, partitionBy, mergeSchema } = options;
  const settings = merged(options.settings ?? {}, { sources: { import: { path } } });
  const start = (idempotencyKey?: string) =>
    runOnServer('import', { path, table, mode, partitionBy, mergeSchema, idempotencyKey }, { ...options, settings });
  if (mode !== 'append' || options.idempotencyKey) return start(options.idempotencyKey);
  return withImportKey(folderOf(options), [path, table], start);
}

/** Takes all rows of these files out of the tables that have read them, and out of all that was made from those. */
export function retract(options: WorkflowOptions & { paths: string[]; dryRun?: boolean }): Promise<RunResult> {
  return runOrDryRun('retract', { paths: options.paths }, options);
}

/** Brings back an earlier version of a table, as a new one. */
export function restore(options: WorkflowOptions & RestoreOptions): Promise<RunResult> {
  const { table, version, timestamp } = options;
  return runOrDryRun('restore', { table, version, timestamp }, options);
}
