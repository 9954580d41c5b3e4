import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  GetObjectCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../../core/concurrency.ts';
import { TransientError } from '../../../core/errors.ts';
import type { Location } from '../../../core/location.ts';
import { addressOf, tagOf } from './address.ts';
import { failure, isMissingKey, statusOf } from './failures.ts';
import { ownTag, putObject, signedBy } from './objects.ts';
import type { Requests } from './requests.ts';

// Each function here returns the tag of the object that it read or made.

const PART_BYTES = 16 * 2 ** 20;
const MOST_PARTS = 10_000;
/** Bodies up to this size do not wait for one of the `partSlots`. */
const SMALL_BYTES = 2 ** 20;

export const gone = (location: Location): TransientError =>
  new TransientError(`The file ${location} is gone.`, 'Check that nothing removes files while they are being read.');

/** A download that breaks off goes on from where it stopped, unless the object has changed since. */
export function download(requests: Requests, location: Location, file: string): Promise<string> {
  let begun: { etag: string | undefined; bytes: number } | undefined;
  return requests.run({ verb: 'read', location }, async ({ client, options, progress }) => {
    const saved = begun ? (await stat(file)).size : 0;
    const resume = begun && saved > 0 && saved < begun.bytes && { Range: `bytes=${saved}-`, IfMatch: begun.etag };
    const object = await client
      .send(new GetObjectCommand({ ...addressOf(location), ...resume }), options)
      .catch((error) => {
        if (isMissingKey(error)) throw gone(location);
        if (statusOf(error) !== 412) throw error;
        begun = undefined;
        throw failure('OperationAborted', 412);
      });
    // A store may ignore the range and send everything.
    const isRest = object.ContentRange !== undefined;
    if (!isRest) begun = { etag: object.ETag, bytes: object.ContentLength ?? 0 };
    const target = createWriteStream(file, { flags: isRest ? 'a' : 'w' });
    const closed = new Promise<void>((resolve) => target.once('close', resolve));
    try {
      await pipeline((object.Body as Readable).on('data', progress), target, { signal: options.abortSignal });
    } finally {
      // The next attempt measures the file, so no write may still be on its way.
      await closed;
    }
    return tagOf(object.ETag);
  });
}

export async function upload(requests: Requests, file: string, location: Location): Promise<string> {
  const { size } = await stat(file);
  const withBytes = <Result>(start: number, end: number, send: (body: Uint8Array) => Promise<Result>) => {
    const readAndSend = async () => send(await readRange(file, start, end));
    return end - start <= SMALL_BYTES ? readAndSend() : requests.connection.partSlots(readAndSend);
  };
  if (size <= PART_BYTES) return withBytes(0, size, (body) => putObject(requests, location, body));
  return inParts(requests, location, size, (part, start, end) =>
    withBytes(start, end, (Body) =>
      requests.run({ verb: 'write', location, sending: Body.length }, async ({ client, options }) => {
        return (await client.send(new UploadPartCommand({ ...part, Body }), options)).ETag;
      }),
    ),
  );
}

async function readRange(file: string, start: number, end: number): Promise<Buffer> {
  if (start === end) return Buffer.alloc(0);
  const chunks = await createReadStream(file, { start, end: end - 1, highWaterMark: end - start }).toArray();
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}

/** Copies inside the store. */
export function copy(requests: Requests, from: Location, bytes: number, location: Location): Promise<string> {
  const CopySource = from.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
  const request = { verb: `copy ${from} to`, location, sending: Math.min(bytes, PART_BYTES) };
  if (bytes <= PART_BYTES) {
    const command = new CopyObjectCommand({ ...addressOf(location), CopySource });
    return requests.run(request, async ({ client, options }) =>
      tagOf((await client.send(command, options)).CopyObjectResult?.ETag),
    );
  }
  return inParts(requests, location, bytes, (part, start, end) => {
    const command = new UploadPartCopyCommand({ ...part, CopySource, CopySourceRange: `bytes=${start}-${end - 1}` });
    return requests.run(
      request,
      async ({ client, options }) => (await client.send(command, options)).CopyPartResult?.ETag,
    );
  });
}

type Part = ReturnType<typeof addressOf> & { UploadId: string | undefined; PartNumber: number };

async function inParts(
  requests: Requests,
  location: Location,
  bytes: number,
  sendPart: (part: Part, start: number, end: number) => Promise<string | undefined>,
): Promise<string> {
  const token = randomUUID();
  const request = { verb: 'write', location };
  const { UploadId } = await requests.run(request, ({ client, options }) =>
    client.send(new CreateMultipartUploadCommand({ ...addressOf(location), Metadata: signedBy(token) }), options),
  );
  const multipart = { ...addressOf(location), UploadId };
  const partBytes = Math.max(PART_BYTES, Math.ceil(bytes / MOST_PARTS));
  const starts = Array.from({ length: Math.ceil(bytes / partBytes) }, (_, index) => index * partBytes);
  try {
    const Parts = await mapConcurrently(starts, async (start, index) => ({
      PartNumber: index + 1,
      ETag: await sendPart({ ...multipart, PartNumber: index + 1 }, start, Math.min(start + partBytes, bytes)),
    }));
    const complete = new CompleteMultipartUploadCommand({ ...multipart, MultipartUpload: { Parts } });
    // Joining the parts can take the store minutes.
    return await requests.run({ ...request, sending: PART_BYTES }, async (attempt) => {
      const finished = attempt.isRetry ? await ownTag(attempt, location, token) : undefined;
      return finished ?? tagOf((await attempt.client.send(complete, attempt.options)).ETag);
    });
  } catch (error) {
    // Parts that are left behind are invisible, and billed.
    await requests
      .uncancellable()
      .run(request, ({ client, options }) => client.send(new AbortMultipartUploadCommand(multipart), options))
      .catch(() => {});
    throw error;
  }
}
