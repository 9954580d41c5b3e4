import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { TransientError } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';
import { createObject, replaceObject } from './conditional.ts';
import { deleteObjects, statObject } from './objects.ts';
import { Requests } from './requests.ts';

const RENEWALS_PER_LEASE = 6;

/** Each renewal writes new bytes, and the changed tag shows other writers that the holder is alive. */
const freshContent = () => Buffer.from(randomUUID());

/**
 * Runs `action` while no other writer holds `lock`. Cancelling the step ends the wait but not the action; the
 * requests that the action is given fail only if the lock was taken over.
 */
export async function withLease(
  requests: Requests,
  lock: Location,
  action: (requests: Requests) => Promise<void>,
): Promise<void> {
  let tag: string | undefined = await acquire(requests, lock);
  const uncancellable = requests.uncancellable();
  const [done, lost] = [new AbortController(), new AbortController()];
  const pause = () =>
    sleep(uncancellable.connection.retryPolicy.leaseMs / RENEWALS_PER_LEASE, true, { signal: done.signal });
  const renew = async () => {
    while (tag !== undefined && (await pause().catch(() => false))) {
      tag = await replaceObject(uncancellable, lock, freshContent(), tag);
    }
    if (tag === undefined) throw new TransientError(`Another run took over ${lock}.`, 'Run again when it has ended.');
  };
  const renewing = renew().catch((error) => lost.abort(error));
  try {
    await action(new Requests(requests.connection, lost.signal));
  } finally {
    done.abort();
    await renewing;
    // A lock that cannot be removed runs out by itself.
    await release(uncancellable, lock, tag).catch(() => {});
  }
}

/** A holder counts as dead once its tag has not changed for `leaseMs`. Only this machine's clock is used. */
async function acquire(requests: Requests, lock: Location): Promise<string> {
  const { leaseMs, firstDelayMs } = requests.connection.retryPolicy;
  let watched: { tag: string; since: number } | undefined;
  for (let tag = await createObject(requests, lock, freshContent()); ; ) {
    if (tag !== undefined) return tag;
    await sleep(firstDelayMs * (1 + Math.random()));
    const holder = await statObject(requests, lock);
    if (!holder) tag = await createObject(requests, lock, freshContent());
    else if (holder.tag !== watched?.tag) watched = { tag: holder.tag, since: performance.now() };
    else if (performance.now() - watched.since > leaseMs) {
      tag = await replaceObject(requests, lock, freshContent(), holder.tag);
    }
  }
}

async function release(requests: Requests, lock: Location, tag: string | undefined): Promise<void> {
  const holder = await statObject(requests, lock);
  // Tried once: a retry after a lost reply could remove the next holder's lock.
  if (holder && holder.tag === tag) await deleteObjects(requests, [lock], { attempts: 1 });
}
