import { homedir } from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

/** A file of the build. This module is one folder below the package's root, as source and as a bundle. */
export const builtFile = (name: string): string => fileURLToPath(new URL(`../dist/${name}`, import.meta.url));

/** A path among what all of this user's projects share, and what can be made or fetched again. */
export const userCache = (...names: string[]): string =>
  path.join(process.env.XDG_CACHE_HOME || path.join(homedir(), '.cache'), 'cartlake', ...names);
