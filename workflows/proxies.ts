import { ActivityCancellationType, proxyActivities, proxyLocalActivities, workflowInfo } from '@temporalio/workflow';
import type { Activities } from '../activities/index.ts';
import type { Plan } from '../runner/plan.ts';
import { watchQueue } from './queues.ts';
import type { StepName } from './walk.ts';

type Policy = Plan['policy'];

/** Retries and timeouts for the plan activity, which runs before the project's settings are known. */
export const DEFAULT_POLICY: Policy = {
  attempts: 5,
  firstDelay: 1000,
  maxDelay: 10_000,
  step: 1_800_000,
  heartbeat: 10_000,
};

const retryOf = ({ attempts, firstDelay, maxDelay }: Policy) => ({
  maximumAttempts: attempts,
  initialInterval: firstDelay,
  maximumInterval: maxDelay,
});

/** Extract, transform, load and the like. The Web UI's timeline labels each with its name and `summary`. */
export const stepActivities = (summary: string, policy: Policy) =>
  proxyActivities<Pick<Activities, StepName>>({
    summary,
    startToCloseTimeout: policy.step,
    heartbeatTimeout: policy.heartbeat,
    retry: retryOf(policy),
    // A cancelled run ends only when its steps have stopped writing.
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  });

/** Brief work runs in the workflow's own worker, so it needs no round trip and never queues behind a heavy step. */
export const localActivities = (summary: string, policy = DEFAULT_POLICY) =>
  proxyLocalActivities<Pick<Activities, 'plan' | 'finish'>>({
    summary,
    startToCloseTimeout: DEFAULT_POLICY.step,
    retry: retryOf(policy),
  });

/** What a failed or cancelled run still does. It is tried only briefly, so that the run ends soon. */
export const onFailure = (summary: string) =>
  proxyLocalActivities<Pick<Activities, 'cleanUp' | 'notify'>>({
    summary,
    startToCloseTimeout: 60_000,
    retry: { maximumAttempts: 3, initialInterval: 500 },
  });

/** A watch's activities, on its own task queue. With `endlessly`, one is retried for as long as the watch lasts. */
export const watchActivities = (summary: string, policy: Policy, { endlessly = false } = {}) =>
  proxyActivities<Pick<Activities, 'batch' | 'publish' | 'upkeep'>>({
    summary,
    taskQueue: watchQueue(workflowInfo().taskQueue),
    startToCloseTimeout: endlessly ? '1 day' : policy.step,
    heartbeatTimeout: policy.heartbeat,
    retry: endlessly ? { initialInterval: 500, maximumInterval: 5000 } : retryOf(policy),
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  });
