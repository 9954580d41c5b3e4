import type { Client, WorkflowExecutionDescription } from '@temporalio/client';
import type { temporal } from '@temporalio/proto';
import type { RunResult } from '../../../runner/result.ts';
import { decoded, stepOf } from '../follow.ts';
import { type RunSummary, summaryOf } from './find.ts';

export interface StepDetail {
  step: string;
  state: 'queued' | 'running' | 'done' | 'failed' | 'stopped';
  tries: number;
  /** From when it was ready to when it ended, so with any wait for a worker. */
  seconds: number;
  /** Of its last failed try. */
  error?: string;
}

export interface RunDetail extends RunSummary {
  input?: unknown;
  steps: StepDetail[];
  result?: RunResult;
}

const millis = ({ eventTime }: temporal.api.history.v1.IHistoryEvent) =>
  Number(eventTime?.seconds) * 1000 + Math.round((eventTime?.nanos ?? 0) / 1e6);

/** Whoever starts a run may encode its input in any way. */
export async function detailOf(client: Client, run: WorkflowExecutionDescription): Promise<RunDetail> {
  const [summary, history] = await Promise.all([
    summaryOf(client, run),
    client.workflow.getHandle(run.workflowId, run.runId).fetchHistory(),
  ]);
  const events = history.events ?? [];
  const steps = new Map<string, StepDetail>();
  const readyAt = new Map<StepDetail, number>();
  for (const event of events) {
    const scheduled = event.activityTaskScheduledEventAttributes;
    if (scheduled) {
      // Tries before the last one leave no trace in a history.
      const pending = run.raw.pendingActivities?.find(({ activityId }) => activityId === scheduled.activityId);
      const step: StepDetail = {
        step: stepOf(event),
        state: run.closeTime ? 'stopped' : pending?.lastStartedTime ? 'running' : 'queued',
        tries: pending?.attempt ?? 1,
        seconds: ((run.closeTime?.getTime() ?? Date.now()) - millis(event)) / 1000,
        error: pending?.lastFailure?.message ?? undefined,
      };
      steps.set(String(event.eventId), step);
      readyAt.set(step, millis(event));
    }
    const started = event.activityTaskStartedEventAttributes;
    const completed = event.activityTaskCompletedEventAttributes;
    const failed = event.activityTaskFailedEventAttributes ?? event.activityTaskTimedOutEventAttributes;
    const about = started ?? completed ?? failed ?? event.activityTaskCanceledEventAttributes;
    const step = steps.get(String(about?.scheduledEventId));
    if (!step) continue;
    step.error = (started?.lastFailure ?? failed?.failure)?.message ?? step.error;
    if (started) step.tries = started.attempt ?? 1;
    else {
      step.state = completed ? 'done' : failed ? 'failed' : 'stopped';
      step.seconds = (millis(event) - (readyAt.get(step) ?? 0)) / 1000;
    }
  }
  return {
    ...summary,
    input: decoded(events[0]?.workflowExecutionStartedEventAttributes?.input?.payloads?.[0]),
    steps: [...steps.values()],
    result: decoded(events.at(-1)?.workflowExecutionCompletedEventAttributes?.result?.payloads?.[0]),
  };
}
