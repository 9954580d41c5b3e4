import type { Host } from '../lake/host.ts';
import { stagingFolder } from '../lake/staging.ts';
import { type Context, withContext } from './context.ts';
import { dryRun } from './dry-run.ts';
import { extractTable } from './extract.ts';
import { clearStaging, finishRun } from './finish.ts';
import { parseInput } from './input.ts';
import { loadTable } from './load.ts';
import type {
  ExtractRequest,
  FinishRequest,
  LoadRequest,
  Plan,
  Redo,
  Run,
  RunRequest,
  ShardRequest,
} from './messages.ts';
import { planRun } from './plan.ts';
import type { Project } from './project.ts';
import { readShard } from './read.ts';
import { transformShard } from './transform.ts';

export interface StepDependencies {
  projectOf(run: Run): Promise<Project>;
  host: Host;
  /** Whether other workers may be there to take shards. */
  inCluster?: boolean;
}

export type Steps = ReturnType<typeof createSteps>;

/** The steps of a run. They keep nothing between calls, so any worker can take any of them. */
export function createSteps({ projectOf, host, inCluster }: StepDependencies) {
  const inRun = async <Result>(
    run: Run,
    signal: AbortSignal | undefined,
    action: (context: Context) => Promise<Result>,
  ) => withContext(host, await projectOf(run), { runKey: run.key, signal, inCluster }, action);
  const ofTable =
    <Request extends { run: Run }, Result>(step: (context: Context, request: Request) => Promise<Result>) =>
    async (request: Request, signal?: AbortSignal): Promise<Result | Redo> => {
      if (!request.run.formatVersion) return { redo: 'outdated' };
      return inRun(request.run, signal, (context) =>
        step(context, request).catch((error) => unlessStale(context, request, error)),
      );
    };

  return {
    async plan(request: RunRequest, signal?: AbortSignal): Promise<Plan> {
      const options = parseInput(request);
      return inRun(options.run, signal, async (context) => {
        const plan = await planRun(context, options.run, options.select);
        return options.dryRun ? { ...plan, result: await dryRun(context, plan) } : plan;
      });
    },
    extract: ofTable(async (context, request: ExtractRequest | ShardRequest) =>
      'shard' in request ? readShard(context, request) : extractTable(context, request),
    ),
    transform: ofTable(transformShard),
    load: ofTable((context, request: LoadRequest) => loadTable(context, request)),
    finish: (request: FinishRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, (context) => finishRun(context, request)),
    cleanUp: (run: Run, signal?: AbortSignal) => inRun(run, signal, (context) => clearStaging(context, run)),
  };
}

/**
 * Turns the failure of a step into a fresh start if files that were staged for it are gone, as they are when a finished
 * run is reset. Looking only after a failure costs other runs nothing.
 */
async function unlessStale({ work }: Context, request: { run: Run }, error: unknown): Promise<Redo> {
  const folder = stagingFolder(work.lake, request.run.key);
  const stagedIn = (value: unknown): string[] =>
    typeof value === 'string'
      ? value.startsWith(folder)
        ? [value]
        : []
      : Object.values(value ?? {}).flatMap(stagedIn);
  for (const location of stagedIn(request)) if (!(await work.storage.stat(location))) return { redo: 'stale' };
  throw error;
}
