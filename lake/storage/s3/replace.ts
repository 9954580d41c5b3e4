import { randomUUID } from 'node:crypto';
import { access, rm } from 'node:fs/promises';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { TransientError } from '../../../core/errors.ts';
import { joinLocation, type Location } from '../../../core/location.ts';
import { LocalStorage } from '../local.ts';
import { Objects } from './objects.ts';

const RENEWALS_PER_LEASE = 6;
const POLL_MS = 200;

/**
 * S3 cannot rename. So one writer at a time removes the old files and uploads the new, and `_SUCCESS` is there only
 * while the folder holds one whole output. A lock that is not renewed for `leaseMs` is taken over.
 */
export async function replaceFolder(step: Objects, finished: string, folder: Location, leaseMs: number): Promise<void> {
  // A missing folder would list as an empty one, and wipe the old output.
  await access(finished);
  const files = await new LocalStorage().walk(finished);
  const marker = joinLocation(folder, '_SUCCESS');
  await withLock(step, joinLocation(folder, '..', `.${path.posix.basename(folder)}.lock`), leaseMs, async (objects) => {
    await objects.remove([marker]);
    // All old files go first, even those that would be overwritten, so that no reader finds parts of two outputs.
    await objects.remove((await objects.list(folder)).files.map((file) => file.location));
    const tags = new Map<Location, string>();
    await mapConcurrently(files, async ({ location: file }) => {
      const target = joinLocation(folder, path.relative(finished, file));
      tags.set(target, await objects.upload(file, target));
    });
    const found = (await objects.list(folder)).files;
    if (found.length !== tags.size || found.some((file) => tags.get(file.location) !== file.tag))
      throw new TransientError(`Something else wrote to ${folder} meanwhile.`, 'Run again when it has ended.');
    await objects.write(marker, '');
  });
  await rm(finished, { recursive: true, force: true });
}

/** Cancelling the step ends the wait for the lock, but not the action. Its requests fail only if the lock is lost. */
async function withLock(step: Objects, lock: Location, leaseMs: number, action: (objects: Objects) => Promise<void>) {
  let tag: string | undefined = await acquire(step, lock, leaseMs);
  const [done, lost] = [new AbortController(), new AbortController()];
  const objects = new Objects(step.connection, lost.signal);
  const renew = async () => {
    while (await sleep(leaseMs / RENEWALS_PER_LEASE, true, { signal: done.signal }).catch(() => false)) {
      // New bytes change the tag, which shows other writers that the holder is alive.
      tag = await objects.writeIf(lock, randomUUID(), tag);
      if (tag === undefined) throw new TransientError(`Another run took over ${lock}.`, 'Run again when it has ended.');
    }
  };
  const renewing = renew().catch((error) => lost.abort(error));
  await action(objects).finally(async () => {
    done.abort();
    await renewing;
    // This fails if the lock was lost. One that cannot be removed runs out by itself.
    await objects.remove([lock]).catch(() => {});
  });
}

/** Gives the lock's tag. Only this machine's clock is used, so clocks need not agree. */
async function acquire(objects: Objects, lock: Location, leaseMs: number): Promise<string> {
  for (let seen = { tag: '', since: 0 }; ; await sleep(POLL_MS)) {
    const holder = await objects.stat(lock);
    if (holder && holder.tag !== seen.tag) seen = { tag: holder.tag, since: performance.now() };
    if (holder && performance.now() - seen.since < leaseMs) continue;
    const tag = await (holder ? objects.writeIf(lock, randomUUID(), holder.tag) : objects.create(lock, randomUUID()));
    if (tag !== undefined) return tag;
  }
}
