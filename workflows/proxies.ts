import { ActivityCancellationType, proxyActivities, proxyLocalActivities, workflowInfo } from '@temporalio/workflow';
import type { Activities } from '../activities/index.ts';
import type { Plan } from '../runner/plan.ts';
import { watchQueue } from './queues.ts';
import type { StepName } from './walk.ts';

type Policy = Plan['policy'];

/** For the plan itself, before the settings are known. */
export const FIRST_POLICY: Policy = {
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

/** A step such as an extract or a load. The Web UI's timeline labels its bar with that word and `summary`. */
export const step = (summary: string, policy: Policy) =>
  proxyActivities<Pick<Activities, StepName>>({
    summary,
    startToCloseTimeout: policy.step,
    heartbeatTimeout: policy.heartbeat,
    retry: retryOf(policy),
    // A cancelled run ends only when its steps have stopped writing.
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  });

/** Brief work runs in the workflow's own worker, so it needs no round trip and never queues behind a heavy step. */
export const bookkeeping = (summary: string, policy = FIRST_POLICY) =>
  proxyLocalActivities<Pick<Activities, 'plan' | 'finish'>>({
    summary,
    startToCloseTimeout: FIRST_POLICY.step,
    retry: retryOf(policy),
  });

export const aftermath = (summary: string) =>
  proxyLocalActivities<Pick<Activities, 'cleanUp' | 'notify'>>({
    summary,
    startToCloseTimeout: 60_000,
    retry: { maximumAttempts: 3, initialInterval: 500 },
  });

/** What a watch does beside its runs. A `batch` is tried for as long as the watch lasts, on whichever worker is up. */
export const watching = (summary: string, policy: Policy, { endlessly = false } = {}) =>
  proxyActivities<Pick<Activities, 'batch' | 'publish' | 'upkeep'>>({
    summary,
    taskQueue: watchQueue(workflowInfo().taskQueue),
    startToCloseTimeout: endlessly ? '1 day' : policy.step,
    heartbeatTimeout: policy.heartbeat,
    retry: endlessly ? { initialInterval: 500, maximumInterval: 5000 } : retryOf(policy),
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  });
