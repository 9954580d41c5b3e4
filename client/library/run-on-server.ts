import path from 'node:path';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { RunResult } from '../../runner/result.ts';
import { assertSupportedPlatform } from '../installation.ts';
import { findProject } from '../local/project-folder.ts';
import { launchServer } from '../server/find.ts';
import type { RunHooks } from '../temporal/follow.ts';
import type { Follower } from '../temporal/run-workflow.ts';
import { delegateRun } from '../worker/delegate-run.ts';

export interface ProjectOptions {
  /** The folder with `cartlake.yaml`. Default: the nearest from the current one upward, or else the current one. */
  project?: string;
  /** Any keys of `cartlake.yaml`, for this run. */
  settings?: Overrides;
  /** Told of slow preparations, such as the first download of the server. */
  onNotice?: (message: string) => void;
}

export type WorkflowOptions = ProjectOptions & RunHooks;

export function folderOf({ project }: ProjectOptions): string {
  assertSupportedPlatform();
  return path.resolve(project ?? findProject() ?? '.');
}

export async function runOrDryRun(workflow: string, input: object, options: WorkflowOptions & { dryRun?: boolean }) {
  if (!options.dryRun) return runOnServer(workflow, input, options);
  return (await import('../local/lake.ts')).dryRunHere(folderOf(options), options.settings ?? {}, workflow, input);
}

/**
 * Runs a workflow on the project's Temporal server. If `cartlake dev` is up, the run is delegated to it, unless the
 * caller has its own way to `follow` it. The Temporal SDK is imported only after that, while a new server is starting.
 */
export async function runOnServer(
  workflow: string,
  input: object,
  options: WorkflowOptions,
  follow?: Follower,
): Promise<RunResult> {
  const folder = folderOf(options);
  const request = { workflow, input, overrides: options.settings ?? {} };
  const launch = await launchServer(folder, options.onNotice);
  try {
    const mayDelegate = !follow && !launch.isNew && (await launch.server).lease;
    const delegated = mayDelegate ? await delegateRun(folder, request, options) : undefined;
    if (delegated?.result) return delegated.result;
    const { runWorkflow } = await import('../temporal/run-workflow.ts');
    return await runWorkflow(folder, launch, request, { ...options, follow, takeOver: delegated });
  } finally {
    await (await launch.server.catch(() => undefined))?.lease?.release();
  }
}
