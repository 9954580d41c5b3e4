import { randomUUID } from 'node:crypto';
import { access } from 'node:fs/promises';
import path from 'node:path';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { TransientError } from '../../../core/errors.ts';
import { joinLocation, type Location } from '../../../core/location.ts';
import { DAY } from '../../../core/units.ts';
import { LocalStorage } from '../local.ts';
import type { StoredFile } from '../storage.ts';
import { folderPrefix } from './address.ts';
import { withLease } from './lease.ts';
import { deleteObjects, listAll, putObject } from './objects.ts';
import type { Requests } from './requests.ts';
import { copy, upload } from './transfer.ts';

const MARKER = '_SUCCESS';

interface Incoming {
  waiting: Location;
  bytes: number;
  target: Location;
}

/**
 * S3 cannot rename. So the new files first wait, whole, in a hidden folder beside the old ones, and one writer at a
 * time then removes the old and copies in the new. `_SUCCESS` is there only while the folder holds one whole output.
 * Returns the locations that were written.
 */
export async function replaceFolder(requests: Requests, finished: string, folder: Location): Promise<Location[]> {
  // A missing folder would list as an empty one, and wipe the old output.
  await access(finished);
  const local = new LocalStorage();
  const incomingFolder = joinLocation(folder, '..', `.${path.posix.basename(folder)}.incoming`);
  const own = joinLocation(incomingFolder, randomUUID());
  const files = (await local.walk(finished)).map(({ location: source, bytes }) => {
    const name = path.relative(finished, source);
    return { source, bytes, waiting: joinLocation(own, name), target: joinLocation(folder, name) };
  });
  const uncancellable = requests.uncancellable();
  let begun = false;
  try {
    await mapConcurrently(files, ({ source, waiting }) => upload(requests, source, waiting));
    await withLease(requests, joinLocation(incomingFolder, 'lock'), (leased) => {
      begun = true;
      return swap(leased, files, folder);
    });
  } catch (error) {
    // Once the swap has begun, the waiting files may be the only whole output.
    if (!begun) await deleteMatching(uncancellable, incomingFolder, (file) => isIn(own, file)).catch(() => {});
    throw error;
  }
  // A dead writer's files cannot be told from those of one that still uploads, except by their age.
  const isObsolete = (file: StoredFile) => isIn(own, file) || file.modified < Date.now() - DAY;
  // The output is in place, so a failed clean-up is no error.
  await Promise.allSettled([deleteMatching(uncancellable, incomingFolder, isObsolete), local.removeFolder(finished)]);
  return files.map((file) => file.target);
}

async function swap(requests: Requests, files: Incoming[], folder: Location): Promise<void> {
  const marker = joinLocation(folder, MARKER);
  await deleteObjects(requests, [marker]);
  // All old files go first, even those that would be overwritten, so that no reader finds parts of two outputs.
  await deleteMatching(requests, folder, () => true);
  const tags = new Map(
    await mapConcurrently(
      files,
      async ({ waiting, bytes, target }) => [target, await copy(requests, waiting, bytes, target)] as const,
    ),
  );
  const found = await listAll(requests, folder);
  if (found.length !== tags.size || found.some((file) => tags.get(file.location) !== file.tag)) {
    throw new TransientError(
      `Something else wrote to ${folder} while it was replaced.`,
      'Run again when it has ended.',
    );
  }
  await putObject(requests, marker, new Uint8Array());
}

const isIn = (folder: Location, file: StoredFile) => file.location.startsWith(folderPrefix(folder));

async function deleteMatching(
  requests: Requests,
  folder: Location,
  isObsolete: (file: StoredFile) => boolean,
): Promise<void> {
  const obsolete = (await listAll(requests, folder)).filter(isObsolete).map((file) => file.location);
  await deleteObjects(requests, obsolete);
}
