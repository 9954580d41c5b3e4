import { accessSync, constants, statSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import path from 'node:path';
import { DataError, messageOf } from '../../core/errors.ts';
import { flush } from '../../lake/storage/local.ts';
import { userCache } from '../installation.ts';
import { type Download, PROGRAM, PROVIDERS, type Provider } from './downloads.ts';

export interface TemporalCli {
  binary: string;
  /** False if this version is known to have no news feed in its Web UI, and so no flag to turn it off. */
  hasNewsFeed: boolean;
}

const cachedCopy = ({ cacheName, hasNewsFeed }: Provider): TemporalCli => ({
  binary: userCache(cacheName, PROGRAM),
  hasNewsFeed,
});

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return statSync(file).isFile();
  } catch {
    return false;
  }
}

/** The Temporal CLI: from PATH, from the user's cache, or else fetched into that cache. */
export async function temporalCli(say: (message: string) => void = () => {}): Promise<TemporalCli> {
  const onPath = (process.env.PATH ?? '')
    .split(path.delimiter)
    .filter(path.isAbsolute)
    .map((folder) => ({ binary: path.join(folder, PROGRAM), hasNewsFeed: true }));
  const found = [...onPath, ...PROVIDERS.map(cachedCopy)].find(({ binary }) => isExecutable(binary));
  if (found) return found;

  const reasons: string[] = [];
  let cause: unknown;
  for (const provider of PROVIDERS) {
    const download = await provider.downloader();
    if (!download) continue;
    const copy = cachedCopy(provider);
    say(`Fetching the Temporal server from ${provider.name}, once, into ${path.dirname(copy.binary)}`);
    try {
      await fetchTo(copy.binary, download);
      return copy;
    } catch (error) {
      cause = error;
      reasons.push(`from ${provider.name} (${messageOf(error).trim().split('\n').at(-1)?.trim()})`);
    }
  }
  throw new DataError(
    `The Temporal server could not be fetched ${reasons.join(', nor ')}.`,
    'Put the Temporal CLI on PATH, or set TEMPORAL_ADDRESS to a running server.',
    { cause },
  );
}

/** Downloads beside `file` and renames, so that it appears whole or not at all, even after a power cut. */
async function fetchTo(file: string, download: Download): Promise<void> {
  await mkdir(path.dirname(file), { recursive: true });
  const folder = await mkdtemp(`${file}-download-`);
  try {
    const fetched = await download(folder);
    await flush(fetched);
    await rename(fetched, file);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
