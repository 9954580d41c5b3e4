import {
  DeleteObjectsCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
} from '@aws-sdk/client-s3';
import { mapConcurrently } from '../../../core/concurrency.ts';
import type { Location } from '../../../core/location.ts';
import type { Listing, StoredFile } from '../storage.ts';
import { addressOf, folderPrefix, tagOf } from './address.ts';
import { failure, isMissingKey } from './failures.ts';
import type { Attempt, Requests } from './requests.ts';

/** S3's own limit, for a page of a listing and for one request to delete. */
const KEYS_PER_REQUEST = 1000;

const ifMissingKey = (error: unknown): undefined => {
  if (isMissingKey(error)) return undefined;
  throw error;
};

export function readObject(requests: Requests, location: Location): Promise<Buffer | undefined> {
  return requests.run({ verb: 'read', location }, async ({ client, options, progress }) => {
    const object = await client.send(new GetObjectCommand(addressOf(location)), options).catch(ifMissingKey);
    if (!object) return undefined;
    const chunks: Buffer[] = [];
    for await (const chunk of object.Body as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      progress();
    }
    return Buffer.concat(chunks);
  });
}

export function statObject(requests: Requests, location: Location): Promise<StoredFile | undefined> {
  return requests.run({ verb: 'read', location }, async ({ client, options }) => {
    const head = await client.send(new HeadObjectCommand(addressOf(location)), options).catch(ifMissingKey);
    return (
      head && { location, bytes: head.ContentLength ?? 0, modified: seconds(head.LastModified), tag: tagOf(head.ETag) }
    );
  });
}

/** A header has whole seconds, and some stores list milliseconds; both must give one file the same time. */
const seconds = (time: Date | undefined) => Math.floor((time?.getTime() ?? 0) / 1000) * 1000;

/** Returns the new object's tag. */
export function putObject(requests: Requests, location: Location, Body: Uint8Array): Promise<string> {
  return requests.run({ verb: 'write', location, sending: Body.length }, async ({ client, options }) =>
    tagOf((await client.send(new PutObjectCommand({ ...addressOf(location), Body }), options)).ETag),
  );
}

/** Metadata by which a writer knows its own object, after the reply to its write was lost. */
export const signedBy = (token: string) => ({ 'cartlake-write': token });

/** The object's tag, if it was written with this token. */
export async function ownTag({ client, options }: Attempt, location: Location, token: string) {
  const head = await client.send(new HeadObjectCommand(addressOf(location)), options).catch(ifMissingKey);
  return head?.Metadata?.['cartlake-write'] === token ? tagOf(head.ETag) : undefined;
}

/** A folder's keys in S3's order, a page at a time. The markers that consoles make for folders count as files. */
export async function* listPages(
  requests: Requests,
  folder: Location,
  { recursive, after, limit }: { recursive: boolean; after?: string; limit?: number },
): AsyncGenerator<Listing> {
  const { Bucket, Key: Prefix } = addressOf(folderPrefix(folder));
  let ContinuationToken: string | undefined;
  do {
    const command = new ListObjectsV2Command({
      Bucket,
      Prefix,
      Delimiter: recursive ? undefined : '/',
      ...(ContinuationToken ? { ContinuationToken } : { StartAfter: after === undefined ? undefined : Prefix + after }),
      MaxKeys: Math.min(limit ?? KEYS_PER_REQUEST, KEYS_PER_REQUEST),
      // XML cannot carry every character that a key may have.
      EncodingType: 'url',
    });
    const page = await requests.run({ verb: 'list', location: folder }, async ({ client, options }) => {
      const reply = await client.send(command, options);
      // Unchecked, a web page would pass for an empty folder, and a truncated page without a token for the last one.
      const isListing = reply.IsTruncated ? reply.NextContinuationToken : reply.IsTruncated === false || reply.Name;
      if (!isListing) throw Object.assign(failure('InvalidListing', 200), { message: 'the reply is no whole listing' });
      return reply;
    });
    const locate = (key = '') =>
      `s3://${Bucket}/${page.EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key}`;
    yield {
      files: (page.Contents ?? []).map(({ Key, Size = 0, LastModified, ETag }) => ({
        location: locate(Key),
        bytes: Size,
        modified: seconds(LastModified),
        tag: tagOf(ETag),
      })),
      folders: (page.CommonPrefixes ?? []).map((common) => locate(common.Prefix).slice(0, -1)),
    };
    ContinuationToken = page.IsTruncated ? page.NextContinuationToken : undefined;
  } while (ContinuationToken);
}

/** Every object below a folder. */
export async function listAll(requests: Requests, folder: Location): Promise<StoredFile[]> {
  const found: StoredFile[] = [];
  for await (const { files } of listPages(requests, folder, { recursive: true })) found.push(...files);
  return found;
}

export async function deleteObjects(
  requests: Requests,
  locations: Location[],
  { attempts }: { attempts?: number } = {},
): Promise<void> {
  const groups: { Bucket: string; keys: string[] }[] = [];
  for (const { Bucket, Key } of locations.map(addressOf)) {
    const last = groups.at(-1);
    if (last?.Bucket === Bucket && last.keys.length < KEYS_PER_REQUEST) last.keys.push(Key);
    else groups.push({ Bucket, keys: [Key] });
  }
  await mapConcurrently(groups, ({ Bucket, keys }) => {
    const command = new DeleteObjectsCommand({
      Bucket,
      Delete: { Objects: keys.map((Key) => ({ Key })), Quiet: true },
    });
    return requests.run(
      { verb: 'delete', location: `s3://${Bucket}/${keys[0]}`, attempts },
      async ({ client, options }) => {
        // The request succeeds even where its keys fail.
        const { Errors = [] } = await client.send(command, options);
        const refused = Errors.find(({ Code }) => Code !== 'NoSuchKey');
        if (refused) throw failure(refused.Code ?? 'InternalError', refused.Code === 'AccessDenied' ? 403 : 200);
      },
    );
  });
}
