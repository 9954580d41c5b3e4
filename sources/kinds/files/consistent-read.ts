import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { TransientError } from '../../../core/errors.ts';
import { isRemote } from '../../../core/location.ts';
import type { SeenFile } from '../../../lake/seen-files.ts';
import { storedFile } from '../../../lake/storage/local.ts';
import type { Workspace } from '../../../lake/workspace.ts';
import type { FileSplit } from './arrivals.ts';
import { Checksums } from './checksums.ts';

/** A file to read. If it is being written to, `copy` is the path of a copy that no longer changes. */
export type StableSplit = FileSplit & { copy?: string };

/**
 * Reads files, and gives each entry the checksum of just the bytes that were read. A file that is being written to is
 * read from a copy.
 */
export async function readConsistently<Result>(
  work: Workspace,
  given: FileSplit[],
  read: (splits: StableSplit[]) => Promise<Result>,
): Promise<[Result, StableSplit[]]> {
  const checksums = new Checksums(work.signal);
  let splits: StableSplit[] = given;
  for (;;) {
    const [result, summed] = await Promise.allSettled([read(splits), withChecksums(work, checksums, splits)]);
    const changed = new Set(splits.filter(hasChanged));
    if (changed.size > 0) {
      const next: StableSplit[] = [];
      for (const split of splits) next.push(changed.has(split) ? await copySplit(work, checksums, split) : split);
      splits = next;
      continue;
    }
    if (result.status === 'rejected') throw result.reason;
    if (summed.status === 'rejected') throw summed.reason;
    return [result.value, summed.value];
  }
}

/**
 * False for a file that is gone, which its reader will report, and for an object in a bucket, which is read from a
 * download.
 */
function hasChanged({ location, bytes, tag, copy }: StableSplit): boolean {
  const stats = copy || isRemote(location) ? undefined : statSync(location, { throwIfNoEntry: false });
  return stats !== undefined && (stats.size !== bytes || storedFile(location, stats).tag !== tag);
}

async function copySplit(work: Workspace, checksums: Checksums, split: FileSplit): Promise<StableSplit> {
  const { location, grownFrom } = split;
  const copy = await work.scratchPath();
  await pipeline(
    createReadStream(location, { end: Math.max(0, statSync(location).size - 1) }),
    createWriteStream(copy),
  );
  const { size: bytes } = statSync(copy);
  if (grownFrom && (bytes < grownFrom.bytes || !(await checksums.startsWith(copy, grownFrom))))
    throw new TransientError(`${location} was overwritten while it was being read.`, 'Run again.');
  return { ...split, bytes, copy };
}

async function withChecksums(work: Workspace, checksums: Checksums, splits: StableSplit[]): Promise<StableSplit[]> {
  const paths = await work.storage.localPaths(splits);
  const summed: StableSplit[] = [];
  for (const [index, split] of splits.entries()) {
    const { copy, grownFrom, location } = split;
    const entry = split.entry as SeenFile;
    // A local file that is as it was listed still has the bytes that were compared with other files.
    if (!copy && !grownFrom && !isRemote(location) && entry.checksum !== null) {
      summed.push(split);
      continue;
    }
    const path = copy ?? (paths[index] as string);
    // An object may have been replaced between the listing and the download.
    const bytes = isRemote(location) ? statSync(path).size : split.bytes;
    await checksums.pause();
    const { head, checksum } = checksums.glance(path, bytes);
    summed.push({
      ...split,
      copy: undefined,
      entry: { ...entry, bytes, head, checksum: checksum ?? (await checksums.of(path, bytes, grownFrom)) },
    });
  }
  // The same list tells the caller that it has nothing new to store.
  return summed.every((split, index) => split === splits[index]) ? splits : summed;
}
