import { realpathSync } from 'node:fs';
import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../errors.ts';
import { isRemote, type Location, relativeLocation, resolveLocation } from '../location.ts';
import { type Overrides, SETTINGS_FILE, WORKER_KEYS } from './overrides.ts';
import type { Settings } from './schema.ts';
import type { SourceSettings } from './source.ts';

/**
 * Why a worker with the settings `own` will not take a run that asks for `asked`; undefined if it will. Whoever can
 * reach Temporal can start a run, so a run's input must not lead a worker to other files.
 */
export function refusal(folder: string, own: Settings, asked: Settings, overrides: Overrides): UsageError | undefined {
  const key = WORKER_KEYS.find((name) => Object.hasOwn(overrides, name));
  if (key) return new UsageError(`A run's input cannot change "${key}".`, `Set it in the worker's ${SETTINGS_FILE}.`);
  const reaching = reachingSetting(own, asked);
  if (reaching) {
    return new UsageError(
      `A run's input cannot set ${reaching}.`,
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

/**
 * The first setting in which a run asks for its own SQL or server. SQL can read any file that the worker can, and a
 * server is sent the worker's passwords.
 */
function reachingSetting(own: Settings, asked: Settings): string | undefined {
  const reach = ({ query, kafka, postgres }: SourceSettings = {}): Record<string, unknown> => ({
    query,
    kafka: kafka && { ...kafka, failOnDataLoss: undefined },
    postgres,
  });
  const differs = (value: unknown, before: unknown) => value !== undefined && !isDeepStrictEqual(value, before);
  for (const [name, source] of Object.entries(asked.sources))
    for (const [key, value] of Object.entries(reach(source)))
      if (differs(value, reach(own.sources[name])[key])) return `sources.${name}.${key}`;
  return differs(asked.publish.postgres, own.publish.postgres) ? 'publish' : undefined;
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
