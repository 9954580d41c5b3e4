import { randomUUID } from 'node:crypto';
import { type Client, WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import { refusal } from '../../core/settings/confine.ts';
import { checkedSettings, readSettingsFile } from '../../core/settings/load.ts';
import { merged, type Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import type { RunResult } from '../../runner/result.ts';
import { fullDisk, whenDiskStaysFull } from '../server/disk.ts';
import type { Server } from '../server/index.ts';
import type { Relayed } from '../worker/delegate-run.ts';
import { connect } from './connect.ts';
import { followRun, type Progress, runError } from './follow.ts';
import { inFull } from './full-result.ts';
import { endOrphanedRuns } from './orphans.ts';
import { type StartedRun, startRun } from './start-run.ts';
import type { RunningWorker } from './start-worker.ts';
import { commandQueuePrefix, workersOn } from './task-queues.ts';
import type { Started, Watchers } from './watchers.ts';

const PRESENCE_POLL_MS = 2000;

/** Follows a workflow that has started, until it ends. */
type Follower = (client: Client, handle: WorkflowHandle) => Promise<void>;

/** Starts workflows and waits for them: on the project's standing workers if it has any, or else on one of its own. */
export class Runner {
  private readonly ownQueue: string;
  private readonly workers = new Map<string, Promise<RunningWorker>>();
  private ranOutOfDisk = false;
  private connected: Promise<Client> | undefined;

  /** `overrides` are what `project` was loaded with, typed by the user, so they may name any path. */
  constructor(
    private readonly project: Project,
    private readonly overrides: Overrides,
    private readonly server: Promise<Server>,
    /** A new server has no standing workers, so the command's own can start before it answers. */
    private readonly isNewServer = false,
  ) {
    this.ownQueue = commandQueuePrefix(project.settings.taskQueue) + randomUUID();
  }

  /** Without `follow`, the run's progress is reported. With `relayed`, the run that `dev` has started is taken over. */
  async run(
    workflow: string,
    options: object,
    watchers: Watchers = {},
    { follow, relayed }: { follow?: Follower; relayed?: Relayed } = {},
  ): Promise<RunResult> {
    let shown = relayed?.shown ?? 0;
    const report = (progress: Progress) => shown-- <= 0 && watchers.onProgress?.(progress);
    follow ??= (client, handle) => followRun(client, handle, report);
    try {
      return await inFull(this.project, this.startAndWait(workflow, options, watchers, follow, relayed?.started));
    } catch (error) {
      const { lease } = await this.server;
      if (!lease || error instanceof WorkflowFailedError) throw runError(error);
      throw fullDisk(this.project.folder) ?? lease.lost.reason ?? error;
    }
  }

  private async startAndWait(
    workflow: string,
    options: object,
    { signal, onStart }: Watchers,
    follow: Follower,
    earlier?: Started,
  ): Promise<RunResult> {
    const { project, overrides } = this;
    const isOwn = !earlier && (this.isNewServer || !(await this.canUseStandingWorkers()));
    const taskQueue = isOwn ? this.ownQueue : project.settings.taskQueue;
    const [client, worker] = await Promise.all([
      this.client(),
      isOwn ? this.workerOn(taskQueue, 'watch' in options) : undefined,
    ]);
    const site = { project, client, server: await this.server };
    if (!earlier) signal?.throwIfAborted();
    const { handle, started, forget }: StartedRun = earlier
      ? { handle: client.workflow.getHandle(earlier.workflowId), started: earlier }
      : await startRun(site, { workflow, input: options, overrides, taskQueue });
    if (!earlier) onStart?.(started);

    const cancel = () => void handle.cancel().catch(() => {});
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel);
    const standIn = isOwn
      ? undefined
      : setInterval(() => this.standInIfDeserted(client).catch(() => {}), PRESENCE_POLL_MS);
    try {
      const stopped = worker?.done.then(() => new Promise<never>(() => {}));
      const result = await Promise.race([this.outcome(client, handle, follow), ...(stopped ? [stopped] : [])]);
      await forget?.();
      return result;
    } catch (error) {
      // A run that has not ended stays noted, so that the next command ends it.
      if (error instanceof WorkflowFailedError) await forget?.();
      throw error;
    } finally {
      clearInterval(standIn);
      signal?.removeEventListener('abort', cancel);
    }
  }

  private async hasLostServer(): Promise<boolean> {
    return this.ranOutOfDisk || Boolean((await this.server).lease?.lost.aborted);
  }

  async close(): Promise<void> {
    const server = await this.server.catch(() => undefined);
    const stopped = Promise.allSettled([...this.workers.values()].map(async (worker) => (await worker).stop()));
    // Without its server a worker cannot take leave, and would try for minutes.
    if (!server || !(await this.hasLostServer())) await stopped;
    await (await this.connected?.catch(() => undefined))?.connection.close();
    await server?.lease?.release();
  }

  private async outcome(client: Client, handle: WorkflowHandle, follow: Follower): Promise<RunResult> {
    const { lease } = await this.server;
    const ended = new AbortController();
    // Calls to a server that is gone would be retried for a minute.
    const lost = new Promise<never>((_, reject) => {
      if (!lease) return;
      lease.lost.throwIfAborted();
      lease.lost.addEventListener('abort', reject, { signal: ended.signal });
      whenDiskStaysFull(this.project.folder, ended.signal).then((error) => {
        this.ranOutOfDisk = true;
        reject(error);
      }, reject);
    });
    // Tidying up after another command must not fail this one; the next tries again.
    const tidied = endOrphanedRuns(client, this.project).catch(() => {});
    const followed = Promise.all([follow(client, handle), tidied]);
    return Promise.race([followed.then(() => handle.result()), lost]).finally(() => ended.abort());
  }

  client(): Promise<Client> {
    this.connected ??= this.server.then(connect);
    return this.connected;
  }

  private async canUseStandingWorkers(): Promise<boolean> {
    const { folder, lake, settings } = this.project;
    if (!(await workersOn(await this.client(), settings.taskQueue, lake)).servesLake) return false;
    const written = await readSettingsFile(folder);
    return !refusal(folder, checkedSettings(written), checkedSettings(merged(written, this.overrides)), this.overrides);
  }

  /** The standing workers may stop while a run of ours is on their queue. */
  private async standInIfDeserted(client: Client): Promise<void> {
    const { lake, settings } = this.project;
    if ((await workersOn(client, settings.taskQueue, lake)).workers === 0) await this.workerOn(settings.taskQueue);
  }

  private workerOn(taskQueue: string, watches = true): Promise<RunningWorker> {
    // Others' runs come through the shared queue too, and must not inherit this command's settings.
    const options = {
      project: this.project,
      overrides: taskQueue === this.ownQueue ? this.overrides : {},
      taskQueue,
      watches,
    };
    const worker =
      this.workers.get(taskQueue) ??
      import('./start-worker.ts').then(({ startWorker }) => startWorker(this.server, options));
    this.workers.set(taskQueue, worker);
    return worker;
  }
}
