import { statfsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataError } from '../../core/errors.ts';

// On a full disk the embedded server cannot record anything, not even that a step has failed for lack of space.

const LEAST_FREE_BYTES = 2 ** 20;
const SECONDS_FULL = 5;

/** The error to report, if the disk that holds `folder` is full. */
export function fullDiskError(folder: string): DataError | undefined {
  try {
    const { blocks, bavail, bsize } = statfsSync(folder);
    if (blocks === 0 || bavail * bsize >= LEAST_FREE_BYTES) return undefined;
  } catch {
    // Not every file system reports its free space.
    return undefined;
  }
  return new DataError(
    `The disk that holds ${folder} is full.`,
    'Free some space and run again; no table was damaged.',
  );
}

/** Resolves once the disk has been full for some seconds. A step that fills it frees its files before that. */
export async function whenDiskStaysFull(folder: string, signal: AbortSignal): Promise<DataError> {
  for (let seconds = 0; ; ) {
    await sleep(1000, undefined, { signal });
    const error = fullDiskError(folder);
    seconds = error ? seconds + 1 : 0;
    if (error && seconds >= SECONDS_FULL) return error;
  }
}
