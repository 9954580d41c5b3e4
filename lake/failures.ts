import { joinLocation, type Location } from '../core/location.ts';
import { NumberedLog } from './numbered-log.ts';
import { type RunRecord, runName } from './runs.ts';
import type { Storage } from './storage/storage.ts';

/** A run that failed. `error` is as Temporal's history has it, so it quotes no row. */
export interface Failure extends Pick<RunRecord, 'id' | 'workflow' | 'select'> {
  /** Milliseconds since the epoch. */
  failedAt: number;
  error: string;
}

const MOST_KEPT = 50;
const RETRY_MS = 20_000;

const failureLog = (storage: Storage, lake: Location) =>
  new NumberedLog<Failure>(storage, joinLocation(lake, '_system', 'failures'), 'Delete it.');

/** Notes a failure for the dashboard, which reads only the lake. A lake that is still empty stays so. */
export async function recordFailure(storage: Storage, lake: Location, failure: Failure): Promise<void> {
  if ((await storage.list(lake, { foldersOnly: true })).folders.every((folder) => folder.endsWith('/_staging'))) return;
  const log = failureLog(storage, lake);
  for (;;) {
    const numbers = await log.numbers();
    const last = numbers.at(-1) ?? 0;
    const before = await log.read(last);
    // The activity that records a failure may be retried.
    if (before?.id === failure.id && before.error === failure.error && failure.failedAt - before.failedAt < RETRY_MS)
      return;
    if (await log.claim(last + 1, failure)) return log.remove(numbers.slice(0, 1 - MOST_KEPT));
  }
}

/** The latest failures, newest first. One `isOpen` until a later run of the same tables has finished. */
export async function listFailures(storage: Storage, lake: Location, latest: RunRecord | undefined) {
  const log = failureLog(storage, lake);
  const found = await Promise.all((await log.numbers()).reverse().map((number) => log.read(number)));
  return found.flatMap((failure) => {
    if (!failure) return [];
    const remedies = [runName(failure), failure.workflow, 'all'];
    return { ...failure, isOpen: !remedies.some((name) => (latest?.lastFinished?.[name] ?? 0) > failure.failedAt) };
  });
}

export const lastFailureNumber = (storage: Storage, lake: Location) => failureLog(storage, lake).last();

/** A project's own code may have put a customer into its error, so an erasure takes the messages out. */
export async function redactFailures(storage: Storage, lake: Location): Promise<void> {
  const log = failureLog(storage, lake);
  for (const number of await log.numbers()) {
    const failure = await log.read(number);
    if (failure) await log.rewrite(number, { ...failure, error: 'An erasure has deleted the message.' });
  }
}
