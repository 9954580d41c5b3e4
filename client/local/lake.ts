import type { Overrides } from '../../core/settings/overrides.ts';
import { Host } from '../../lake/host.ts';
import { loadProject } from '../../project/load.ts';
import { type Context, withContext } from '../../runner/context.ts';
import { parseInput } from '../../runner/request.ts';
import type { RunResult } from '../../runner/result.ts';

/** Runs `action` on the project's lake, in this process. Opening the lake in this way writes nothing to it. */
export async function withLake<Result>(
  folder: string,
  overrides: Overrides,
  action: (context: Context, host: Host) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  const project = await loadProject(folder, overrides);
  const host = new Host(folder, project.settings, { visitor: true });
  try {
    return await withContext(host, project, { signal }, (context) => action(context, host));
  } finally {
    await host.close();
  }
}

/** What a run would do. It is planned in this process, without Temporal, and writes nothing. */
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
