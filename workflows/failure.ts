import { ActivityFailure, ApplicationFailure, TimeoutFailure } from '@temporalio/workflow';
import { DataError } from '../core/errors.ts';

const TIMED_OUT: Record<string, string> = {
  HEARTBEAT: 'Its worker fell silent. See why the worker stopped, or raise timeouts.heartbeat.',
  START_TO_CLOSE: 'It took too long. Raise timeouts.step.',
};

/**
 * The failure that ends a run. Without it, Temporal would hide the cause behind "Activity task failed", and would retry
 * the workflow task for ever after a plain error.
 */
export function runFailure(error: unknown, step = 'A step'): ApplicationFailure {
  const cause = error instanceof ActivityFailure ? error.cause : error;
  if (cause instanceof ApplicationFailure && cause.nonRetryable) return cause;
  if (cause instanceof DataError) return ApplicationFailure.nonRetryable(cause.message, 'StepFailed');
  const reason =
    cause instanceof TimeoutFailure
      ? (TIMED_OUT[cause.timeoutType ?? ''] ?? cause.message)
      : (cause as Error | undefined)?.message;
  return ApplicationFailure.create({
    message: `${step} failed on every try. ${reason}`,
    type: 'StepFailed',
    nonRetryable: true,
    cause: cause as Error,
  });
}

/** How long a watch waits after this many failures in a row. The wait doubles, because each failure calls the webhook. */
export const retryDelay = (failures: number): number => Math.min(3_600_000, 15_000 * 2 ** failures);
