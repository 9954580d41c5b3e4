import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { Project } from '../../dag/project.ts';
import { findRun, UNTOUCHED_EVENTS } from '../temporal/runs/find.ts';
import type { Log } from '../temporal/runtime.ts';
import { schedulesOf } from './definition.ts';

/**
 * Triggers each schedule whose last run found no worker in time. The server catches up after its own downtime, but not
 * after the workers': it starts the run on time, and the run's time limit passes while it waits.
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
        // The run has timed out in the meantime, or another worker has terminated it.
        .catch(() => {});
    await client.schedule.getHandle(scheduleId).trigger('SKIP');
    log('info', `The schedule ${name} catches up: its last run found no worker in time`, { schedule: name });
  }
}

function hasWaitedTooLong({ status, startTime, historyLength, raw }: WorkflowExecutionDescription): boolean {
  // A run that has a worker fails by itself shortly before its time limit, so one that timed out had none.
  if (status.name !== 'RUNNING') return status.name === 'TIMED_OUT';
  const limit = Number(raw.executionConfig?.workflowExecutionTimeout?.seconds ?? 0) * 1000;
  return limit > 0 && Date.now() - startTime.getTime() > (historyLength <= UNTOUCHED_EVENTS ? limit / 2 : limit);
}
