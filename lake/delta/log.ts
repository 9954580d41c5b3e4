import { mapConcurrently } from '../../core/concurrency.ts';
import { TransientError } from '../../core/errors.ts';
import { joinLocation, type Location } from '../../core/location.ts';
import type { StoredFile } from '../storage/storage.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, type CommitInfo, parseLines } from './actions.ts';
import { baseName, logFolder, versionName } from './paths.ts';

/** An estimate of the memory that a parsed action takes. */
export const ACTION_BYTES = 500;
const LOG_NAME = /^(\d{20})\.(?:(json)|checkpoint(?:\.\d{10}\.(\d{10})|\.[\w-]{36})?\.(?:parquet|json))$/;

export interface CommitFile extends StoredFile {
  version: number;
}

export interface Checkpoint {
  version: number;
  parts: StoredFile[];
}

/** Both lists are in version order. */
export interface Log {
  commits: CommitFile[];
  checkpoints: Checkpoint[];
}

export interface Commit {
  version: number;
  /** Milliseconds since the epoch. */
  timestamp: number;
  info: CommitInfo;
  actions: readonly Action[];
}

/** The commits and complete checkpoints from a version on. */
export async function listLog(work: Workspace, table: Location, from = 0): Promise<Log> {
  const { files } = await work.storage.list(logFolder(table), { after: versionName(from) });
  const commits: CommitFile[] = [];
  const checkpoints: Checkpoint[] = [];
  const partial = new Map<string, StoredFile[]>();
  for (const file of files) {
    const [, digits, isCommit, partCount] = LOG_NAME.exec(baseName(file.location)) ?? [];
    if (!digits) continue;
    const version = Number(digits);
    if (isCommit) commits.push({ ...file, version });
    else if (!partCount) checkpoints.push({ version, parts: [file] });
    else {
      const parts = [...(partial.get(digits + partCount) ?? []), file];
      partial.set(digits + partCount, parts);
      if (parts.length === Number(partCount)) checkpoints.push({ version, parts });
    }
  }
  return { commits, checkpoints };
}

export const lastCheckpointLocation = (table: Location): Location => joinLocation(logFolder(table), '_last_checkpoint');

/** The version in `_last_checkpoint`, from which to list the log. It is only a hint, so a damaged one gives 0. */
export async function hintedVersion(work: Workspace, table: Location): Promise<number> {
  const content = await work.storage.read(lastCheckpointLocation(table));
  try {
    const { version } = JSON.parse(String(content));
    return Number.isSafeInteger(version) && version > 0 ? version : 0;
  } catch {
    return 0;
  }
}

/** Parses a log file once. The key has the file's tag, since a table may be deleted and made again. */
export function cachedActions(work: Workspace, file: StoredFile, parse: () => Promise<readonly Action[]>) {
  const key = `actions ${file.tag} ${file.bytes} ${file.location}`;
  return work.storage.cache.of(key, parse, (actions) => actions.length * ACTION_BYTES);
}

export function readJsonActions(work: Workspace, file: StoredFile): Promise<readonly Action[]> {
  return cachedActions(work, file, async () => {
    const content = await work.storage.read(file.location);
    if (!content) throw new TransientError(`${file.location} was removed while being read.`, 'Try again.');
    return parseLines(file.location, content);
  });
}

export async function readCommit(work: Workspace, file: CommitFile): Promise<Commit> {
  const actions = await readJsonActions(work, file);
  const info = actions.find((action) => action.commitInfo)?.commitInfo ?? {};
  // The file's own time is the last resort, since copying a table changes it.
  const timestamp = [info.inCommitTimestamp, info.timestamp].find(Number.isFinite) ?? file.modified;
  return { version: file.version, timestamp, info, actions };
}

export function readCommits(work: Workspace, files: readonly CommitFile[]): Promise<Commit[]> {
  return mapConcurrently(files, (file) => readCommit(work, file));
}
