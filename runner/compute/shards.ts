import { sizeBytes } from '../../core/units.ts';
import type { Context } from '../context.ts';

const IN_A_CLUSTER = { rows: 10_000_000, bytes: '2 GB' };

/** How many shards an input of this size gets. A command's own worker gains nothing from shards, so its default is one. */
export function shardCount({ project, inCluster }: Context, size: { rows: number } | { bytes: number }): number {
  const { rows, bytes, max } = { ...(inCluster && IN_A_CLUSTER), ...project.settings.shards };
  const wanted = 'rows' in size ? rows && size.rows / rows : bytes && size.bytes / Math.max(1, sizeBytes(bytes));
  return Math.max(1, Math.min(Math.ceil(wanted || 1), max));
}
