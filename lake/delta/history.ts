import { isDeepStrictEqual } from 'node:util';
import { mapConcurrently } from '../../core/concurrency.ts';
import type { Location } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { type AddFile, fileKey } from './actions.ts';
import { type Commit, listLog, readCommits } from './log.ts';
import { resolvePath } from './paths.ts';
import { requireSnapshot, type Snapshot } from './snapshot.ts';
import { recordCount } from './statistics.ts';

export interface HistoryEntry {
  version: number;
  /** Milliseconds since the epoch. */
  timestamp: number;
  operation: string;
  /** `Append` or `Overwrite`, for a write. */
  mode?: string;
  engine?: string;
  filesAdded: number;
  filesRemoved: number;
  bytesAdded: number;
  /** The rows in the added files; undefined if one has no statistics. */
  rowsAdded?: number;
}

/** The commits that the log still holds, newest first. */
export async function history(
  work: Workspace,
  location: Location,
  { limit }: { limit?: number } = {},
): Promise<HistoryEntry[]> {
  const { commits } = await listLog(work, location);
  if (commits.length === 0) await requireSnapshot(work, location);
  return (await readCommits(work, commits.reverse().slice(0, limit))).map(historyEntry);
}

const operationOf = ({ info }: Commit) => String(info.operation ?? 'UNKNOWN');

function historyEntry(commit: Commit): HistoryEntry {
  const { version, timestamp, info, actions } = commit;
  const added = actions.flatMap(({ add }) => add ?? []);
  const rows = added.reduce(
    (sum, file) => sum + (recordCount(file) ?? Number.NaN) - (file.deletionVector?.cardinality ?? 0),
    0,
  );
  return {
    version,
    timestamp,
    operation: operationOf(commit),
    mode: info.operationParameters?.mode,
    engine: info.engineInfo,
    filesAdded: added.length,
    filesRemoved: actions.filter(({ remove }) => remove).length,
    bytesAdded: added.reduce((sum, file) => sum + file.size, 0),
    rowsAdded: Number.isNaN(rows) ? undefined : rows,
  };
}

/** The version of a table that a reader has seen. */
type Seen = { id?: string; version?: number } | undefined;

/**
 * The files that were appended since a version, in order. If rows may also have been changed or removed, it gives the
 * reason instead, as words that follow the table's name in a message.
 */
export async function appendedSince(
  work: Workspace,
  snapshot: Snapshot,
  { id, version = 0 }: Seen = {},
): Promise<{ files: AddFile[] } | { rewritten: string }> {
  if (id !== snapshot.id) return { rewritten: 'was replaced by another table' };
  const rewritten = (operation: string, at: number) => ({ rewritten: `was rewritten (${operation}, version ${at})` });
  if (version > snapshot.version) return rewritten('REPLACE TABLE', snapshot.version);
  const commits = await commitsAfter(work, snapshot, version);
  if (commits.length < snapshot.version - version) return rewritten('LOG CLEANUP', version + 1);
  const rewrite = commits.find(isRewrite);
  return rewrite ? rewritten(operationOf(rewrite), rewrite.version) : { files: newRows(commits) };
}

export interface FileChanges {
  /** A row that a rewrite only moved is in both. */
  added: AddFile[];
  removed: AddFile[];
  /** Whether the columns or properties changed too. */
  redefined: boolean;
  /** Whether rows may have come in another order. */
  overwritten: boolean;
  /** Whether the added rows are old ones, from a backfill, an overwrite or a restore. They do not count as late. */
  backfill: boolean;
}

