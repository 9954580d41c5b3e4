import { CancellationScope, CancelledFailure, isCancellation, workflowInfo } from '@temporalio/workflow';
import type { FinishRequest } from '../activities/messages.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import { activityExecutor } from './executor.ts';
import { runFailure } from './failure.ts';
import { mergeOutcomes } from './outcomes.ts';
import { aftermath, bookkeeping } from './proxies.ts';
import { FirstReleaseWalk, Outdated } from './release-1.ts';
import { runPlan } from './run-plan.ts';
import { scheduledLimit, untilExecutionTimeout, withinTimeLimit } from './time-limit.ts';

/** Plans a run, walks its tables, and returns its summary. However it fails, it fails with one clear message. */
export async function runPipeline(workflow: string, input: unknown): Promise<RunResult> {
  const { workflowId: id, firstExecutionRunId, runId, cronSchedule } = workflowInfo();
  // The runs of a cron workflow are one chain, as the retries of any other are.
  const key = cronSchedule ? runId : firstExecutionRunId;
  const request = { workflow, input, id, key };
  let plan: Plan | undefined;
  try {
    return await withinTimeLimit(untilExecutionTimeout(), async () => {
      plan = await bookkeeping('plan the run').plan(request);
      if (plan.result) return plan.result;
      plan.run.isRepeated = runId !== plan.run.key;
      const finish = (done: FinishRequest) => bookkeeping('sum up the run', plan?.policy).finish(done);
      const [planned, executor] = [plan, activityExecutor(plan)];
      if (plan.run.formatVersion)
        return withinTimeLimit(scheduledLimit(plan), () => runPlan(executor, planned, finish));
      try {
        return await finish({
          run: plan.run,
          outcomes: await new FirstReleaseWalk(executor, plan).all(),
          warnings: plan.warnings,
        });
      } catch (error) {
        if (!(error instanceof Outdated)) throw error;
        plan = await bookkeeping('plan the run again').plan(request);
        const incremental = plan.tables.filter((table) => table.incremental);
        const done = error.outcomes.filter(({ result }) => incremental.some(({ name }) => name === result.name));
        return runPlan(activityExecutor(plan), plan, finish, (outcomes) => mergeOutcomes(incremental, done, outcomes));
      }
    });
  } catch (error) {
    // A step whose worker has died answers a cancellation by timing out.
    const cancelled = isCancellation(error) || CancellationScope.current().consideredCancelled;
    const failure = cancelled ? undefined : runFailure(error);
    // Neither may hide the reason why the run ended.
    await CancellationScope.nonCancellable(() =>
      Promise.allSettled([
        plan && aftermath('remove staged files').cleanUp(plan.run),
        failure && aftermath('tell the webhook').notify({ request, error: failure.message }),
      ]),
    );
    throw failure ?? new CancelledFailure('The run was cancelled.');
  }
}
