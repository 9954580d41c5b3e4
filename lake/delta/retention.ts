import { DAY, durationMs, isDuration } from '../../core/units.ts';
import type { Metadata } from './actions.ts';

export const RETENTION_PROPERTY = 'delta.deletedFileRetentionDuration';

/** How long a table keeps removed files, in milliseconds. A setting that cannot be read keeps them for ever. */
export function fileRetention({ configuration }: Metadata): number {
  const setting = configuration?.[RETENTION_PROPERTY];
  if (setting === undefined || setting === null) return 7 * DAY;
  // Spark writes `interval 1 week 2 days`, and takes it without the first word too.
  const parts = setting
    .replace(/^\s*interval\s/i, '')
    .trim()
    .split(/(?<=[a-z])\s+(?=\d)/i);
  return parts.every(isDuration) ? parts.reduce((sum, part) => sum + durationMs(part), 0) : Number.POSITIVE_INFINITY;
}
