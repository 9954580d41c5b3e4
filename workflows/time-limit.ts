import { ApplicationFailure, CancellationScope, isCancellation, workflowInfo } from '@temporalio/workflow';
import type { Plan } from '../runner/plan.ts';

/** `limit` is the whole time that a run may take, and `left` what remains of it. Both are milliseconds. */
interface TimeLimit {
  limit: number;
  left: number;
}

/** Ends a little before the server would stop the run, which leaves time to clean up and to tell the webhook. */
export function untilExecutionTimeout(): TimeLimit | undefined {
  const { executionTimeoutMs: limit, startTime } = workflowInfo();
  if (!limit) return undefined;
  return { limit, left: startTime.getTime() + limit - Math.min(30_000, limit / 5) - Date.now() };
}

/** A schedule that was made in the Web UI sets no timeout, and one stuck run would make it skip all later ones. */
export function scheduledLimit({ policy: { scheduledRun: limit } }: Plan): TimeLimit | undefined {
  const { executionTimeoutMs, runTimeoutMs, cronSchedule, typedSearchAttributes } = workflowInfo();
  const isScheduled =
    cronSchedule || typedSearchAttributes.getAll().some(({ key }) => key.name === 'TemporalScheduledById');
  return limit && isScheduled && !executionTimeoutMs && !runTimeoutMs ? { limit, left: limit } : undefined;
}

export async function withinTimeLimit<Result>(time: TimeLimit | undefined, action: () => Promise<Result>) {
  if (!time) return action();
  const outer = CancellationScope.current();
  try {
    return await CancellationScope.withTimeout(Math.max(1, time.left), action);
  } catch (error) {
    if (!isCancellation(error) || outer.consideredCancelled) throw error;
    throw ApplicationFailure.nonRetryable(
      `The run was stopped near its time limit of ${time.limit / 1000} s. Raise the schedule's timeout, or timeouts.scheduledRun.`,
      'TimeLimit',
    );
  }
}
