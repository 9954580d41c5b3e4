import {
  type Client,
  type WorkflowExecutionDescription,
  type WorkflowExecutionInfo,
  WorkflowNotFoundError,
} from '@temporalio/client';
import { messageOf, UsageError } from '../../../core/errors.ts';
import type { Project } from '../../../dag/project.ts';
import type { Server } from '../../server/index.ts';
import { runError } from '../follow.ts';
import { endOrphanedRuns } from '../orphans.ts';
import { commandQueuePrefix, workersOn } from '../task-queues.ts';

/** A run that no worker has touched has only its start and its first task. */
export const UNTOUCHED_EVENTS = 2;

/** A project and its Temporal. */
export interface Site {
  project: Project;
  client: Client;
  server: Server;
}

export type RunInfo = Omit<WorkflowExecutionInfo, 'raw'>;

export interface RunSummary {
  workflowId: string;
  workflow: string;
  /** `waiting` is running with no worker on its task queue. */
  status: 'running' | 'waiting' | 'completed' | 'failed' | 'cancelled' | 'terminated' | 'timed out';
  startedAt: Date;
  seconds: number;
  /** Why it did not complete, or does not move. */
  error?: string;
}

export async function findRun(client: Client, id: string, runId?: string) {
  return client.workflow
    .getHandle(id, runId)
    .describe()
    .catch((error) => {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
      return undefined;
    });
}

/** The latest run under an id. Another project's, in a shared namespace, is not found. */
export async function requireRun({ project, client, server }: Site, id: string): Promise<WorkflowExecutionDescription> {
  await endOrphanedRuns(client, project);
  const { taskQueue } = project.settings;
  const run = id ? await findRun(client, id) : undefined;
  if (run && (server.lease || run.taskQueue === taskQueue || run.taskQueue.startsWith(commandQueuePrefix(taskQueue))))
    return run;
  throw new UsageError(`This project has no run "${id}".`, 'Take an id from "cartlake runs".');
}

/** The project's runs, newest first. The server lists those in progress before any that have ended. */
export async function recentRuns(
  { project, client, server }: Site,
  { limit, status }: { limit: number; status?: 'Running' | 'Failed' },
): Promise<RunInfo[]> {
  await endOrphanedRuns(client, project);
  const { taskQueue } = project.settings;
  const quoted = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const conditions = [
    // All on an embedded server is the project's, even a run on a misspelt queue.
    !server.lease &&
      `(TaskQueue = ${quoted(taskQueue)} OR TaskQueue STARTS_WITH ${quoted(commandQueuePrefix(taskQueue))})`,
    status === 'Running' && "ExecutionStatus = 'Running'",
    status === 'Failed' && "ExecutionStatus IN ('Running', 'Failed', 'TimedOut', 'Terminated')",
  ];
  const fits = ({ status: { name } }: RunInfo) =>
    !status || (status === 'Running' ? name === 'RUNNING' : ['FAILED', 'TIMED_OUT', 'TERMINATED'].includes(name));
  const runs: RunInfo[] = [];
  for await (const listed of client.workflow.list({ query: conditions.filter(Boolean).join(' AND '), pageSize: 100 })) {
    if (runs.length >= limit) break;
    // The listing lags, above all when the server was stopped right after a run.
    const run = listed.status.name === 'RUNNING' ? await findRun(client, listed.workflowId, listed.runId) : listed;
    // A watch is listed once, by its latest history.
    if (run && fits(run) && run.status.name !== 'CONTINUED_AS_NEW') runs.push(run);
  }
  return runs.sort((a, b) => b.startTime.getTime() - a.startTime.getTime());
}

export async function summaryOf(client: Client, run: RunInfo): Promise<RunSummary> {
  const { workflowId, runId, type: workflow, taskQueue, startTime: startedAt, closeTime = new Date() } = run;
  const status = run.status.name.toLowerCase().replace('_', ' ') as RunSummary['status'];
  const summary = {
    workflowId,
    workflow,
    status,
    startedAt,
    seconds: (closeTime.getTime() - startedAt.getTime()) / 1000,
  };
  if (status === 'completed' || status === 'cancelled') return summary;
  if (status === 'running') {
    if ((await workersOn(client, taskQueue)).workers > 0) return summary;
    return { ...summary, status: 'waiting', error: `No worker is up on the task queue "${taskQueue}".` };
  }
  if (status === 'timed out' && run.historyLength <= UNTOUCHED_EVENTS + 1)
    return { ...summary, error: `No worker took it from the task queue "${taskQueue}" within its time limit.` };
  const error = await client.workflow
    .getHandle(workflowId, runId, { followRuns: false })
    .result()
    .then(
      () => undefined,
      (thrown) => messageOf(runError(thrown)),
    );
  return { ...summary, error };
}
