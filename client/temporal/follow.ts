import { WorkflowFailedError, type WorkflowHandle } from '@temporalio/client';
import { ApplicationFailure, CancelledFailure, TerminatedFailure, TimeoutFailure } from '@temporalio/common';
import type { Steps } from '../../activities/steps.ts';
import { type CartlakeError, DataError, UsageError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import type { RunResult } from '../../runner/result.ts';
import type { StepName } from '../../workflows/walk.ts';
import type { ProjectConnection } from './connect.ts';
import { awaitFullResult } from './full-result.ts';
import { decodePayload, followHistory, type Step, trackStep } from './history.ts';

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

const RETRY_POLL_MS = 1000;

/** Reports a run's steps, and returns its result. It reads the run's history, so the workers may be anywhere. */
export async function followRun(
  { client, project }: Pick<ProjectConnection, 'client' | 'project'>,
  handle: WorkflowHandle,
  report: (progress: Progress) => void = () => {},
): Promise<RunResult> {
  const steps = new Map<string, Step>();
  // A history records only a step's last try. The others show only in the workflow's description, while they last.
  const reportRetries = async () => {
    for (const { activityId, attempt, lastFailure } of (await handle.describe()).raw.pendingActivities ?? []) {
      const known = [...steps.values()].find((step) => step.activityId === activityId && step.state === 'running');
      if (!known || !attempt || attempt <= known.tries) continue;
      known.tries = attempt;
      report({ step: known.step, state: 'retrying', note: `try ${attempt}, after: ${lastFailure?.message}` });
    }
  };
  const timer = setInterval(() => reportRetries().catch(() => {}), RETRY_POLL_MS);
  try {
    for await (const event of followHistory(client, handle.workflowId)) {
      const { step, state, result } = trackStep(steps, event) ?? {};
      if (step && state) report({ step, state: state === 'stopped' ? 'failed' : state, ...progressOf(result) });
    }
  } finally {
    clearInterval(timer);
  }
  return awaitFullResult(project, handle);
}

/** What a progress line says of a step's result. */
function progressOf(payload: Step['result']): Pick<Progress, 'rows' | 'note'> {
  const result = decodePayload<Awaited<ReturnType<Steps[StepName]>>>(payload);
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
  const rows = 'stashed' in counted ? counted.rows : 'token' in counted ? counted.newRows : counted.counts?.read;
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
