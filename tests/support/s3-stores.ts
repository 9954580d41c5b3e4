import { randomUUID } from 'node:crypto';
import path from 'node:path';
import { ConfiguredRetryStrategy } from '@smithy/core/retry';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import { Stores } from '../../lake/storage/index.ts';
import { startS3 } from './s3.ts';
import { startProxy } from './s3-proxy.ts';
import { temporaryFolder } from './workspace.ts';

/**
 * One S3 server for a test file. The function that it returns gives a test what one worker has: its own storage and
 * cache, behind its own proxy, with `root` as an unused prefix.
 */
export function useS3() {
  let server;
  beforeAll(async () => {
    server = await startS3();
    for (const [name, value] of Object.entries(server.env)) vi.stubEnv(name, value);
  }, 600_000);
  afterAll(async () => {
    vi.unstubAllEnvs();
    await server?.stop();
  });
  return async ({ s3, signal, ...options } = {}) => {
    const proxy = await startProxy(server.endpoint);
    const cacheFolder = path.join(temporaryFolder(), 'cache');
    const stores = new Stores({
      cacheFolder,
      cacheBytes: 2 ** 30,
      s3: { endpoint: proxy.endpoint, retryStrategy: new ConfiguredRetryStrategy(4, 2), ...s3 },
      ...options,
    });
    onTestFinished(async () => {
      stores.close();
      await proxy.stop();
    });
    const root = `s3://${server.bucket}/${randomUUID()}`;
    return { storage: stores.open(signal), stores, proxy, root, cacheFolder, server };
  };
}

/** The text of each file below a folder, by its path from there. */
export async function contents(storage, folder) {
  const entry = async ({ location }) => [location.slice(folder.length + 1), String(await storage.read(location))];
  return Object.fromEntries(await Promise.all((await storage.walk(folder)).map(entry)));
}
