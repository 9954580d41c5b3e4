import {
  DefaultLogger,
  type Logger,
  makeTelemetryFilterString,
  NativeConnection,
  Runtime,
  Worker,
} from '@temporalio/worker';
import { type Activities, createActivities } from '../../activities/index.ts';
import { allDone } from '../../core/promises.ts';
import type { Overrides } from '../../core/settings/overrides.ts';
import type { Project } from '../../dag/project.ts';
import { Host } from '../../lake/host.ts';
import { watchQueue } from '../../workflows/queues.ts';
import { builtFile } from '../installation.ts';
import { runDirectly } from '../local/run-directly.ts';
import type { Server } from '../server/index.ts';
import { unreachable } from './connect.ts';
import { workerIdentity } from './task-queues.ts';

export interface WorkerOptions {
  project: Project;
  /** What `project` was loaded with. */
  overrides: Overrides;
  taskQueue: string;
  /** A standing worker among others: large steps are split into shards. */
  inCluster?: boolean;
  /** Whether it serves watches too. Default: true. */
  watches?: boolean;
  /** How long running steps get to finish once the worker is told to stop. Default: none. */
  graceMs?: number;
  /** Stands between Temporal and the activities, to watch or to disturb them. */
  wrap?: (activities: Activities) => Activities;
}

export interface RunningWorker {
  /** Rejects if the worker fails. */
  done: Promise<void>;
  stop(): Promise<void>;
}

/** Sets up the SDK's one runtime of this process. A program that has its own keeps it. */
export function installRuntime({ logger, metricsAddress }: { logger?: Logger; metricsAddress?: string } = {}): void {
  try {
    Runtime.install({
      logger: logger ?? new DefaultLogger('ERROR', () => {}),
      // Commands decide for themselves what a signal means.
      shutdownSignals: [],
      telemetryOptions: {
        logging: {
          filter: makeTelemetryFilterString({ core: logger ? 'WARN' : 'ERROR', other: 'ERROR' }),
          forward: {},
        },
        ...(metricsAddress && { metrics: { prometheus: { bindAddress: metricsAddress } } }),
      },
    });
  } catch (error) {
    if ((error as Error).name !== 'IllegalStateError') throw error;
  }
}

/** `server` may still be starting; whatever needs no server is done meanwhile. */
export async function startWorker(server: Server | Promise<Server>, options: WorkerOptions): Promise<RunningWorker> {
  const {
    project,
    overrides,
    taskQueue,
    inCluster = false,
    watches = true,
    graceMs = 0,
    wrap = (same) => same,
  } = options;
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
      throw unreachable(found, cause);
    });
    const webhook = process.env.CARTLAKE_WEBHOOK || project.settings.webhook;
    const activities = wrap(
      createActivities({ projectFolder: project.folder, overrides, host, inCluster, webhook, runHere: runDirectly }),
    );
    const shared = { connection, namespace: found.namespace, identity: workerIdentity(project.lake), activities };
    const workers = [
      await Worker.create({
        ...shared,
        taskQueue,
        workflowBundle: { codePath: builtFile('workflows.js') },
        maxConcurrentActivityTaskExecutions: host.maxSteps,
        maxHeartbeatThrottleInterval: '1s',
        stickyQueueScheduleToStartTimeout: '2s',
        shutdownGraceTime: graceMs,
      }),
    ];
    // A watch waits without end, so it gets no grace: the next worker takes it over.
    if (watches)
      workers.push(
        await Worker.create({ ...shared, taskQueue: watchQueue(taskQueue), maxHeartbeatThrottleInterval: '2s' }),
      );
    const shutDown = () => {
      for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
    };
    const done = allDone(workers.map((worker) => worker.run().finally(shutDown)))
      .then(() => {})
      .finally(close);
    // A failure reaches whoever waits for `done` or stops the worker.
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
