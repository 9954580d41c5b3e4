import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A path in the installed package. This module is one folder below its root, as source and as a bundle. */
export const packagePath = (relative: string): string => fileURLToPath(new URL(`../${relative}`, import.meta.url));

/** A `.sql` file that ships with the package, by its path from the root. */
export const packagedSql = (relative: string): string => readFileSync(packagePath(relative), 'utf8');

let hash: string | undefined;

/** A hash of the code that computes rows. Stored copies and caches are keyed by it, so that an upgrade remakes them. */
export function buildHash(): string {
  hash ??= readFileSync(packagePath('dist/build-hash'), 'utf8');
  return hash;
}
