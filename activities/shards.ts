import { total } from '../core/numbers.ts';
import { sizeBytes } from '../core/units.ts';
import type { StoredFile } from '../lake/storage/storage.ts';
import type { Context } from './context.ts';

const IN_A_CLUSTER = { rows: 10_000_000, bytes: '2 GB' };

/** How many shards an input of this size gets. A lone process gains nothing from them, so it has none unasked. */
export function shardCount(
  { project, inCluster }: Context,
  size: { rows: number } | { bytes: number },
  most = Number.POSITIVE_INFINITY,
): number {
  const { rows, bytes, max } = { ...(inCluster && IN_A_CLUSTER), ...project.settings.shards };
  const wanted = 'rows' in size ? rows && size.rows / rows : bytes && size.bytes / Math.max(1, sizeBytes(bytes));
  return Math.max(1, Math.min(Math.ceil(wanted || 1), max, most));
}

/** One of `shards` runs of about equal length. */
export function shareOf<Item>(items: Item[], shard: number, shards: number): Item[] {
  return items.slice(Math.floor((items.length * shard) / shards), Math.floor((items.length * (shard + 1)) / shards));
}

/** Splits files into at most `shards` runs of about equal size, keeping their order. */
export function groupFiles(files: StoredFile[], shards: number): StoredFile[][] {
  const bytesEach = total(files.map(({ bytes }) => bytes)) / shards;
  const groups: StoredFile[][] = [[]];
  let before = 0;
  for (const file of files) {
    const middle = before + file.bytes / 2;
    if (groups.length < shards && middle > groups.length * bytesEach && groups.at(-1)?.length) groups.push([]);
    groups.at(-1)?.push(file);
    before += file.bytes;
  }
  return groups;
}
