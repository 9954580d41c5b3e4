import { UsageError } from '../../core/errors.ts';
import { type Location, relativeLocation } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile, RemoveFile } from './actions.ts';
import { vectorLocation } from './deletion-vectors.ts';
import { commitsAfter, netFiles } from './history.ts';
import { listLog, readCommits } from './log.ts';
import { baseName, resolvePath } from './paths.ts';
import { assertWritable } from './protocol.ts';
import { readTombstones, requireSnapshot } from './snapshot.ts';

export interface VacuumOptions {
  /** Files that a version needed this recently are kept, and so are files this new. */
  retainMs: number;
  dryRun?: boolean;
  /** Keeps the files that tell what has changed since each of these versions. */
  keepChangesSince?: readonly number[];
  /** Further files to keep, such as those of prepared writes. */
  keep?: readonly Location[];
  /** Keeps the files of this time or later that no commit names, since a writer may be about to commit them. */
  keepUncommittedSince?: number;
}

export interface VacuumResult {
  files: Location[];
  bytes: number;
}

/** A file that no tombstone names is deleted only if it looks like a data file of this table, by name and folder. */
const DATA_FILE = /^([^/]*=[^/]*\/)*([^/]*\.parquet|deletion_vector_[^/]*\.bin)$/;
const isHidden = (name: string) => /^[._]/.test(name) && !name.includes('=');
const foldedName = (file: Location) => baseName(file).normalize().toLowerCase();

/** A data file and its deletion vector. */
export const locationsOf = (table: Location, { path, deletionVector }: AddFile | RemoveFile): Location[] => [
  resolvePath(table, path),
  (deletionVector && vectorLocation(table, deletionVector)) ?? '',
];

/** Deletes the data files and deletion vectors that no recent version needs. */
export async function vacuum(work: Workspace, location: Location, options: VacuumOptions): Promise<VacuumResult> {
  const {
    retainMs,
    dryRun = false,
    keepChangesSince = [],
    keep = [],
    keepUncommittedSince = Number.POSITIVE_INFINITY,
  } = options;
  if (!(retainMs >= 0)) throw new UsageError('The time to retain is not a duration.', 'Give one such as "7 days".');
  const cutoff = Date.now() - retainMs;
  // Listed before the log is read, so that a file committed in between counts as live.
  const stored = await work.storage.walk(location, { skip: isHidden });
  const table = await requireSnapshot(work, location);
  assertWritable(table);
  const located = (file: AddFile | RemoveFile) => locationsOf(table.location, file);

  // Checkpoints forget removals after a week, which a longer retention still needs.
  const recent = (await listLog(work, location)).commits.filter((commit) => commit.modified > cutoff);
  const removals = (await readCommits(work, recent)).flatMap(({ actions }) =>
    actions.flatMap(({ remove }) => remove ?? []),
  );
  const tombstones = [...(await readTombstones(work, table)), ...removals];
  const changes = await Promise.all(keepChangesSince.map((version) => commitsAfter(work, table, version)));
  const unread = changes.map(netFiles).flatMap(({ added, removed }) => [...added, ...removed]);
  const retained = tombstones.filter(({ deletionTimestamp = 0 }) => deletionTimestamp > cutoff);
  // Two paths may lead to one file, through a link or on a disk that ignores case, so names alone are compared.
  const needed = new Set([...keep, ...[...table.files, ...unread, ...retained].flatMap(located)].map(foldedName));
  const removed = new Set(tombstones.flatMap(located));

  const unneeded = stored.filter(({ location: file, modified }) => {
    if (needed.has(foldedName(file))) return false;
    const isOld = modified <= cutoff && modified < keepUncommittedSince;
    return removed.has(file) || (isOld && DATA_FILE.test(relativeLocation(table.location, file) ?? ''));
  });
  const files = unneeded.map((file) => file.location);
  if (!dryRun) await work.storage.remove(files);
  return { files, bytes: unneeded.reduce((sum, file) => sum + file.bytes, 0) };
}
