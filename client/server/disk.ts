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

/** Linux's numbers for NFS, SMB, CIFS, SMB2, Ceph, AFS and 9P, by which WSL reaches Windows drives. */
const NETWORK_FILE_SYSTEMS = [0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0xc36400, 0x5346414f, 0x1021997];

/** What to say if `folder` is known to be on a network disk, whose locks SQLite cannot rely on. */
export function networkDiskWarning(folder: string, typeOf = (at: string) => statfsSync(at).type): string | undefined {
  try {
    if (process.platform !== 'linux' || !NETWORK_FILE_SYSTEMS.includes(typeOf(folder) >>> 0)) return undefined;
  } catch {
    return undefined;
  }
  return `${folder} is on a network disk, where the embedded server's SQLite file can be corrupted. Move the project to a local disk, or set TEMPORAL_ADDRESS.`;
}
