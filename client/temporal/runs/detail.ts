import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { RunResult } from '../../../runner/result.ts';
import { decodePayload, type Step, trackStep } from '../history.ts';
import { summaryOf } from './find.ts';

export async function detailOf(client: Client, run: WorkflowExecutionDescription) {
  const events = (await client.workflow.getHandle(run.workflowId, run.runId).fetchHistory()).events ?? [];
  const steps = new Map<string, Step>();
  for (const event of events) trackStep(steps, event);
  const details = [...steps.values()].map(({ step, activityId, state, tries, scheduledAt, endedAt, error }) => {
    // Until a step ends, its tries are only in the workflow's description.
    const pending = endedAt ? undefined : run.raw.pendingActivities?.find((one) => one.activityId === activityId);
    return {
      step,
      state: endedAt ? state : run.closeTime ? 'stopped' : pending?.lastStartedTime ? 'running' : 'queued',
      tries: pending?.attempt ?? tries,
      // This includes any wait for a worker.
      seconds: ((endedAt ?? run.closeTime?.getTime() ?? Date.now()) - scheduledAt) / 1000,
      error: pending?.lastFailure?.message ?? error,
    };
  });
  return {
    ...(await summaryOf(client, run)),
    input: decodePayload<unknown>(events[0]?.workflowExecutionStartedEventAttributes?.input?.payloads?.[0]),
    steps: details,
    result: decodePayload<RunResult>(events.at(-1)?.workflowExecutionCompletedEventAttributes?.result?.payloads?.[0]),
  };
}
