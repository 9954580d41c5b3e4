import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { temporal } from '@temporalio/proto';
import type { RunResult } from '../../../runner/result.ts';
import { decodePayload, stepEndOf, stepOf } from '../follow.ts';
import { type RunSummary, summaryOf } from './find.ts';

interface StepDetail {
  step: string;
  state: 'queued' | 'running' | 'done' | 'failed' | 'stopped';
  tries: number;
  /** From when it was scheduled to when it ended, which includes any wait for a worker. */
  seconds: number;
  /** The error of its last failed try. */
  error?: string;
}

export interface RunDetail extends RunSummary {
  input?: unknown;
  steps: StepDetail[];
  result?: RunResult;
}

const millis = ({ eventTime }: temporal.api.history.v1.IHistoryEvent) =>
  Number(eventTime?.seconds) * 1000 + Math.round((eventTime?.nanos ?? 0) / 1e6);

export async function detailOf(client: Client, run: WorkflowExecutionDescription): Promise<RunDetail> {
  const [summary, history] = await Promise.all([
    summaryOf(client, run),
    client.workflow.getHandle(run.workflowId, run.runId).fetchHistory(),
  ]);
  const events = history.events ?? [];
  const steps = new Map<string, StepDetail>();
  const scheduledAt = new Map<string, number>();
  for (const event of events) {
    const scheduled = event.activityTaskScheduledEventAttributes;
    if (scheduled) {
      // Until a step ends, its tries are only in the workflow's description.
      const pending = run.raw.pendingActivities?.find(({ activityId }) => activityId === scheduled.activityId);
      steps.set(String(event.eventId), {
        step: stepOf(event),
        state: run.closeTime ? 'stopped' : pending?.lastStartedTime ? 'running' : 'queued',
        tries: pending?.attempt ?? 1,
        seconds: ((run.closeTime?.getTime() ?? Date.now()) - millis(event)) / 1000,
        error: pending?.lastFailure?.message ?? undefined,
      });
      scheduledAt.set(String(event.eventId), millis(event));
    }
    const started = event.activityTaskStartedEventAttributes;
    const end = stepEndOf(event);
    const id = end?.id ?? String(started?.scheduledEventId);
    const step = steps.get(id);
    if (!step) continue;
    step.error = (started?.lastFailure ?? end?.failure)?.message ?? step.error;
    if (started) step.tries = started.attempt ?? 1;
    if (end) Object.assign(step, { state: end.state, seconds: (millis(event) - (scheduledAt.get(id) ?? 0)) / 1000 });
  }
  return {
    ...summary,
    input: decodePayload(events[0]?.workflowExecutionStartedEventAttributes?.input?.payloads?.[0]),
    steps: [...steps.values()],
    result: decodePayload(events.at(-1)?.workflowExecutionCompletedEventAttributes?.result?.payloads?.[0]),
  };
}
