import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Project } from '../../dag/project.ts';
import { findRun, UNTOUCHED_EVENTS } from '../temporal/runs/find.ts';
import type { Log } from '../worker/log.ts';
import { schedulesOf } from './definition.ts';

/**
 * The server makes up for its own downtime, but not for the workers': it starts a run on time, and that run's time
 * limit passes while it waits. A worker that comes back starts such a run afresh.
 */
export async function catchUp(client: Client, project: Project, log: Log): Promise<void> {
  for (const [name, { scheduleId, state, info }] of await schedulesOf(client, project)) {
    const last = info.recentActions.at(-1);
    if (!last && !state.paused && info.nextActionTimes.length === 0)
      log('warn', `The schedule ${name} will never run: no day fits its cron line.`, { schedule: name });
    const run = last && !state.paused ? await findRun(client, last.action.workflow.workflowId) : undefined;
    if (!run || !hasWaitedTooLong(run)) continue;
    if (run.status.name === 'RUNNING')
      await client.workflow
        .getHandle(run.workflowId, run.runId)
        .terminate('it waited too long for a worker, and a new run took its place')
        // It has timed out meanwhile, or another worker was first.
        .catch(() => {});
    await client.schedule.getHandle(scheduleId).trigger('SKIP');
    log('info', `The schedule ${name} catches up: its last run found no worker in time`, { schedule: name });
  }
}

function hasWaitedTooLong({ status, startTime, historyLength, raw }: WorkflowExecutionDescription): boolean {
  // With a worker, a run fails by itself before the server times it out.
  if (status.name !== 'RUNNING') return status.name === 'TIMED_OUT';
  const limit = Number(raw.executionConfig?.workflowExecutionTimeout?.seconds ?? 0) * 1000;
  return limit > 0 && Date.now() - startTime.getTime() > (historyLength <= UNTOUCHED_EVENTS ? limit / 2 : limit);
}
