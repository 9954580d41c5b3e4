export type { AddFile } from './actions.ts';
export { changedRows, changedValues, netChanges, rowHash } from './changed-rows.ts';
export { committedAs, commitWrite, type Transaction } from './commit.ts';
export type { Condition } from './data-skipping.ts';
export {
  appendedSince,
  changedSince,
  changesRows,
  commitsAfter,
  type FileChanges,
  type HistoryEntry,
  history,
  isSameAs,
  lastWriteTime,
  requireRowsAt,
} from './history.ts';
export { expireVersions, hasExpiredLog, thinVersions } from './log-cleanup.ts';
export { autoCompact, optimize } from './optimize.ts';
export { type PreparedWrite, preparedFiles, prepareRestore, prepareWrite } from './prepare.ts';
export { purgeHistory } from './purge.ts';
export { fileRetention, RETENTION_PROPERTY } from './retention.ts';
export { deleteMatching, deleteWhere, type Edit, type Rewrite, rewriteFiles } from './rewrite.ts';
export { countRows, nullColumns, remainingRows, type SnapshotQueryOptions, snapshotQuery } from './scan.ts';
export { openSnapshot, requireSnapshot, type Snapshot } from './snapshot.ts';
export { parseTime } from './time-travel.ts';
export { vacuum } from './vacuum.ts';
