import { relativeLocation } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { type Commit, type CommitFile, listLog, readCommits } from './log.ts';
import { baseName, logFolder, resolvePath } from './paths.ts';
import { assertWritable, protectedBefore } from './protocol.ts';
import { fileRetention, LOG_RETENTION_PROPERTY, logRetention, RETENTION_PROPERTY } from './retention.ts';
import { requireSnapshot, type Snapshot } from './snapshot.ts';

export interface Expiry {
  /**
   * Younger versions than the log's retention go too, but for so many, and with them the data files that only they need.
   * A table that sets a retention of its own keeps them by that alone.
   */
  count?: number;
  /** This version stays, with all later ones. */
  needed: number;
}

const hasOwnRetention = ({ metadata }: Snapshot) =>
  [RETENTION_PROPERTY, LOG_RETENTION_PROPERTY].some((name) => metadata.configuration?.[name]);

/** Whether the log starts with a file that is past its retention. It takes one small listing. */
export async function hasExpiredLog(work: Workspace, { location, metadata, segment }: Snapshot): Promise<boolean> {
  if (!segment.checkpoint) return false;
  const [oldest] = (await work.storage.list(logFolder(location), { after: '0', limit: 1 })).files;
  return oldest !== undefined && oldest.modified < Date.now() - logRetention(metadata);
}

/** Deletes the start of a table's log, up to a checkpoint. Returns the earliest version left; undefined if none went. */
export async function expireVersions(
  work: Workspace,
  table: Snapshot,
  { count, needed }: Expiry,
): Promise<Snapshot | undefined> {
  const { location, metadata } = table;
  if (metadata.configuration?.['delta.enableExpiredLogCleanup']?.toLowerCase() === 'false') return undefined;
  const { commits, checkpoints } = await listLog(work, location);
  const byAge = commits.findLast(({ modified }) => modified < Date.now() - logRetention(metadata))?.version ?? -1;
  const byCount = count === undefined || hasOwnRetention(table) ? -1 : table.version + 1 - count;
  const wanted = Math.min(needed, Math.max(byAge, byCount));
  const cut = checkpoints.findLast(({ version }) => version <= wanted)?.version ?? 0;
  const start = Math.min(commits[0]?.version ?? cut, checkpoints[0]?.version ?? cut);
  if (cut <= start || cut < protectedBefore(table)) return undefined;
  const first = await requireSnapshot(work, location, { version: cut });
  // A damaged checkpoint cannot stand in for the commits before it.
  if (first.segment.checkpoint?.version !== cut) return undefined;
  assertWritable(table);

  if (count !== undefined) await removeDataFiles(work, table, first, commits);
  const { files } = await work.storage.list(logFolder(location));
  const names = files.map((file) => file.location);
  const expired = names.filter((file) => Number(/^\.?(\d{20})\./.exec(baseName(file))?.[1]) < cut);
  const isCheckpoint = (file: string) => baseName(file).includes('.checkpoint.');
  // Oldest first, so that the log has no gap, and no commit outlives the checkpoint that it builds on.
  await work.storage.remove(expired.filter((file) => !isCheckpoint(file)));
  await work.storage.remove(expired.filter(isCheckpoint));
  return first;
}

/** Those that no version from `first` on has. */
async function removeDataFiles(work: Workspace, table: Snapshot, first: Snapshot, commits: CommitFile[]) {
  const all = await readCommits(work, commits);
  const actionsOf = (isWanted: (commit: Commit) => boolean) => all.filter(isWanted).flatMap(({ actions }) => actions);
  // A restore adds a removed file again.
  const added = actionsOf(({ version }) => version > first.version).flatMap(({ add }) => add ?? []);
  const live = new Set([...first.files, ...added].map(({ path }) => path));
  const retainedSince = hasOwnRetention(table) ? Date.now() - fileRetention(table.metadata) : Number.POSITIVE_INFINITY;
  const removed = actionsOf(({ version }) => version <= first.version).flatMap(({ remove }) =>
    remove && !live.has(remove.path) && (remove.deletionTimestamp ?? 0) < retainedSince
      ? resolvePath(table.location, remove.path)
      : [],
  );
  await work.storage.remove(removed.filter((file) => relativeLocation(table.location, file) !== undefined));
}
