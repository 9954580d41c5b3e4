import type { Client, WorkflowExecutionInfo } from '@temporalio/client';
import { messageOf, UsageError } from '../../../core/errors.ts';
import { type ProjectConnection, unlessNotFound } from '../connect.ts';
import { runError } from '../follow.ts';
import { endOrphanedRuns } from '../orphans.ts';
import { commandQueuePrefix, workersOn } from '../task-queues.ts';

/** The length of a history that no worker has touched: the run's start, and its first task. */
export const UNTOUCHED_EVENTS = 2;

export type RunInfo = Omit<WorkflowExecutionInfo, 'raw'>;

export interface RunSummary {
  workflowId: string;
  workflow: string;
  /** `waiting` means that it is running, but no worker is up on its task queue. */
  status: 'running' | 'waiting' | 'completed' | 'failed' | 'cancelled' | 'terminated' | 'timed out';
  startedAt: Date;
  seconds: number;
  /** Why it did not complete, or why it is waiting. */
  error?: string;
}

export const findRun = (client: Client, id: string, runId?: string) =>
  client.workflow.getHandle(id, runId).describe().catch(unlessNotFound);

/** The latest run with this id. In a namespace that projects share, another project's run is not found. */
export async function requireRun({ project, client, server }: ProjectConnection, id: string) {
  await endOrphanedRuns(client, project);
  const { taskQueue } = project.settings;
  const run = id ? await findRun(client, id) : undefined;
  if (run && (server.lease || run.taskQueue === taskQueue || run.taskQueue.startsWith(commandQueuePrefix(taskQueue))))
    return run;
  throw new UsageError(`This project has no run "${id}".`, 'Take an id from "cartlake runs".');
}

/** The project's runs, newest first. Runs in progress are the first to count towards `limit`. */
export async function recentRuns(
  { project, client, server }: ProjectConnection,
  { limit, status }: { limit: number; status?: 'Running' | 'Failed' },
): Promise<RunInfo[]> {
  await endOrphanedRuns(client, project);
  const { taskQueue } = project.settings;
  const quoted = (text: string) => `'${text.replace(/['\\]/g, '\\$&')}'`;
  const conditions = [
    // Every run on an embedded server is the project's, even one on a misspelt task queue.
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
    // The server's list may still call a run running, above all if the server was stopped right after it ended.
    const run = listed.status.name === 'RUNNING' ? await findRun(client, listed.workflowId, listed.runId) : listed;
    // A watch has many histories, and only its latest is listed.
    if (run && fits(run) && run.status.name !== 'CONTINUED_AS_NEW') runs.push(run);
  }
  return runs.sort((a, b) => b.startTime.getTime() - a.startTime.getTime());
}

export async function summaryOf(client: Client, run: RunInfo): Promise<RunSummary> {
  const { workflowId, runId, type: workflow, taskQueue, startTime: startedAt, closeTime = new Date() } = run;
  const status = run.status.name.toLowerCase().replace('_', ' ') as RunSummary['status'];
  const seconds = (closeTime.getTime() - startedAt.getTime()) / 1000;
  const summary = { workflowId, workflow, status, startedAt, seconds };
  if (status === 'completed' || status === 'cancelled') return summary;
  if (status === 'running') {
    if ((await workersOn(client, taskQueue)).workers > 0) return summary;
    return { ...summary, status: 'waiting', error: `No worker is up on the task queue "${taskQueue}".` };
  }
  if (status === 'timed out' && run.historyLength <= UNTOUCHED_EVENTS + 1)
    return { ...summary, error: `No worker took it from the task queue "${taskQueue}" within its time limit.` };
  const outcome = client.workflow.getHandle(workflowId, runId, { followRuns: false }).result();
  return outcome.then(() => summary).catch((thrown) => ({ ...summary, error: messageOf(runError(thrown)) }));
}
