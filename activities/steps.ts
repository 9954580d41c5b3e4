import { mapConcurrently } from '../core/concurrency.ts';
import { DataError } from '../core/errors.ts';
import type { Project } from '../dag/project.ts';
import { ErasureLog } from '../lake/erasure/log.ts';
import type { Host } from '../lake/host.ts';
import { stagingFolder } from '../lake/staging.ts';
import packageJson from '../package.json' with { type: 'json' };
import type { Extract, ExtractRequest, Restart, ShardRequest } from '../runner/batch.ts';
import { applyLogic } from '../runner/compute/apply-logic.ts';
import { openBatch } from '../runner/compute/open-step.ts';
import { type RunContext, type TableContext, tableOf, withContext } from '../runner/context.ts';
import { type EraseRequest, eraseRows } from '../runner/corrections/erase.ts';
import { purge } from '../runner/corrections/purge.ts';
import { type RestoreRequest, restoreTable } from '../runner/corrections/restore.ts';
import { clearStaging } from '../runner/maintenance/clean-up.ts';
import { publishLatestRun } from '../runner/publish.ts';
import { parseInput } from '../runner/request.ts';
import type { Run, RunRequest } from '../runner/run.ts';
import { withFreshness } from '../runner/sources/freshness.ts';
import { readShard } from '../runner/sources/read.ts';
import { withPriority } from '../runner/watch/priority.ts';
import { maintainTables } from '../runner/watch/upkeep.ts';
import { withExcerptHidden, withRowsHidden } from './excerpts.ts';
import { extractTable } from './extract.ts';
import { finishRun } from './finish.ts';
import { loadTable } from './load.ts';
import type { FinishRequest, LoadRequest, Payload } from './messages.ts';
import { extractedPayload, shardPayload, unstashed } from './payloads.ts';
import { planRequest } from './plan.ts';

interface StepDependencies {
  projectOf(run: Run): Promise<Project>;
  host: Host;
  /** Whether other workers may be there to take shards. */
  inCluster?: boolean;
  countWorkers?(): Promise<number>;
  /** Whether results and errors enter a workflow's history. That cannot be erased, so they must not quote any row. */
  recorded?: boolean;
}

export type Steps = ReturnType<typeof createSteps>;

/** The steps of a run. They keep nothing between calls, so any worker can take any of them. */
export function createSteps({ projectOf, host, inCluster, countWorkers, recorded }: StepDependencies) {
  const ofRun =
    <Result, Request = unknown>(step: (context: RunContext, request: Request) => Promise<Result>) =>
    async (request: Request & { run: Run }, signal?: AbortSignal) => {
      const { run } = request;
      const project = await projectOf(run);
      return host.withEnoughMemory(() =>
        withContext(host, project, { run, signal, inCluster }, (context) =>
          step({ ...context, run }, request).catch(async (error) => {
            throw recorded ? await withExcerptHidden(context, run, error) : error;
          }),
        ),
      );
    };
  /** Wraps an extract, a transform or a load. It restarts the table if what earlier steps staged cannot be used any more. */
  const ofTable = <Request extends ExtractRequest | { extract: Extract }, Result>(
    step: (context: TableContext, request: Request, erasures: number) => Promise<Result>,
  ) =>
    ofRun(async (context, payload: Payload<Request>): Promise<Result | Restart> => {
      assertSameVersion(context.run);
      const request = await unstashed<Request>(context.work, payload);
      if ('redo' in request) return request;
      const extract = 'extract' in request ? request.extract : undefined;
      const erasures = new ErasureLog(context.work);
      const pinned = extract?.erasures ?? (await erasures.generation());
      const wasErased = async () => pinned !== (await erasures.generation());
      // Rows that were read before an erasure may include the erased customer, and their files may have been deleted.
      if (extract && (await wasErased())) return { redo: 'stale' };
      const table = tableOf(context, extract?.table ?? (request as ExtractRequest).table.name);
      return withPriority(context, () => step({ ...context, table }, request, pinned)).catch(async (error) => {
        if ((await wasErased()) || (await hasLostStagedFiles(context, request))) return { redo: 'stale' };
        throw error;
      });
    });

  return {
    async plan(request: RunRequest, signal?: AbortSignal) {
      const { run, ...parsed } = parseInput(request);
      return ofRun(planRequest)({ ...parsed, run: { ...run, workers: await countWorkers?.() } }, signal);
    },
    extract: ofTable(async (context, request: ExtractRequest | ShardRequest, erasures) => {
      if ('shard' in request) {
        const read = await readShard(context, request);
        return 'redo' in read ? read : shardPayload(context.work, 'extract', request, read);
      }
      const extracted = await extractTable(context, request, erasures);
      return 'token' in extracted ? extractedPayload(context.work, extracted) : withFreshness(context, extracted);
    }),
    /** Runs the table's logic on one shard of the batch, and stages its rows. */
    transform: ofTable(async (context, request: ShardRequest) => {
      const { extract, shard, read } = request;
      const opened = await openBatch(context, context.table, extract, { shard, read });
      const staged = await applyLogic(context, context.table, extract, opened, read);
      return shardPayload(context.work, 'transform', request, staged);
    }),
    load: ofTable(async (context, request: LoadRequest) => withFreshness(context, await loadTable(context, request))),
    finish: ofRun(async (context, request: FinishRequest) => {
      const result = await finishRun(context, request);
      return recorded ? withRowsHidden(context, result) : result;
    }),
    restore: ofRun((context, request: RestoreRequest) => withPriority(context, () => restoreTable(context, request))),
    erase: ofRun((context, request: EraseRequest) => withPriority(context, () => eraseRows(context, request))),
    purge: ofRun((context, request: { followers: string[] }) =>
      withPriority(context, () => purge(context, request)).finally(() => clearStaging(context)),
    ),
    publish: ofRun((context) => publishLatestRun(context).finally(() => clearStaging(context))),
    upkeep: ofRun((context, request: { expires: boolean }) =>
      maintainTables(context, request).finally(() => clearStaging(context)),
    ),
    cleanUp: (run: Run, signal?: AbortSignal) => ofRun(clearStaging)({ run }, signal),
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

/** A finished run's staged files are gone when it is reset. Only a step that has failed looks, so that others do not pay for it. */
async function hasLostStagedFiles({ work, run }: RunContext, request: object): Promise<boolean> {
  const stagedIn = (value: unknown): string[] =>
    typeof value === 'string' ? [value] : Object.values(value ?? {}).flatMap(stagedIn);
  const staged = stagedIn(request).filter((text) => text.startsWith(stagingFolder(work.lake, run.key)));
  return (await mapConcurrently(staged, (location) => work.storage.stat(location))).includes(undefined);
}
