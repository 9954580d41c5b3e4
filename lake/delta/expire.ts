import { relativeLocation } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { type Commit, listLog, readCommits } from './log.ts';
import { baseName, logFolder, resolvePath } from './paths.ts';
import { assertWritable } from './protocol.ts';
import { fileRetention, LOG_RETENTION_PROPERTY, logRetention, RETENTION_PROPERTY } from './retention.ts';
import { requireSnapshot, type Snapshot } from './snapshot.ts';

export interface Expiry {
  /** How many versions to keep at least. A table that sets a retention of its own keeps them by that alone. */
  count: number;
  /** This version stays, with all later ones. */
  needed: number;
}

/** Deletes the start of a table's log, up to a checkpoint, and the data files that only it needs. Returns the earliest version left. */
export async function expireVersions(work: Workspace, table: Snapshot, { count, needed }: Expiry): Promise<Snapshot> {
  const { location, metadata } = table;
  const { configuration = {} } = metadata;
  const { commits, checkpoints } = await listLog(work, location);
  const hasOwnRetention = [RETENTION_PROPERTY, LOG_RETENTION_PROPERTY].some((name) => configuration?.[name]);
  const byAge = commits.findLast(({ modified }) => modified < Date.now() - logRetention(metadata))?.version ?? -1;
  const wanted = Math.min(needed, Math.max(byAge, hasOwnRetention ? -1 : table.version + 1 - count));
  const isAllowed = configuration?.['delta.enableExpiredLogCleanup'] !== 'false';
  const start = commits[0]?.version === 0 ? 0 : (checkpoints[0]?.version ?? table.version);
  const cut = (isAllowed && checkpoints.findLast(({ version }) => version <= wanted)?.version) || start;
  const first = await requireSnapshot(work, location, { version: cut });
  // A damaged checkpoint cannot stand in for the commits before it.
  if (cut <= start || first.segment.checkpoint?.version !== cut)
    return requireSnapshot(work, location, { version: start });
  assertWritable(table);

  const all = await readCommits(work, commits);
  const [past, kept] = [all.filter(({ version }) => version <= cut), all.filter(({ version }) => version > cut)];
  const actionsOf = (some: Commit[]) => some.flatMap(({ actions }) => actions);
  // A restore adds a removed file again.
  const live = new Set([...first.files, ...actionsOf(kept).flatMap(({ add }) => add ?? [])].map(({ path }) => path));
  const retainedSince = hasOwnRetention ? Date.now() - fileRetention(metadata) : Number.POSITIVE_INFINITY;
  const removed = actionsOf(past).flatMap(({ remove }) =>
    remove && !live.has(remove.path) && (remove.deletionTimestamp ?? 0) < retainedSince
      ? resolvePath(location, remove.path)
      : [],
  );
  await work.storage.remove(removed.filter((file) => relativeLocation(location, file) !== undefined));
  // Oldest first, so that the log never has a gap.
  const { files } = await work.storage.list(logFolder(location));
  const versionOf = (file: string) => Number(/^\.?(\d{20})\./.exec(baseName(file))?.[1]);
  await work.storage.remove(files.map((file) => file.location).filter((file) => versionOf(file) < cut));
  return first;
}
