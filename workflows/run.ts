import { CancellationScope, CancelledFailure, isCancellation, workflowInfo } from '@temporalio/workflow';
import type { FinishRequest } from '../activities/messages.ts';
import { withInputs } from '../core/flags.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import { activityExecutor } from './executor.ts';
import { runFailure } from './failure.ts';
import { localActivities, onFailure } from './proxies.ts';
import { runPlan } from './run-plan.ts';
import { scheduledLimit, untilExecutionTimeout, withinTimeLimit } from './time-limit.ts';

/** Plans a run, makes its tables, and returns its summary. Any failure ends the workflow with one clear message. */
export async function runPipeline(workflow: string, input: unknown): Promise<RunResult> {
  const { workflowId: id, firstExecutionRunId, runId, cronSchedule } = workflowInfo();
  // The key names the run's staged files, so it must stay the same when the workflow is retried or reset. All runs of
  // a cron workflow share their first run's id, so each takes its own.
  const key = cronSchedule ? runId : firstExecutionRunId;
  const request = { workflow, input, id, key };
  let plan: Plan | undefined;
  try {
    const result = await withinTimeLimit(untilExecutionTimeout(), async () => {
      plan = await localActivities('plan the run').plan(request);
      if (plan.result) return plan.result;
      plan.run.isRepeated = runId !== plan.run.key;
      const finish = (done: FinishRequest) => localActivities('sum up the run', plan?.policy).finish(done);
      const [planned, executor] = [plan, activityExecutor(plan)];
      return withinTimeLimit(scheduledLimit(plan), () => runPlan(executor, planned, finish)).finally(executor.end);
    });
    return { ...result, warnings: result.warnings.map(withInputs) };
  } catch (error) {
    // If a step's worker has died, a cancellation reaches the workflow as that step's timeout.
    const cancelled = isCancellation(error) || CancellationScope.current().consideredCancelled;
    const failure = cancelled ? undefined : runFailure(error);
    // A failure to clean up or to notify must not hide why the run ended.
    await CancellationScope.nonCancellable(() =>
      Promise.allSettled([
        plan && onFailure('remove staged files').cleanUp(plan.run),
        failure && onFailure('record the failure, and tell the webhook').notify({ request, error: failure.message }),
      ]),
    );
    throw failure ?? new CancelledFailure('The run was cancelled.');
  }
}
