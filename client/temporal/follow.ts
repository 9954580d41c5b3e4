import {
  type Client,
  isGrpcServiceError,
  isRetryableError,
  WorkflowFailedError,
  type WorkflowHandle,
} from '@temporalio/client';
import { ApplicationFailure, CancelledFailure, TerminatedFailure, TimeoutFailure } from '@temporalio/common';
import type { temporal } from '@temporalio/proto';
import type { Steps } from '../../activities/steps.ts';
import { type CartlakeError, DataError, UsageError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import type { StepName } from '../../workflows/walk.ts';

/** One step of a run has begun, is being tried again, or has ended. */
export interface Progress {
  /** Such as `extract bronze_user_events`, or `transform silver_sessionized_activity 2/8` for a shard. */
  step: string;
  state: 'running' | 'retrying' | 'done' | 'failed';
  /** The rows that it read, made or published. */
  rows?: number;
  /** Why it is being tried again, or that there was nothing to do. */
  note?: string;
}

/** The run was cancelled before it had finished. */
export class Cancelled extends DataError {}

type HistoryEvent = temporal.api.history.v1.IHistoryEvent;
type Payload = temporal.api.common.v1.IPayload;

const RETRY_POLL_MS = 1000;
const REFUSALS_IN_A_ROW = 3;

export function decoded<Value>(payload: Payload | null | undefined): Value | undefined {
  try {
    return JSON.parse(Buffer.from(payload?.data ?? []).toString());
  } catch {
    return undefined;
  }
}

/** The name of the step that an event schedules, such as `load bronze_user_events`. */
export function stepOf({ activityTaskScheduledEventAttributes: scheduled, userMetadata }: HistoryEvent): string {
  return `${scheduled?.activityType?.name} ${decoded<string>(userMetadata?.summary)}`;
}

/** A run's events as they happen. Ends with the run, or earlier if the server keeps refusing them. */
export async function* eventsOf(client: Client, workflowId: string, runId?: string): AsyncGenerator<HistoryEvent> {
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
      // The SDK has retried an outage already. Any other error says nothing of the run, and must not end it.
      if (isGrpcServiceError(error) && isRetryableError(error)) throw error;
      refusals++;
    }
  }
}

/** Reports a run's steps from its history, so it works wherever the workers are. */
export async function followRun(
  client: Client,
  handle: WorkflowHandle,
  report: (progress: Progress) => void,
): Promise<void> {
  const running = new Map<string, { step: string; activityId: string; attempt: number }>();
  const see = (event: HistoryEvent) => {
    const scheduled = event.activityTaskScheduledEventAttributes;
    if (scheduled) {
      const step = stepOf(event);
      running.set(String(event.eventId), { step, activityId: scheduled.activityId ?? '', attempt: 1 });
      report({ step, state: 'running' });
    }
    const completed = event.activityTaskCompletedEventAttributes;
    const ended =
      completed ??
      event.activityTaskFailedEventAttributes ??
      event.activityTaskTimedOutEventAttributes ??
      event.activityTaskCanceledEventAttributes;
    const { step } = running.get(String(ended?.scheduledEventId)) ?? {};
    if (!step) return;
    running.delete(String(ended?.scheduledEventId));
    report(
      completed
        ? { step, state: 'done', ...gist(decoded(completed.result?.payloads?.[0])) }
        : { step, state: 'failed' },
    );
  };
  // Tries before the last one leave no trace in a history.
  const lookForRetries = async () => {
    for (const { activityId, attempt, lastFailure } of (await handle.describe()).raw.pendingActivities ?? []) {
      const known = [...running.values()].find((step) => step.activityId === activityId);
      if (!known || !attempt || attempt <= known.attempt) continue;
      known.attempt = attempt;
      report({ step: known.step, state: 'retrying', note: `try ${attempt}, after: ${lastFailure?.message}` });
    }
  };

  const timer = setInterval(() => lookForRetries().catch(() => {}), RETRY_POLL_MS);
  try {
    for await (const event of eventsOf(client, handle.workflowId)) see(event);
  } finally {
    clearInterval(timer);
  }
}

function gist(result: Awaited<ReturnType<Steps[StepName]>> | undefined): Pick<Progress, 'rows' | 'note'> {
  if (!result) return {};
  if ('redo' in result)
    return { note: result.redo === 'superseded' ? 'another run took this batch' : 'starting again' };
  if ('changed' in result) return { rows: result.changed };
  if ('published' in result)
    return { rows: total(Object.values(result.published?.tables ?? {}).map(({ inserted }) => inserted)) };
  if ('purged' in result || 'from' in result) return {};
  if ('result' in result) return result.result.changed ? { rows: result.result.written } : { note: 'nothing new' };
  if (!('token' in result))
    return 'rows' in result ? { rows: 'stashed' in result ? result.rows : result.rows.rows } : {};
  const counted = result.read ?? result;
  const rows = 'stashed' in counted ? counted.rows : 'newRows' in counted ? counted.newRows : counted.counts?.read;
  return rows ? { rows } : {};
}

/** A failed workflow as the error that its step raised. */
export function runError(error: unknown): unknown {
  if (!(error instanceof WorkflowFailedError)) return error;
  const { cause } = error;
  if (cause instanceof CancelledFailure)
    return new Cancelled('The run was cancelled.', 'No table was left half written.', { cause });
  if (cause instanceof TerminatedFailure)
    return new DataError(`The run was terminated: ${cause.message}.`, 'The next run continues from there.', { cause });
  if (cause instanceof TimeoutFailure)
    return new DataError('The run passed its time limit.', 'The next run continues from there.', { cause });
  const Kind = cause instanceof ApplicationFailure && cause.type === 'UsageError' ? UsageError : DataError;
  const failure: CartlakeError = new Kind(cause?.message ?? error.message, '', { cause });
  failure.message = failure.message.trimEnd();
  return failure;
}
