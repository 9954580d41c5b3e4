import { type Client, isGrpcServiceError, isRetryableError } from '@temporalio/client';
import type { temporal } from '@temporalio/proto';

type HistoryEvent = temporal.api.history.v1.IHistoryEvent;
type Payload = temporal.api.common.v1.IPayload;

const REFUSALS_IN_A_ROW = 3;

/** Undefined unless the payload is JSON: another program may start a run, and encode its input in any way. */
export function decodePayload<Value>(payload: Payload | null | undefined): Value | undefined {
  try {
    return JSON.parse(Buffer.from(payload?.data ?? []).toString());
  } catch {
    return undefined;
  }
}

/** The name of the step that an event schedules, such as `load bronze_user_events`. */
export function stepOf({ activityTaskScheduledEventAttributes: scheduled, userMetadata }: HistoryEvent): string {
  return `${scheduled?.activityType?.name} ${decodePayload<string>(userMetadata?.summary)}`;
}

/** A run's history events as they happen. It ends with the run, or earlier if the server keeps refusing the request. */
export async function* followHistory(client: Client, workflowId: string, runId?: string): AsyncGenerator<HistoryEvent> {
  const request = { namespace: client.options.namespace, execution: { workflowId, runId }, waitNewEvent: true };
  let nextPageToken: Uint8Array | undefined;
  for (let refusals = 0; refusals < REFUSALS_IN_A_ROW; ) {
    try {
      const page = await client.workflowService.getWorkflowExecutionHistory({ ...request, nextPageToken });
      yield* page.history?.events ?? [];
      ({ nextPageToken } = page);
      if (!nextPageToken?.length) return;
      refusals = 0;
    } catch (error) {
      // The SDK has already retried a retryable error. Any other may cost the progress lines, but not the run's result.
      if (isGrpcServiceError(error) && isRetryableError(error)) throw error;
      refusals++;
    }
  }
}

const millis = ({ eventTime: time }: HistoryEvent) =>
  Number(time?.seconds) * 1000 + Math.round((time?.nanos ?? 0) / 1e6);

export interface Step {
  step: string;
  activityId?: string | null;
  state: 'running' | 'done' | 'failed' | 'stopped';
  tries: number;
  scheduledAt: number;
  endedAt?: number;
  /** The error of its last failed try. */
  error?: string;
  result?: Payload;
}

/** Updates `steps`, which are keyed by the event that scheduled them. Returns the one that `event` begins or ends. */
export function trackStep(steps: Map<string, Step>, event: HistoryEvent): Step | undefined {
  const { activityTaskScheduledEventAttributes: scheduled, activityTaskStartedEventAttributes: started } = event;
  if (scheduled) {
    const { activityId } = scheduled;
    const step: Step = { step: stepOf(event), activityId, state: 'running', tries: 1, scheduledAt: millis(event) };
    steps.set(String(event.eventId), step);
    return step;
  }
  const completed = event.activityTaskCompletedEventAttributes;
  const failed = event.activityTaskFailedEventAttributes ?? event.activityTaskTimedOutEventAttributes;
  const ended = completed ?? failed ?? event.activityTaskCanceledEventAttributes;
  const step = steps.get(String((started ?? ended)?.scheduledEventId));
  if (!step) return undefined;
  step.tries = started?.attempt ?? step.tries;
  step.error = (started?.lastFailure ?? failed?.failure)?.message ?? step.error;
  if (!ended) return undefined;
  const state = completed ? 'done' : failed ? 'failed' : 'stopped';
  return Object.assign(step, { state, endedAt: millis(event), result: completed?.result?.payloads?.[0] });
}
