import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import type { Overrides } from '../../core/settings/overrides.ts';
import { DAY, SECOND } from '../../core/units.ts';
import { loadProject } from '../../project/load.ts';
import { catchUp } from '../schedules/catch-up.ts';
import { applyDeclared, declaredSchedules } from '../schedules/declared.ts';
import { findServer, type Server } from '../server/find.ts';
import type { LeaseOptions } from '../server/lease.ts';
import { whenAborted } from '../signals.ts';
import { connect, explainedRefusal, isDenied, type ProjectConnection } from '../temporal/connect.ts';
import { endOrphanedRuns } from '../temporal/orphans.ts';
import { installRuntime, type Log } from '../temporal/runtime.ts';
import { startWorker } from '../temporal/start-worker.ts';
import { workersOn } from '../temporal/task-queues.ts';
import { acceptDelegatedRuns } from './accept-runs.ts';
import { logRuns } from './log-runs.ts';

/** After the grace time, how long steps get to notice that they were stopped, and the worker to tell the server. */
const SHUTDOWN_MS = 5 * SECOND;
const RETENTION_SECONDS = (30 * DAY) / SECOND;

interface ServeOptions extends Pick<LeaseOptions, 'ports'> {
  overrides: Overrides;
  log: Log;
  /** Stops the worker. */
  signal: AbortSignal;
  inCluster?: boolean;
  graceMs?: number;
  /** How long a server may take to come up. */
  waitMs?: number;
  metricsAddress?: string;
  onReady(connection: ProjectConnection): void;
}

/** Runs a standing worker for the project in `folder`, with its declared schedules, until `signal` aborts. */
export async function serve(folder: string, options: ServeOptions): Promise<void> {
  const { overrides, log, signal, ports, inCluster, graceMs = 0 } = options;
  const stopped = whenAborted(signal);
  const project = await loadProject(folder, overrides);
  const declared = await declaredSchedules(project, overrides);
  const { taskQueue } = project.settings;
  installRuntime(options);
  const server = await findServer(folder, { ports, say: (message) => log('info', message) });
  let client: Client | undefined;
  try {
    client = await Promise.race([connectWhenReady(server, taskQueue, options), stopped.then(() => undefined)]);
    if (!client) return;
    const others = await workersOn(client, taskQueue, project.lake);
    if (others.workers > 0 && !others.servesLake)
      log(
        'warn',
        `Workers of another lake serve the task queue "${taskQueue}", and will take some of this project's runs. Give each project its own taskQueue.`,
      );
    if (server.lease) await keepRunsForAMonth(client);
    await endOrphanedRuns(client, project);
    const connection = { project, client, server };
    await applyDeclared(connection, declared, log);
    await catchUp(client, project, log);

    const wrap = logRuns(client, log);
    const worker = await startWorker(server, { project, overrides, taskQueue, inCluster, graceMs, wrap });
    const stopAccepting = await acceptDelegatedRuns(connection);
    options.onReady(connection);
    const lost = server.lease?.lost;
    await Promise.race([stopped, worker.done, ...(lost ? [whenAborted(lost)] : [])]).finally(stopAccepting);
    // A worker tells the server that it stops, and would try for minutes if the server is gone.
    lost?.throwIfAborted();
    log('info', graceMs > 0 ? `Stopping; steps in progress get ${graceMs / SECOND} s to finish` : 'Stopping');
    const late = sleep(graceMs + SHUTDOWN_MS, true, { ref: false });
    const isLate = await Promise.race([worker.stop().then(() => false), late]);
    if (isLate) log('warn', 'Stopped without taking leave of Temporal; unfinished steps go to the next worker.');
    else log('info', 'Stopped');
  } catch (error) {
    throw explainedRefusal(server, error);
  } finally {
    await client?.connection.close();
    await server.lease?.release();
  }
}

/** Connects, and tries again for `waitMs`: a server that starts together with its workers may not be ready yet. */
async function connectWhenReady(server: Server, taskQueue: string, { waitMs = 0, log, signal }: ServeOptions) {
  const deadline = Date.now() + waitMs;
  for (let tries = 1; ; tries++) {
    let client: Client | undefined;
    try {
      client = await connect(server);
      await workersOn(client, taskQueue);
      return client;
    } catch (error) {
      await client?.connection.close();
      if (Date.now() >= deadline || isDenied(error)) throw error;
      const where = `${server.connectionOptions.address}, namespace ${server.namespace}`;
      if (tries === 1) log('warn', `Waiting up to ${waitMs / SECOND} s for Temporal at ${where}`);
      await sleep(SECOND, undefined, { signal });
    }
  }
}

/** The embedded server would forget a run after a day, which is too soon for a weekly schedule. */
async function keepRunsForAMonth({ workflowService, options: { namespace } }: Client): Promise<void> {
  const { config } = await workflowService.describeNamespace({ namespace });
  if (Number(config?.workflowExecutionRetentionTtl?.seconds) >= RETENTION_SECONDS) return;
  const workflowExecutionRetentionTtl = { seconds: RETENTION_SECONDS as never };
  await workflowService.updateNamespace({ namespace, config: { workflowExecutionRetentionTtl } });
}
