import { sizeBytes } from '../../core/units.ts';
import type { Context } from '../context.ts';
import type { Run } from '../run.ts';

const IN_A_CLUSTER = { rows: 10_000_000, bytes: '2 GB' };
/** Less than this is not worth a step on another worker. */
const LEAST_FOR_A_WORKER = { rows: 1_000_000, bytes: sizeBytes('50 MB') };

/**
 * How many shards an input of this size gets. By default a command's own worker gets one, since it gains nothing from more, and
 * standing workers get at least one each.
 */
export function shardCount(
  { project, inCluster, run }: Context & { run?: Run },
  size: { rows: number } | { bytes: number },
): number {
  const { shards } = project.settings;
  const { rows, bytes, max } = { ...(inCluster && IN_A_CLUSTER), ...shards };
  const wanted = 'rows' in size ? rows && size.rows / rows : bytes && size.bytes / Math.max(1, sizeBytes(bytes));
  const shares = 'rows' in size ? size.rows / LEAST_FOR_A_WORKER.rows : size.bytes / LEAST_FOR_A_WORKER.bytes;
  const isSet = ('rows' in size ? shards.rows : shards.bytes) !== undefined;
  const forWorkers = isSet ? 1 : Math.min(run?.workers ?? 1, Math.floor(shares));
  return Math.max(1, Math.min(Math.max(Math.ceil(wanted || 1), forWorkers), max));
}
