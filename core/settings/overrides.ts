/** Settings as they are written: any part of `cartlake.yaml`, not yet checked. */
export type Overrides = Record<string, unknown>;

export const SETTINGS_FILE = 'cartlake.yaml';

export const REPORT_FILE = 'report.html';

/** The folder for the embedded server's history, the S3 cache and temporary files. No table depends on it. */
export const STATE_FOLDER = '.cartlake';

/** These belong to a worker process. A run's input cannot change them, and they never enter its history. */
export const WORKER_KEYS = [
  'pipelines',
  'schedules',
  'webhook',
  'taskQueue',
  'memoryLimit',
  'threads',
  'maxSteps',
  's3',
];

/** The keys that say where a source is. */
export const SOURCE_PLACES = ['path', 'table', 'kafka', 'postgres'];

export const isObject = (value: unknown): value is Overrides =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Lays `overrides` over `base`, key by key. A null stays in the result, where it stands for the default. */
export function merged(base: Overrides, overrides: Overrides, at: string[] = []): Overrides {
  const result = new Map(Object.entries(base));
  if (at.length === 2 && at[0] === 'sources') {
    // A new place for a source replaces the old place, and the version or time at which that was read.
    if (SOURCE_PLACES.some((key) => key in overrides))
      for (const key of SOURCE_PLACES) if (!(key in overrides)) result.delete(key);
    if ([...SOURCE_PLACES, 'version', 'timestamp'].some((key) => key in overrides)) {
      for (const key of ['version', 'timestamp']) result.delete(key);
    }
  }
  for (const [key, value] of Object.entries(overrides)) {
    const earlier = result.get(key);
    const mergeable = isObject(earlier) && isObject(value) && [...at, key].join('.') !== 'zenith.regions';
    result.set(key, mergeable ? merged(earlier, value, [...at, key]) : value);
  }
  return Object.fromEntries(result);
}

export function withoutNulls(value: unknown): unknown {
  if (!isObject(value)) return value;
  const entries = Object.entries(value).filter(([, item]) => item !== null && item !== undefined);
  return Object.fromEntries(entries.map(([key, item]) => [key, withoutNulls(item)]));
}
