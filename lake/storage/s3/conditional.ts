import { randomUUID } from 'node:crypto';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { UsageError } from '../../../core/errors.ts';
import { joinLocation, type Location } from '../../../core/location.ts';
import { addressOf, tagOf } from './address.ts';
import { isMissingKey, statusOf } from './failures.ts';
import { deleteObjects, ownTag, signedBy } from './objects.ts';
import type { Requests } from './requests.ts';

/**
 * Put-if-absent, after a test that the store honours it. Gives the new tag, or undefined if another writer was first.
 */
export async function createObject(requests: Requests, location: Location, body: Uint8Array) {
  const { trustedBuckets } = requests.connection;
  const { Bucket } = addressOf(location);
  if (!trustedBuckets.has(Bucket)) {
    await proveConditionalWrites(requests, location);
    trustedBuckets.add(Bucket);
  }
  return putIfAbsent(requests, location, body);
}

/** Gives the new tag, or undefined if the object no longer has `tag`. */
export function replaceObject(requests: Requests, location: Location, body: Uint8Array, tag: string) {
  return putIf(requests, location, body, { IfMatch: `"${tag}"` });
}

const putIfAbsent = (requests: Requests, location: Location, body: Uint8Array) =>
  putIf(requests, location, body, { IfNoneMatch: '*' });

function putIf(
  requests: Requests,
  location: Location,
  Body: Uint8Array,
  condition: { IfNoneMatch: '*' } | { IfMatch: string },
): Promise<string | undefined> {
  // A random token marks the write as ours. The content cannot, since two writers may send the same bytes.
  const token = randomUUID();
  const command = new PutObjectCommand({ ...addressOf(location), ...condition, Body, Metadata: signedBy(token) });
  return requests.run({ verb: 'write', location, sending: Body.length }, async (attempt) => {
    try {
      return tagOf((await attempt.client.send(command, attempt.options)).ETag);
    } catch (error) {
      if (statusOf(error) === 501) throw unsafeStore(requests, 'does not support');
      if ('IfMatch' in condition && isMissingKey(error)) return undefined;
      if (statusOf(error) !== 412) throw error;
      // The object may be our own, from an earlier attempt whose reply was lost, or from a proxy that repeated this
      // one.
      return ownTag(attempt, location, token);
    }
  });
}

/** The trial file lies beside the real one, where these credentials may write, under a name that readers pass over. */
async function proveConditionalWrites(requests: Requests, beside: Location): Promise<void> {
  const trial = joinLocation(beside, '..', `.${randomUUID()}.tmp`);
  await putIfAbsent(requests, trial, Buffer.from('first'));
  try {
    const second = await putIfAbsent(requests, trial, Buffer.from('second'));
    if (second !== undefined) throw unsafeStore(requests, 'ignores');
  } finally {
    await deleteObjects(requests.uncancellable(), [trial], { attempts: 2 }).catch(() => {});
  }
}

function unsafeStore({ connection }: Requests, fault: string): UsageError {
  return new UsageError(
    `${connection.store} ${fault} conditional writes (If-None-Match), so two writers could overwrite each other's commits.`,
    'Upgrade the store, or keep the lake on one that honours them; nothing was committed.',
  );
}
