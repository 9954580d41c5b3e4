import { DAY, durationMs, isDuration } from '../../core/units.ts';
import type { Metadata } from './actions.ts';

export const RETENTION_PROPERTY = 'delta.deletedFileRetentionDuration';
export const LOG_RETENTION_PROPERTY = 'delta.logRetentionDuration';

/** How long a table keeps removed files, and its log, in milliseconds. A setting that cannot be read means for ever. */
export const fileRetention = ({ configuration }: Metadata): number =>
  retentionOf(configuration?.[RETENTION_PROPERTY], 7 * DAY);
export const logRetention = ({ configuration }: Metadata): number =>
  retentionOf(configuration?.[LOG_RETENTION_PROPERTY], 30 * DAY);

function retentionOf(setting: string | null | undefined, byDefault: number): number {
  if (setting === undefined || setting === null) return byDefault;
  // Spark writes `interval 1 week 2 days`, and takes it without the first word too.
  const parts = setting
    .replace(/^\s*interval\s/i, '')
    .trim()
    .split(/(?<=[a-z])\s+(?=\d)/i);
  return parts.every(isDuration) ? parts.reduce((sum, part) => sum + durationMs(part), 0) : Number.POSITIVE_INFINITY;
}
