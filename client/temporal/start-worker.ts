import { Client } from '@temporalio/client';
import { NativeConnection, Worker } from '@temporalio/worker';
import { type Activities, createActivities } from '../../activities/index.ts';
import { allDone } from '../../core/promises.ts';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import { Host } from '../../lake/host.ts';
import { watchQueue } from '../../workflows/queues.ts';
import { builtFile } from '../installation.ts';
import { runDirectly } from '../local/run-directly.ts';
import type { Server } from '../server/find.ts';
import { connectionError } from './connect.ts';
import { installRuntime } from './runtime.ts';
import { workerIdentity, workersOn } from './task-queues.ts';

interface WorkerOptions {
  project: Project;
  /** The overrides that `project` was loaded with. They are the user's own, so they may name any path. */
  overrides: Overrides;
  taskQueue: string;
  /** Other workers may share the queue, so large steps are split into shards. */
  inCluster?: boolean;
  /** Whether it serves watches too. Default: true. */
  watches?: boolean;
  /** How long running steps get to finish once the worker is told to stop. Default: none. */
  graceMs?: number;
  /** Wraps the activities, to log them or, in tests, to make them fail. */
  wrap?: (activities: Activities) => Activities;
}

export interface RunningWorker {
  /** Rejects if the worker fails. */
  done: Promise<unknown>;
  stop(): Promise<unknown>;
}

/** Starts a worker in this process. `server` may still be starting, and the engine warms up meanwhile. */
export async function startWorker(server: Server | Promise<Server>, options: WorkerOptions): Promise<RunningWorker> {
  const { project, overrides, taskQueue, inCluster = false, watches = true, graceMs = 0, wrap } = options;
  installRuntime();
  const host = new Host(project.folder, project.settings, { inCluster });
  let connection: NativeConnection | undefined;
  const close = async () => {
    await connection?.close();
    await host.close();
  };
  try {
    const [found] = await Promise.all([server, host.warmUp()]);
    connection = await NativeConnection.connect(found.connectionOptions).catch((cause) => {
      throw connectionError(found, cause);
    });
    const webhook = process.env.CARTLAKE_WEBHOOK || project.settings.webhook;
    const projectFolder = project.folder;
    const client = new Client({ connection, namespace: found.namespace });
    // The count only decides the number of shards, so a run goes on without it.
    const countWorkers = async () =>
      inCluster
        ? workersOn(client, taskQueue).then(
            ({ workers }) => workers,
            () => 1,
          )
        : 1;
    const plain = createActivities({
      projectFolder,
      lake: project.lake,
      overrides,
      host,
      inCluster,
      countWorkers,
      webhook,
      runHere: runDirectly,
    });
    const activities = wrap?.(plain) ?? plain;
    const shared = { connection, namespace: found.namespace, identity: workerIdentity(project.lake), activities };
    const workers = [
      await Worker.create({
        ...shared,
        taskQueue,
        workflowBundle: { codePath: builtFile('workflows.js') },
        maxConcurrentActivityTaskExecutions: host.maxSteps,
        maxHeartbeatThrottleInterval: '1s',
        stickyQueueScheduleToStartTimeout: '2s',
        // A run that another version of cartlake began may not replay. It would hang, and block its schedule's later
        // runs.
        workflowFailureErrorTypes: { '*': ['NondeterminismError'] },
        shutdownGraceTime: graceMs,
      }),
    ];
    // A watch's activity waits for changes without end, so it gets no grace time. The next worker takes it over.
    if (watches)
      workers.push(
        await Worker.create({ ...shared, taskQueue: watchQueue(taskQueue), maxHeartbeatThrottleInterval: '2s' }),
      );
    const shutDown = () => {
      for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
    };
    const done = allDone(workers.map((worker) => worker.run().finally(shutDown))).finally(close);
    // A failure is reported to whoever awaits `done` or `stop`, and must not be an unhandled rejection until then.
    done.catch(() => {});
    return {
      done,
      stop() {
        shutDown();
        return done;
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
