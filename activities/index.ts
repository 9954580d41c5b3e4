import type { Overrides } from '../core/settings/overrides.ts';
import type { Host } from '../lake/host.ts';
import { type Context, withContext } from './context.ts';
import { dryRun } from './dry-run.ts';
import { extractTable } from './extract.ts';
import { clearStaging, finishRun } from './finish.ts';
import { parseInput } from './input.ts';
import { loadTable } from './load.ts';
import type {
  ExtractRequest,
  FailureNotice,
  FinishRequest,
  LoadRequest,
  Plan,
  Run,
  RunRequest,
  TransformRequest,
} from './messages.ts';
import { planRun } from './plan.ts';
import { Projects } from './projects.ts';
import { asActivity } from './shell.ts';
import { unlessStale } from './staleness.ts';
import { transformShard } from './transform.ts';
import { notify } from './webhook.ts';

export interface Dependencies {
  projectFolder: string;
  /** Overrides from whoever started the worker. */
  overrides: Overrides;
  host: Host;
  inCluster: boolean;
  webhook?: string;
}

export type Activities = ReturnType<typeof createActivities>;

/** Activities keep nothing between calls that a run depends on, so any worker can take any step. */
export function createActivities({ projectFolder, overrides, host, inCluster, webhook }: Dependencies) {
  const projects = new Projects(projectFolder, overrides);
  const inRun = async <Result>(run: Run, signal: AbortSignal, action: (context: Context) => Promise<Result>) =>
    withContext(host, await projects.forRun(run), { runKey: run.key, signal, inCluster }, action);
  const step = <Result>(run: Run, action: (context: Context) => Promise<Result>) =>
    asActivity((signal) => inRun(run, signal, action));

  return {
    plan: (request: RunRequest): Promise<Plan> =>
      asActivity(async (signal) => {
        const options = parseInput(request);
        return inRun(options.run, signal, async (context) => {
          const plan = await planRun(context, options.run, options.select);
          return options.dryRun ? { ...plan, result: await dryRun(context, plan) } : plan;
        });
      }),
    extract: (request: ExtractRequest) =>
      step(request.run, (context) => unlessStale(context.work, request, extractTable(context, request))),
    transform: (request: TransformRequest) =>
      step(request.run, (context) => unlessStale(context.work, request, transformShard(context, request))),
    load: (request: LoadRequest) =>
      step(request.run, (context) => unlessStale(context.work, request, loadTable(context, request))),
    finish: (request: FinishRequest) => step(request.run, (context) => finishRun(context, request)),
    cleanUp: (run: Run) => step(run, (context) => clearStaging(context, run)),
    notify: (notice: FailureNotice) => asActivity(async () => (webhook ? notify(webhook, notice) : undefined)),
  };
}
