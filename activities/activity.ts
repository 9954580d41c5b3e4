import { setMaxListeners } from 'node:events';
import { Context as Activity } from '@temporalio/activity';
import { ApplicationFailure } from '@temporalio/common';
import { CartlakeError, explained, messageOf } from '../core/errors.ts';
import { withInputs } from '../core/flags.ts';

const FAILURE_TYPES = { usage: 'UsageError', data: 'DataError', transient: 'TransientError' } as const;
export const LONGEST_MESSAGE = 4000;

/** A step as an activity: with heartbeats, a signal for cancellation, and errors that say whether to retry. */
export const asActivity =
  <Request, Result>(step: (request: Request, signal: AbortSignal) => Promise<Result>) =>
  async (request: Request): Promise<Result> => {
    const activity = Activity.current();
    const { cancellationSignal: signal, info } = activity;
    // Every query and request of the step listens to the signal, and above ten listeners Node would warn of a leak.
    setMaxListeners(0, signal);
    // A cancellation arrives in the reply to a heartbeat, so heartbeats are sent often.
    const beat = info.heartbeatTimeoutMs
      ? setInterval(() => activity.heartbeat(), Math.min(500, info.heartbeatTimeoutMs / 4))
      : undefined;
    try {
      return await step(request, signal);
    } catch (error) {
      signal.throwIfAborted();
      throw asFailure(explained(error));
    } finally {
      clearInterval(beat);
    }
  };

function asFailure(error: unknown): ApplicationFailure {
  const kind = error instanceof CartlakeError ? error.kind : undefined;
  // The cause is left out, because another library's error may quote a password or a row, and a history cannot be erased.
  const failure = ApplicationFailure.create({
    message: withInputs(messageOf(error)).slice(0, LONGEST_MESSAGE),
    type: kind ? FAILURE_TYPES[kind] : 'Error',
    nonRetryable: kind === 'usage' || kind === 'data',
  });
  const origin = error instanceof CartlakeError && error.cause instanceof Error ? error.cause : error;
  const frames = (origin as Error | undefined)?.stack?.split('\n').filter((line) => /^\s+at /.test(line)) ?? [];
  failure.stack = [`${failure.type}: ${failure.message}`, ...frames].join('\n');
  return failure;
}
