import { DataError } from '../core/errors.ts';
import type { Project } from '../dag/project.ts';
import { ErasureLog } from '../lake/erasure/log.ts';
import type { Host } from '../lake/host.ts';
import { stagingFolder } from '../lake/staging.ts';
import packageJson from '../package.json' with { type: 'json' };
import type { Extract, ExtractRequest, Restart, ShardRequest } from '../runner/batch.ts';
import { type Context, withContext } from '../runner/context.ts';
import { type EraseRequest, eraseRows } from '../runner/corrections/erase.ts';
import { type PurgeRequest, purge } from '../runner/corrections/purge.ts';
import { type RestoreRequest, restoreTable } from '../runner/corrections/restore.ts';
import { clearStaging } from '../runner/maintenance/clean-up.ts';
import type { Plan } from '../runner/plan.ts';
import { publishLatestRun } from '../runner/publish.ts';
import { parseInput } from '../runner/request.ts';
import type { Run, RunRequest } from '../runner/run.ts';
import { withFreshness } from '../runner/sources/freshness.ts';
import { readShard } from '../runner/sources/read.ts';
import { withPriority } from '../runner/watch/priority.ts';
import { maintainTables, type UpkeepRequest } from '../runner/watch/upkeep.ts';
import { withExcerptHidden, withRowsHidden } from './excerpts.ts';
import { extractTable } from './extract.ts';
import { finishRun } from './finish.ts';
import { loadTable } from './load.ts';
import type { FinishRequest, LoadRequest, Payload } from './messages.ts';
import { extractedPayload, shardPayload, unstashed } from './payloads.ts';
import { planRequest } from './plan.ts';
import { transformShard } from './transform.ts';

export interface StepDependencies {
  projectOf(run: Run): Promise<Project>;
  host: Host;
  /** Whether other workers may be there to take shards. */
  inCluster?: boolean;
  /** Whether results and errors enter a workflow's history. That cannot be erased, so they must not quote any row. */
  recorded?: boolean;
}

export type Steps = ReturnType<typeof createSteps>;

/** The steps of a run. They keep nothing between calls, so any worker can take any of them. */
export function createSteps({ projectOf, host, inCluster, recorded }: StepDependencies) {
  const inRun = async <Result>(
    run: Run,
    signal: AbortSignal | undefined,
    action: (context: Context) => Promise<Result>,
  ) =>
    withContext(
      host,
      await projectOf(run),
      { runKey: run.key, signal, inCluster, isWatch: Boolean(run.watch) },
      (context) =>
        action(context).catch(async (error) =>
          Promise.reject(recorded ? await withExcerptHidden(context, error) : error),
        ),
    );
  /** Wraps an extract, a transform or a load. It restarts the table if what earlier steps staged cannot be used any more. */
  const ofTable =
    <Request extends { run: Run; extract?: Extract }, Result>(
      step: (context: Context, request: Request, erasures: number) => Promise<Result>,
    ) =>
    async (payload: Payload<Request>, signal?: AbortSignal): Promise<Result | Restart> => {
      const { run } = payload as { run: Run };
      assertSameVersion(run);
      return inRun(run, signal, async (context) => {
        const request = await unstashed<Request>(context.work, payload);
        if ('redo' in request) return request;
        const erasures = new ErasureLog(context.work);
        const pinned = request.extract?.erasures ?? (await erasures.generation());
        const wasErased = async () => pinned !== (await erasures.generation());
        // Rows that were read before an erasure may include the erased customer, and their files may have been deleted.
        if (request.extract && (await wasErased())) return { redo: 'stale' as const };
        return withPriority(context, run, () => step(context, request, pinned)).catch(async (error) =>
          (await wasErased()) ? { redo: 'stale' as const } : unlessStale(context, request, error),
        );
      });
    };

  return {
    async plan(request: RunRequest, signal?: AbortSignal): Promise<Plan> {
      const options = parseInput(request);
      return inRun(options.run, signal, (context) => planRequest(context, options));
    },
    extract: ofTable(async (context, request: ExtractRequest | ShardRequest, erasures) => {
      if ('shard' in request) {
        const read = await readShard(context, request);
        return 'redo' in read ? read : shardPayload(context.work, 'extract', request, read);
      }
      const extracted = await extractTable(context, request, erasures);
      if ('token' in extracted) return extractedPayload(context.work, extracted);
      return 'redo' in extracted ? extracted : withFreshness(context, request.run, extracted);
    }),
    transform: ofTable(async (context, request: ShardRequest) =>
      shardPayload(context.work, 'transform', request, await transformShard(context, request)),
    ),
    load: ofTable(async (context, request: LoadRequest) => {
      const loaded = await loadTable(context, request);
      return 'redo' in loaded ? loaded : withFreshness(context, request.run, loaded);
    }),
    finish: (request: FinishRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, async (context) => {
        const result = await finishRun(context, request);
        return recorded ? withRowsHidden(context, request.run, result) : result;
      }),
    restore: (request: RestoreRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, (context) => withPriority(context, request.run, () => restoreTable(context, request))),
    erase: (request: EraseRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, (context) => withPriority(context, request.run, () => eraseRows(context, request))),
    purge: (request: PurgeRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, (context) =>
        withPriority(context, request.run, () => purge(context, request)).finally(() =>
          clearStaging(context, request.run),
        ),
      ),
    publish: ({ run }: { run: Run }, signal?: AbortSignal) =>
      inRun(run, signal, (context) => publishLatestRun(context, run).finally(() => clearStaging(context, run))),
    upkeep: (request: UpkeepRequest, signal?: AbortSignal) =>
      inRun(request.run, signal, (context) =>
        maintainTables(context, request).finally(() => clearStaging(context, request.run)),
      ),
    cleanUp: (run: Run, signal?: AbortSignal) => inRun(run, signal, (context) => clearStaging(context, run)),
  };
}

/** The messages between steps change from one version to the next, and a step that misread one could commit wrong rows. */
function assertSameVersion({ cartlakeVersion }: Run): void {
  if (cartlakeVersion === packageJson.version) return;
  throw new DataError(
    `Another version of cartlake planned this run, and this worker has ${packageJson.version}.`,
    'Stop the workers of other versions, and run again. The next run finishes what this one began.',
  );
}

/**
 * Restarts a table whose step has failed because its staged files are gone, as they are when a finished run is reset.
 * The files are checked only after a failure, so that other runs do not pay for it.
 */
async function unlessStale({ work }: Context, request: { run: Run }, error: unknown): Promise<Restart> {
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
