import type { Store } from '../storage.ts';
import { openClient, type S3Settings } from './client.ts';
import { LocalCopies } from './local-copies.ts';
import { Connection, Requests, type RetryPolicy } from './requests.ts';
import { S3Storage } from './storage.ts';

export interface S3Options {
  /** Where local copies of files on S3 are kept. Several processes may share it. */
  cacheFolder: string;
  cacheBytes: number;
  s3?: S3Settings;
  /** How long a failing request to S3 is tried. */
  retryPolicy?: Partial<RetryPolicy>;
}

/** What all steps of a process share: the connections to S3, and the cache. */
export interface S3Access {
  open(signal?: AbortSignal): Store;
  close(): void;
}

export async function connect({ cacheFolder, cacheBytes, s3 = {}, retryPolicy }: S3Options): Promise<S3Access> {
  const { client, store } = await openClient(s3);
  const connection = new Connection(client, store, retryPolicy);
  const copies = new LocalCopies(cacheFolder, cacheBytes, store);
  return {
    open: (signal) => new S3Storage(new Requests(connection, signal), copies),
    close: () => client.destroy(),
  };
}
