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
import type { RunResult } from '../../runner/result.ts';
import type { StepName } from '../../workflows/walk.ts';
import type { ProjectConnection } from './connect.ts';
import { awaitFullResult } from './full-result.ts';

/** One step of a run has begun, is being tried again, or has ended. */
export interface Progress {
  /** Such as `extract bronze_user_events`, or `transform silver_sessionized_activity 2/8` for a shard. */
  step: string;
  state: 'running' | 'retrying' | 'done' | 'failed';
  /** The rows that it read, made or committed. */
  rows?: number;
  /** Why it is being tried again, or that there was nothing to do. */
  note?: string;
}

export interface StartedRun {
  workflowId: string;
  /** Its page in the Web UI, if that will still be up when the command has ended. */
  url?: string;
}

export interface RunHooks {
  /** Cancels the run. */
  signal?: AbortSignal;
  onStart?: (run: StartedRun) => void;
  onProgress?: (progress: Progress) => void;
}

/** The run was cancelled before it had finished. */
export class Cancelled extends DataError {}

type HistoryEvent = temporal.api.history.v1.IHistoryEvent;
type Payload = temporal.api.common.v1.IPayload;

const RETRY_POLL_MS = 1000;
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

/** If an event ends a step: the id of the event that scheduled the step, and how it ended. */
export function stepEndOf(event: HistoryEvent) {
  const completed = event.activityTaskCompletedEventAttributes;
  const failed = event.activityTaskFailedEventAttributes ?? event.activityTaskTimedOutEventAttributes;
  const ended = completed ?? failed ?? event.activityTaskCanceledEventAttributes;
  const state = completed ? 'done' : failed ? 'failed' : 'stopped';
  return (
    ended &&
    ({ id: String(ended.scheduledEventId), state, result: completed?.result, failure: failed?.failure } as const)
  );
}

/** Reports a run's steps, and returns its result. It reads the run's history, so the workers may be anywhere. */
export async function followRun(
  { client, project }: Pick<ProjectConnection, 'client' | 'project'>,
  handle: WorkflowHandle,
  report: (progress: Progress) => void = () => {},
): Promise<RunResult> {
  const running = new Map<string, { step: string; activityId: string; attempt: number }>();
  // A history records only a step's last try. The others show only in the workflow's description, while they last.
  const reportRetries = async () => {
    for (const { activityId, attempt, lastFailure } of (await handle.describe()).raw.pendingActivities ?? []) {
      const known = [...running.values()].find((step) => step.activityId === activityId);
      if (!known || !attempt || attempt <= known.attempt) continue;
      known.attempt = attempt;
      report({ step: known.step, state: 'retrying', note: `try ${attempt}, after: ${lastFailure?.message}` });
    }
  };
  const timer = setInterval(() => reportRetries().catch(() => {}), RETRY_POLL_MS);
  try {
    for await (const event of followHistory(client, handle.workflowId)) {
      const scheduled = event.activityTaskScheduledEventAttributes;
      if (scheduled) {
        const step = stepOf(event);
        running.set(String(event.eventId), { step, activityId: scheduled.activityId ?? '', attempt: 1 });
        report({ step, state: 'running' });
      }
      const end = stepEndOf(event);
      const step = end && running.get(end.id)?.step;
      if (!step) continue;
      running.delete(end.id);
      if (end.state === 'done')
        report({ step, state: 'done', ...progressOf(decodePayload(end.result?.payloads?.[0])) });
      else report({ step, state: 'failed' });
    }
  } finally {
    clearInterval(timer);
  }
  return awaitFullResult(project, handle);
}

/** What a progress line says of a step's result. */
function progressOf(result: Awaited<ReturnType<Steps[StepName]>> | undefined): Pick<Progress, 'rows' | 'note'> {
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

/** Turns the SDK's error for a failed workflow back into the error that its step threw. */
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
