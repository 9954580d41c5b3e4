import { realpathSync } from 'node:fs';
import path from 'node:path';
import { UsageError } from '../errors.ts';
import { isRemote, type Location, relativeLocation, resolveLocation } from '../location.ts';
import { type Overrides, SETTINGS_FILE, WORKER_KEYS } from './overrides.ts';
import type { Settings } from './schema.ts';

/**
 * Why a worker with the settings `own` will not take a run that asks for `asked`; undefined if it will. Whoever can
 * reach Temporal can start a run, so a run's input must not lead a worker to other files.
 */
export function refusal(folder: string, own: Settings, asked: Settings, overrides: Overrides): UsageError | undefined {
  const key = WORKER_KEYS.find((name) => Object.hasOwn(overrides, name));
  if (key) return new UsageError(`A run's input cannot change "${key}".`, `Set it in the worker's ${SETTINGS_FILE}.`);
  // SQL can read any file that the worker can.
  const [queried] =
    Object.entries(asked.sources).find(([name, { query }]) => query && query !== own.sources[name]?.query) ?? [];
  if (queried !== undefined) {
    return new UsageError(
      `A run's input cannot set sources.${queried}.query.`,
      `Set it in the worker's ${SETTINGS_FILE}, or give it to "cartlake run" with --set.`,
    );
  }

  const resolved = (written: string) => realLocation(resolveLocation(folder, written));
  const isBelow = (roots: string[], written: string) =>
    !/(^|[/{,(|])\.\.($|[/},)|])/.test(resolved(written)) &&
    roots.some((root) => relativeLocation(resolved(root), resolved(written)) !== undefined);
  const outside = (written: string) =>
    new UsageError(
      `${written} is outside this worker's project, lake and sources.`,
      `Name it in the worker's ${SETTINGS_FILE}, or give it to "cartlake run" or "cartlake import" on the command line.`,
    );

  const writable = [folder, own.lake];
  if (asked.lake !== own.lake && !isBelow(writable, asked.lake)) return outside(asked.lake);
  const configured = Object.values(own.sources).flatMap((source) => source.path ?? []);
  const stray = Object.values(asked.sources)
    .flatMap((source) => source.path ?? [])
    .find((written) => !configured.includes(written) && !isBelow([...writable, ...configured], written));
  return stray === undefined ? undefined : outside(stray);
}

/** Follows links as far as the path exists. */
function realLocation(location: Location): Location {
  if (isRemote(location)) return location;
  try {
    return realpathSync(location);
  } catch {
    const parent = path.dirname(location);
    return parent === location ? location : path.join(realLocation(parent), path.basename(location));
  }
}
