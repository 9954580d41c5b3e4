import { randomUUID } from 'node:crypto';
import { WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import { refusal } from '../../core/settings/confine.ts';
import { checkedSettings, readSettingsFile } from '../../core/settings/load.ts';
import { merged, type Overrides } from '../../core/settings/overrides.ts';
import { loadProject } from '../../project/load.ts';
import type { RunResult } from '../../runner/result.ts';
import { assertRunnable } from '../local/check-run.ts';
import { fullDiskError, whenDiskStaysFull } from '../server/disk.ts';
import type { ServerLaunch } from '../server/find.ts';
import { whenAborted } from '../signals.ts';
import { connect, type ProjectConnection } from './connect.ts';
import { followRun, type RunHooks, runError, type StartedRun } from './follow.ts';
import { endOrphanedRuns, forgetOwnRun } from './orphans.ts';
import { startRun, type WorkflowRequest } from './start-run.ts';
import type { RunningWorker } from './start-worker.ts';
import { commandQueuePrefix, workersOn } from './task-queues.ts';

const WORKER_POLL_MS = 2000;

/** Waits for a workflow that has started, and returns its result. */
export type Follower = (connection: ProjectConnection, handle: WorkflowHandle) => Promise<RunResult>;

interface Options extends RunHooks {
  /** Default: `followRun`, which reports to `onProgress`. */
  follow?: Follower;
  /** How far `cartlake dev` got with the run. If it started it, that run is followed, and no other is started. */
  takeOver?: { started?: StartedRun; eventsReported: number };
}

/** Runs a workflow to its end: on the project's standing workers if they can take it, or else in this process. */
export async function runWorkflow(
  folder: string,
  launch: ServerLaunch,
  request: WorkflowRequest,
  options: Options,
): Promise<RunResult> {
  const { workflow, input, overrides } = request;
  const { signal, takeOver } = options;
  const project = await loadProject(folder, overrides);
  assertRunnable(project, workflow, input);
  const sharedQueue = project.settings.taskQueue;
  const connecting = launch.server.then(async (server) => ({ project, server, client: await connect(server) }));
  const ended = new AbortController();
  let worker: Promise<RunningWorker> | undefined;
  let isDiskFull = false;
  const startWorker = (taskQueue: string, overrides: Overrides, watches: boolean) => {
    const options = { project, overrides, taskQueue, watches };
    worker ??= import('./start-worker.ts').then((module) => module.startWorker(launch.server, options));
    return worker;
  };

  try {
    // A new server has no standing workers, so this process's own worker can start before the server answers.
    const isOwn = !takeOver?.started && (launch.isNew || !(await canUseStandingWorkers(await connecting, overrides)));
    const taskQueue = isOwn ? commandQueuePrefix(sharedQueue) + randomUUID() : sharedQueue;
    const [connection, own] = await Promise.all([
      connecting,
      isOwn && startWorker(taskQueue, overrides, 'watch' in input),
    ]);
    const { client, server } = connection;
    if (!takeOver?.started) signal?.throwIfAborted();
    const handle = takeOver?.started
      ? client.workflow.getHandle(takeOver.started.workflowId)
      : await startRun(connection, request, taskQueue, options.onStart);

    const cancel = () => void handle.cancel().catch(() => {});
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel, { signal: ended.signal });
    // The standing workers may stop during the run, and then this process takes their place. Other commands' runs are
    // on that queue too, so the worker must not get this command's overrides.
    const replaceWorkers = async () => {
      if ((await workersOn(client, sharedQueue)).workers === 0 && !ended.signal.aborted)
        await startWorker(sharedQueue, {}, true);
    };
    const timer = isOwn ? undefined : setInterval(() => replaceWorkers().catch(() => {}), WORKER_POLL_MS);
    ended.signal.addEventListener('abort', () => clearInterval(timer));

    // Without its worker, its server or room on the disk the run cannot end, and the SDK would keep waiting for it.
    const broken = new Promise<never>((_, reject) => {
      if (own) own.done.catch(reject);
      if (!server.lease) return;
      whenAborted(server.lease.lost).then(reject);
      whenDiskStaysFull(folder, ended.signal).then((error) => {
        isDiskFull = true;
        reject(error);
      }, reject);
    });
    let skipped = takeOver?.eventsReported ?? 0;
    const followed =
      options.follow?.(connection, handle) ??
      followRun(connection, handle, (progress) => skipped-- <= 0 && options.onProgress?.(progress));
    // A failure to tidy up after another command must not fail this one. The next command tries again.
    const tidied = endOrphanedRuns(client, project).catch(() => {});
    const outcome = Promise.race([followed.finally(() => tidied), broken]);
    // After an error that is not the workflow's own the run may not have ended, so its note stays for the next command.
    const hasEnded = await outcome.then(() => true).catch((error) => error instanceof WorkflowFailedError);
    if (isOwn && hasEnded) await forgetOwnRun(folder, handle.workflowId);
    return await outcome;
  } catch (error) {
    const { lease } = await launch.server;
    if (!lease || error instanceof WorkflowFailedError) throw runError(error);
    throw fullDiskError(folder) ?? lease.lost.reason ?? error;
  } finally {
    ended.abort();
    const stopped = worker?.then(({ stop }) => stop()).catch(() => {});
    const connection = await connecting.catch(() => undefined);
    // A worker tells the server that it stops, and would try for minutes if the server cannot answer.
    if (!isDiskFull && !(await launch.server.catch(() => undefined))?.lease?.lost.aborted) await stopped;
    await connection?.client.connection.close();
  }
}

/** Standing workers can take a run if they serve its lake, and would not refuse the settings that it overrides. */
async function canUseStandingWorkers({ client, project }: ProjectConnection, overrides: Overrides): Promise<boolean> {
  const { folder, lake, settings } = project;
  if (!(await workersOn(client, settings.taskQueue, lake)).servesLake) return false;
  const written = await readSettingsFile(folder);
  return !refusal(folder, checkedSettings(written), checkedSettings(merged(written, overrides)), overrides);
}
