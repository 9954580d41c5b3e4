import { homedir } from 'node:os';
import path from 'node:path';
import { UsageError } from '../core/errors.ts';
import { packagePath } from '../core/package.ts';

export const builtFile = (name: string): string => packagePath(`dist/${name}`);

/** A path in the cache that all of this user's projects share. Anything in it can be made or fetched again. */
export const userCache = (...names: string[]): string =>
  path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'cartlake', ...names);

/** A durable commit has to fsync a folder, which Windows cannot do. */
export function assertSupportedPlatform(): void {
  if (process.platform !== 'win32') return;
  throw new UsageError(
    'cartlake does not run on Windows itself.',
    'Run it in WSL ("wsl --install"), with the project in your Linux home folder.',
  );
}
