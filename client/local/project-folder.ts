import { existsSync, statSync } from 'node:fs';
import path from 'node:path';
import { UsageError } from '../../core/errors.ts';
import { isRemote } from '../../core/location.ts';
import { isObject, type Overrides, SETTINGS_FILE, SOURCE_PLACES } from '../../core/settings/overrides.ts';

/** The nearest folder with a `cartlake.yaml`, from the current one upward. */
export function findProject(): string | undefined {
  // A project of the first release may have a lake and no cartlake.yaml.
  if (existsSync(path.join('lake', '_system'))) return process.cwd();
  for (let folder = process.cwd(); ; folder = path.dirname(folder)) {
    const file = path.join(folder, SETTINGS_FILE);
    const owner = statSync(file, { throwIfNoEntry: false })?.uid;
    // Settings can name code to run, and anyone may write to a folder such as /tmp.
    if (owner && owner !== process.getuid?.() && folder !== process.cwd())
      throw new UsageError(`${file} belongs to another user, so it was not read.`, `If you trust it, go to ${folder}.`);
    if (owner !== undefined) return folder;
    if (folder === path.dirname(folder)) return undefined;
  }
}

/** The project's folder. Without a `cartlake.yaml` it is the current one, if `--set` names a lake or a source. */
export function requireProject({ lake, sources }: Overrides): string {
  const isPlaced = (source: unknown) => isObject(source) && SOURCE_PLACES.some((key) => key in source);
  const folder = findProject() ?? (lake || Object.values(sources ?? {}).some(isPlaced) ? process.cwd() : undefined);
  if (folder) return folder;
  throw new UsageError(
    `There is no ${SETTINGS_FILE} in ${process.cwd()} or in a folder above it.`,
    'Go to your project, or make one with "cartlake init".',
  );
}

/** Turns a path that was typed in the current folder into one that starts from the project's, as settings do. */
export function relativeToProject(folder: string, typed: string): string {
  if (isRemote(typed) || path.isAbsolute(typed) || folder === process.cwd()) return typed;
  return path.join(path.relative(folder, process.cwd()), typed);
}
