import { homedir } from 'node:os';
import path from 'node:path';
import { packagePath } from '../core/package.ts';

export const builtFile = (name: string): string => packagePath(`dist/${name}`);

/** A path among what all of this user's projects share, and what can be made or fetched again. */
export const userCache = (...names: string[]): string =>
  path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'cartlake', ...names);
