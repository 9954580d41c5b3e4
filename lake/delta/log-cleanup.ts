import { mapConcurrently } from '../../core/concurrency.ts';
import { relativeLocation } from '../../core/location.ts';
import { HOUR } from '../../core/units.ts';
import { YOUNG_ENTRY_MS } from '../numbered-log.ts';
import type { Workspace } from '../workspace.ts';
import { type Commit, type Log, listLog, readCommits } from './log.ts';
import { baseName, logFolder, resolvePath } from './paths.ts';
import { assertWritable, protectedBefore } from './protocol.ts';
import { fileRetention, LOG_RETENTION_PROPERTY, logRetention, RETENTION_PROPERTY } from './retention.ts';
import { requireSnapshot, type Snapshot } from './snapshot.ts';
import { locationsOf, type VacuumOptions, vacuum } from './vacuum.ts';

// Deletes old versions from a table's log, together with the data files that no other version has.

const isSet = ({ metadata }: Snapshot, property: string) => Boolean(metadata.configuration?.[property]);
const keepsItsLog = ({ metadata }: Snapshot) =>
  metadata.configuration?.['delta.enableExpiredLogCleanup']?.toLowerCase() === 'false';

/** Whether the log starts with a file that is past its retention. It takes one small listing. */
export async function hasExpiredLog(work: Workspace, { location, metadata, segment }: Snapshot): Promise<boolean> {
  if (!segment.checkpoint) return false;
  const [oldest] = (await work.storage.list(logFolder(location), { after: '0', limit: 1 })).files;
  return oldest !== undefined && oldest.modified < Date.now() - logRetention(metadata);
}

/**
 * Deletes the versions that are past the log's retention, up to a checkpoint. The version `needed` stays, with all later
 * ones. Returns the earliest version left; undefined if none went.
 */
export async function expireVersions(
  work: Workspace,
  table: Snapshot,
  {
    needed,
    keep = [],
    keepUncommittedSince,
  }: { needed: number } & Pick<VacuumOptions, 'keep' | 'keepUncommittedSince'>,
): Promise<Snapshot | undefined> {
  const { location, metadata } = table;
  if (keepsItsLog(table)) return undefined;
  const log = await listLog(work, location);
  const { commits, checkpoints } = log;
  const byAge = commits.findLast(({ modified }) => modified < Date.now() - logRetention(metadata))?.version ?? -1;
  const cut = checkpoints.findLast(({ version }) => version <= Math.min(needed, byAge))?.version ?? 0;
  const start = Math.min(commits[0]?.version ?? cut, checkpoints[0]?.version ?? cut);
  if (cut <= start || cut < protectedBefore(table)) return undefined;
  if (!(await isReadFromCheckpoint(work, table, cut))) return undefined;

  const readable = await filesOf(work, table, log, (version) => version >= cut);
  await vacuum(work, location, {
    retainMs: Math.min(fileRetention(metadata), isSet(table, RETENTION_PROPERTY) ? Infinity : logRetention(metadata)),
    keep: [...keep, ...readable.flatMap((file) => locationsOf(location, file))],
    // Files that another run commits or removes during the clean-up must stay.
    keepChangesSince: [commits.at(-1)?.version ?? cut],
    keepUncommittedSince,
  });
  await removeFromLog(work, table, (version) => version < cut);
  return requireSnapshot(work, location, { version: cut });
}

export interface Thinning {
  /** How many of the latest versions stay. */
  count: number;
  /** This version stays, with all later ones. */
  needed: number;
  /** Which of a watch's old versions stay. Default: one of each hour. */
  keeps?(commit: Commit): boolean;
}

/**
 * Deletes old versions that a watch wrote, unless the table sets a retention. Reading a version replays the commits
 * since the checkpoint before it, so those stay with it. Returns whether any version was deleted.
 */
