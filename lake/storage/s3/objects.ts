import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { paginateListObjectsV2, type S3 } from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { CartlakeError, TransientError, UsageError } from '../../../core/errors.ts';
import { joinLocation, type Location } from '../../../core/location.ts';
import type { Listing, StoredFile } from '../storage.ts';
import { addressOf, folderPrefix } from './address.ts';
import { explain, ifMissingKey, statusOf } from './failures.ts';

/** S3's own limit, for a page of a listing and for one request to delete. */
const KEYS_PER_REQUEST = 1000;

/** What all steps of a process share. */
export interface Connection {
  client: S3;
  /** The store's name in messages. */
  store: string;
  /** The buckets known to honour conditional writes. */
  trustedBuckets: Set<string>;
}

const tagOf = (object?: { ETag?: string }) => (object?.ETag ?? '').replaceAll('"', '');
/** A header has whole seconds, and some stores list milliseconds; both must give one file the same time. */
const seconds = (time: Date | undefined) => Math.floor((time?.getTime() ?? 0) / 1000) * 1000;

export const gone = (location: Location): TransientError =>
  new TransientError(`The file ${location} is gone.`, 'Check that nothing removes files while they are being read.');

/** Requests to a store, which the SDK retries and `signal` ends. A write or a download gives the object's tag. */
export class Objects {
  private readonly client: S3;

  constructor(
    readonly connection: Connection,
    private readonly signal?: AbortSignal,
  ) {
    this.client = connection.client;
  }

  /** Each request gets a signal of its own, since Node prints a warning when more than ten listen to one. */
  private get options() {
    return { abortSignal: this.signal && AbortSignal.any([this.signal]) };
  }

  read(location: Location): Promise<Buffer | undefined> {
    return this.request('read', location, async (address) => {
      const object = await this.client.getObject(address, this.options).catch(ifMissingKey);
      return object && Buffer.concat(await (object.Body as Readable).toArray());
    });
  }

  download(location: Location, file: string): Promise<string> {
    return this.request('read', location, async (address) => {
      const object = await this.client.getObject(address, this.options).catch(ifMissingKey);
      if (!object) throw gone(location);
      await pipeline(object.Body as Readable, createWriteStream(file));
      return tagOf(object);
    });
  }

  stat(location: Location): Promise<StoredFile | undefined> {
    return this.request('read', location, async (address) => {
      const head = await this.client.headObject(address, this.options).catch(ifMissingKey);
      return (
        head && { location, bytes: head.ContentLength ?? 0, modified: seconds(head.LastModified), tag: tagOf(head) }
      );
    });
  }

  async write(location: Location, content: string | Uint8Array): Promise<void> {
    const Body = Buffer.from(content);
    await this.request('write', location, (address) => this.client.putObject({ ...address, Body }, this.options));
  }

  upload(file: string, location: Location): Promise<string> {
    return this.request('write', location, async (address) => {
      const Body = createReadStream(file, { signal: this.options.abortSignal, highWaterMark: 2 ** 20 });
      return tagOf(await new Upload({ client: this.client, params: { ...address, Body } }).done());
    });
  }

  copy(from: Location, to: Location): Promise<string> {
    const CopySource = from.slice('s3://'.length).split('/').map(encodeURIComponent).join('/');
    return this.request(`copy ${from} to`, to, async (address) =>
      tagOf((await this.client.copyObject({ ...address, CopySource }, this.options)).CopyObjectResult),
    );
  }

  /** Put-if-absent, after a test that the store honours it. Undefined if another writer was first. */
  async create(location: Location, content: string | Uint8Array): Promise<string | undefined> {
    const { Bucket } = addressOf(location);
    if (!this.connection.trustedBuckets.has(Bucket)) {
      // The trial file lies beside the real one, where these credentials may write, under a name that readers skip.
      const trial = joinLocation(location, '..', `.${randomUUID()}.tmp`);
      await this.writeIf(trial, 'first');
      const removeTrial = () => new Objects(this.connection).remove([trial]).catch(() => {});
      if ((await this.writeIf(trial, 'second').finally(removeTrial)) !== undefined) throw this.unsafeStore('ignores');
      this.connection.trustedBuckets.add(Bucket);
    }
    return this.writeIf(location, content);
  }