/** The files added and removed since a version. Undefined if the commits or files that would show it are gone. */
export async function changedSince(
  work: Workspace,
  snapshot: Snapshot,
  { id, version = 0 }: Seen = {},
): Promise<FileChanges | undefined> {
  if (id !== snapshot.id) return undefined;
  const commits = await commitsAfter(work, snapshot, version);
  if (commits.length !== snapshot.version - version) return undefined;
  const { added, removed } = netFiles(commits);
  if (snapshot.partitionColumns.length > 0 && removed.some((file) => !file.partitionValues)) return undefined;
  const live = new Set(snapshot.files.map(({ path }) => path));
  const former = [...added, ...removed].filter(({ path }) => !live.has(path));
  const found = await mapConcurrently(former, ({ path }) => work.storage.stat(resolvePath(snapshot.location, path)));
  if (!found.every(Boolean)) return undefined;
  const overwritten = commits.some(
    ({ info }) => info.operation === 'RESTORE' || info.operationParameters?.mode === 'Overwrite',
  );
  return {
    added,
    removed,
    redefined: commits.some(({ actions }) => actions.some(({ metaData }) => metaData)),
    overwritten,
    backfill: overwritten || commits.some(({ info }) => info.operationParameters?.backfill),
  };
}

/** The net change of some commits. Compactions do not count, nor do files that were added and removed again. */
export function netFiles(commits: Commit[]): Pick<FileChanges, 'added' | 'removed'> {
  const [added, removed] = [new Map<string, AddFile>(), new Map<string, AddFile>()];
  for (const commit of commits) {
    for (const { remove } of commit.actions)
      if (remove && remove.dataChange !== false && !added.delete(fileKey(remove)))
        removed.set(fileKey(remove), remove as AddFile);
    for (const file of newRows([commit])) if (!removed.delete(fileKey(file))) added.set(fileKey(file), file);
  }
  return { added: [...added.values()], removed: [...removed.values()] };
}

/** A restore may only add files, but their rows are not new. */
const isRewrite = ({ info, actions }: Commit) =>
  info.operation === 'RESTORE' || actions.some(({ remove }) => remove && remove.dataChange !== false);

const newRows = (commits: Commit[]): AddFile[] =>
  commits.flatMap(({ actions }) => actions.flatMap(({ add }) => (add && add.dataChange !== false ? add : [])));

/**
 * The latest snapshot that has the same rows as `version`. After a compaction, a vacuum may delete that version's
 * files.
 */
export async function requireRowsAt(work: Workspace, location: Location, version?: number): Promise<Snapshot> {
  const latest = await requireSnapshot(work, location);
  let same = version ?? latest.version;
  for (const commit of await commitsAfter(work, latest, same)) {
    if (commit.version !== same + 1 || changesRows(commit)) break;
    same++;
  }
  return same === latest.version ? latest : requireSnapshot(work, location, { version: same });
}

/** Whether two versions have the same files and columns. */
export function isSameAs(one: Snapshot, other: Snapshot): boolean {
  const keys = ({ files }: Snapshot) => new Set(files.map(fileKey));
  return isDeepStrictEqual([keys(one), one.metadata], [keys(other), other.metadata]);
}

/** When a table's rows last changed. If the log no longer tells, its newest file does. */
export async function lastWriteTime(work: Workspace, table: Snapshot): Promise<number | undefined> {
  const write =
    table.segment.commits.findLast(changesRows) ?? (await commitsAfter(work, table, -1)).findLast(changesRows);
  const newest = table.files.reduce((time, file) => Math.max(time, file.modificationTime ?? 0), 0);
  return write?.timestamp ?? (newest || undefined);
}

export const changesRows = ({ info, actions }: Commit): boolean =>
  actions.some(({ add, remove, metaData }) =>
    metaData ? !/TBLPROPERTIES/.test(String(info.operation)) : (add ?? remove) && (add ?? remove)?.dataChange !== false,
  );

/** The commits after a version and up to the snapshot, as far as the log still has them. */
export async function commitsAfter(work: Workspace, snapshot: Snapshot, version: number): Promise<Commit[]> {
  const { checkpoint, commits } = snapshot.segment;
  if (version >= (checkpoint?.version ?? -1)) return commits.filter((commit) => commit.version > version);
  const log = await listLog(work, snapshot.location, version + 1);
  return readCommits(
    work,
    log.commits.filter((commit) => commit.version <= snapshot.version),
  );
}