export async function thinVersions(
  work: Workspace,
  table: Snapshot,
  { count, needed, keeps }: Thinning,
): Promise<boolean> {
  const { location } = table;
  if (keepsItsLog(table) || isSet(table, RETENTION_PROPERTY) || isSet(table, LOG_RETENTION_PROPERTY)) return false;
  const log = await listLog(work, location);
  const young = log.commits.find(({ modified }) => modified > Date.now() - YOUNG_ENTRY_MS)?.version ?? table.version;
  const keptFrom = Math.min(needed, young, table.version + 1 - count);
  const commits = await readCommits(work, log.commits);
  const checkpointed = new Set(log.checkpoints.map(({ version }) => version));
  const hourly = hourlyVersions(commits, checkpointed);
  const dropped = new Set<number>();
  let isReplayed = false;
  for (const commit of commits.toReversed()) {
    const { version, info } = commit;
    const isWanted = keeps ? keeps(commit) : hourly.has(version);
    isReplayed ||= isWanted || !info.isWatch || version >= keptFrom || version < protectedBefore(table);
    if (!isReplayed) dropped.add(version);
    if (checkpointed.has(version)) isReplayed = false;
  }
  if (dropped.size === 0) return false;
  assertWritable(table);

  for (const version of [...checkpointed].filter((one) => dropped.has(one - 1) && !dropped.has(one)))
    if (!(await isReadFromCheckpoint(work, table, version))) return false;
  // A file that a dropped version removed may be in earlier versions. If it is in any, it is in the one just before.
  const earliest = commits.find(({ version }) => dropped.has(version))?.version ?? 0;
  const before = commits.findLast(({ version }) => version < earliest)?.version ?? earliest;
  const kept = await filesOf(work, table, log, (version) => version >= before && !dropped.has(version));
  const used = new Set(kept.map(({ path }) => path));
  const unused = commits
    .filter(({ version }) => dropped.has(version) || dropped.has(version - 1))
    .flatMap(({ actions }) => actions.flatMap(({ remove }) => (remove && !used.has(remove.path) ? remove.path : [])))
    .map((path) => resolvePath(location, path));
  await work.storage.remove(unused.filter((file) => relativeLocation(location, file) !== undefined));
  await removeFromLog(work, table, (version) => dropped.has(version));
  return true;
}

/** One version for each hour: the first that has a checkpoint, as it needs no other commits, or else the first. */
function hourlyVersions(commits: Commit[], checkpointed: Set<number>): Set<number> {
  const newestFirst = commits.toReversed();
  const byPreference = [...newestFirst, ...newestFirst.filter(({ version }) => checkpointed.has(version))];
  return new Set(
    new Map(byPreference.map(({ timestamp, version }) => [Math.floor(timestamp / HOUR), version])).values(),
  );
}

/** The commits before a checkpoint may go only if the version can be read from that checkpoint. */
const isReadFromCheckpoint = async (work: Workspace, { location }: Snapshot, version: number) =>
  (await requireSnapshot(work, location, { version })).segment.checkpoint?.version === version;

/** The data files of some versions. */
async function filesOf(work: Workspace, table: Snapshot, log: Log, isAsked: (version: number) => boolean) {
  const commits = log.commits.filter(({ version }) => isAsked(version));
  const starts = commits.filter(({ version }, index) => commits[index - 1]?.version !== version - 1);
  const snapshots = await mapConcurrently(starts, ({ version }) => requireSnapshot(work, table.location, { version }));
  const actions = (await readCommits(work, commits)).flatMap((commit) => commit.actions);
  return [...snapshots.flatMap(({ files }) => files), ...actions.flatMap(({ add }) => add ?? [])];
}

async function removeFromLog(work: Workspace, { location }: Snapshot, isDropped: (version: number) => boolean) {
  const { files } = await work.storage.list(logFolder(location));
  const names = files.map((file) => file.location);
  const dropped = names.filter((file) => isDropped(Number(/^\.?(\d{20})\./.exec(baseName(file))?.[1])));
  const isCheckpoint = (file: string) => baseName(file).includes('.checkpoint.');
  // Commits go first, so that a crash never leaves one without the checkpoint that it is replayed from.
  await work.storage.remove(dropped.filter((file) => !isCheckpoint(file)));
  await work.storage.remove(dropped.filter(isCheckpoint));
}