  /** Writes only if the object has `tag`, or without one if there is no object. Otherwise it gives undefined. */
  writeIf(location: Location, content: string | Uint8Array, tag?: string): Promise<string | undefined> {
    const Body = Buffer.from(content);
    const condition = tag === undefined ? { IfNoneMatch: '*' } : { IfMatch: `"${tag}"` };
    // A random token marks the write as ours. The content cannot, since two writers may send the same bytes.
    const Metadata = { 'cartlake-write': randomUUID() };
    return this.request('write', location, (address) =>
      this.client.putObject({ ...address, ...condition, Body, Metadata }, this.options).then(tagOf, async (error) => {
        if (statusOf(error) === 501) throw this.unsafeStore('does not support');
        if (statusOf(error) !== 412) return tag === undefined ? Promise.reject(error) : ifMissingKey(error);
        // The object may be our own, from an attempt whose reply was lost, or from a proxy that repeated the request.
        const head = await this.client.headObject(address, this.options).catch(ifMissingKey);
        return head?.Metadata?.['cartlake-write'] === Metadata['cartlake-write'] ? tagOf(head) : undefined;
      }),
    );
  }

  /** A folder's keys in S3's order, until there are `limit`. The markers that consoles make for folders count as files. */
  list(folder: Location, range: { Delimiter?: '/'; after?: string; limit?: number } = {}): Promise<Listing> {
    const { Delimiter, after, limit = Number.POSITIVE_INFINITY } = range;
    return this.request('list', folderPrefix(folder), async ({ Bucket, Key: Prefix }) => {
      const { files, folders }: Listing = { files: [], folders: [] };
      const pages = paginateListObjectsV2(
        { client: this.client, pageSize: Math.min(limit, KEYS_PER_REQUEST) },
        // XML cannot carry every character that a key may have.
        { Bucket, Prefix, Delimiter, StartAfter: after && Prefix + after, EncodingType: 'url' },
        this.options,
      );
      for await (const page of pages) {
        // Unchecked, a web page would pass for an empty folder, and a truncated page without a token for the last one.
        if (!(page.IsTruncated ? page.NextContinuationToken : page.IsTruncated === false || page.Name))
          throw new Error('the reply is no whole listing');
        const locate = (key = '') =>
          `s3://${Bucket}/${page.EncodingType === 'url' ? decodeURIComponent(key.replaceAll('+', ' ')) : key}`;
        for (const { Key, Size: bytes = 0, LastModified, ...object } of page.Contents ?? [])
          files.push({ location: locate(Key), bytes, modified: seconds(LastModified), tag: tagOf(object) });
        for (const common of page.CommonPrefixes ?? []) folders.push(locate(common.Prefix).slice(0, -1));
        if (files.length + folders.length >= limit) break;
      }
      return { files, folders };
    });
  }

  async remove(locations: Location[]): Promise<void> {
    for (const Bucket of new Set(locations.map((location) => addressOf(location).Bucket))) {
      const keys = locations.map(addressOf).flatMap(({ Key, ...other }) => (other.Bucket === Bucket ? { Key } : []));
      while (keys.length > 0) {
        const Delete = { Objects: keys.splice(0, KEYS_PER_REQUEST), Quiet: true };
        await this.request('delete', `s3://${Bucket}/${Delete.Objects[0]?.Key}`, async () => {
          // The request succeeds even where its keys fail.
          const { Errors = [], $metadata } = await this.client.deleteObjects({ Bucket, Delete }, this.options);
          const refused = Errors.find(({ Code }) => Code !== 'NoSuchKey');
          if (refused)
            throw Object.assign(new Error(refused.Message), { name: refused.Code ?? 'InternalError', $metadata });
        });
      }
    }
  }

  private unsafeStore(fault: string): UsageError {
    return new UsageError(
      `${this.connection.store} ${fault} conditional writes (If-None-Match), so two writers could overwrite each other's commits.`,
      'Upgrade the store, or keep the lake on one that honours them; nothing was committed.',
    );
  }

  /** `verb` fits "Could not ... LOCATION". */
  private async request<Result>(
    verb: string,
    location: Location,
    send: (address: ReturnType<typeof addressOf>) => Promise<Result>,
  ): Promise<Result> {
    this.signal?.throwIfAborted();
    return send(addressOf(location)).catch(async (error) => {
      this.signal?.throwIfAborted();
      if (error instanceof CartlakeError) throw error;
      const found = await this.client.config.credentials().catch(() => undefined);
      const secrets = [found?.sessionToken, found?.secretAccessKey, found?.accessKeyId].flatMap((text) => text || []);
      throw explain(error, verb, location, this.connection.store, secrets);
    });
  }
}
