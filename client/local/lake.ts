import type { Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import { tablesOf } from '../../dag/select.ts';
import { fullName } from '../../lake/catalog.ts';
import type { Host } from '../../lake/host.ts';
import { loadProject } from '../../project/load.ts';
import type { Context } from '../../runner/context.ts';
import { parseInput } from '../../runner/request.ts';
import type { RunResult } from '../../runner/result.ts';

// What a command does in its own process, without Temporal.

/** Runs `action` on the project's lake. Nothing is written that `action` does not write. */
export async function withLake<Result>(
  folder: string,
  overrides: Overrides,
  action: (context: Context, host: Host) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  const [project, { Host }, { withContext }] = await Promise.all([
    loadProject(folder, overrides),
    import('../../lake/host.ts'),
    import('../../runner/context.ts'),
  ]);
  const host = new Host(folder, project.settings, { visitor: true });
  try {
    return await withContext(host, project, { signal }, (context) => action(context, host));
  } finally {
    await host.close();
  }
}

/** The project, once a run's name, options and settings have been found right. */
export async function checkedProject(
  folder: string,
  overrides: Overrides,
  workflow: string,
  input: object,
): Promise<Project> {
  const project = await loadProject(folder, overrides);
  assertRunnable(project, workflow, input);
  return project;
}

export function assertRunnable(project: Project, workflow: string, input: object): void {
  const { run, select } = parseInput({ workflow, input, id: '', key: '' });
  if (run.importing) fullName(run.importing.table);
  else if (!(run.retract || run.restore || run.erase)) tablesOf(project.registry, run.workflow, select);
}

export async function dryRunHere(
  folder: string,
  overrides: Overrides,
  workflow: string,
  input: object,
): Promise<RunResult> {
  const { planRequest } = await import('../../activities/plan.ts');
  const request = { ...parseInput({ workflow, input: { ...input, dryRun: true }, id: '', key: '' }), isLocal: true };
  return withLake(folder, overrides, async (context) => (await planRequest(context, request)).result as RunResult);
}
