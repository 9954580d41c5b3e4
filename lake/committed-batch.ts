import { mapConcurrently } from '../core/concurrency.ts';
import { commitsAfter, type PreparedWrite, requireSnapshot, type Snapshot } from './delta/index.ts';
import type { Commit } from './delta/log.ts';
import { findRun, LATEST } from './runs.ts';
import type { Workspace } from './workspace.ts';

/** The Delta `txn` whose version is the number of the last batch that a table got. */
export const BATCH_APP = 'cartlake.batch';

export const batchOf = ({ actions }: Commit): number | undefined =>
  actions.find(({ txn }) => txn?.appId === BATCH_APP)?.txn?.version;

/** The last batch that each version in a table's log has. */
export async function batchesInLog(work: Workspace, table: Snapshot): Promise<number[]> {
  const commits = await commitsAfter(work, table, -1);
  return mapConcurrently(commits, async (commit) => {
    const { version } = commit;
    return batchOf(commit) ?? (await requireSnapshot(work, table.location, { version })).txnVersion(BATCH_APP) ?? 0;
  });
}

/** The last batch that was to write to a table. */
export interface Claimed {
  batch: number;
  /** Undefined if its checkpoint no longer says. */
  write?: PreparedWrite;
  /** Whether it is the table's last claimed batch. Only that one can still be uncommitted. */
  isLast: boolean;
  /** The batch that wrote to the table before it. */
  previous?: number;
}

/**
 * The last batch committed to a table whose `txn` is missing, or 0. Other engines drop the `txn` of an idle table under
 * `delta.setTransactionRetentionDuration`. That must be told from a table that was replaced, and has no batch.
 */
export async function batchWithoutTxn(
  work: Workspace,
  name: string,
  table: Snapshot,
  { batch, write, isLast, previous = 0 }: Claimed,
): Promise<number> {
  const commits = await commitsAfter(work, table, -1);
  if (write && commits.some(({ info }) => info.txnId === write.id)) return batch;
  const logged = commits.map(batchOf).findLast((number) => number !== undefined);
  const start = commits[0]?.version ?? table.version + 1;
  if (logged !== undefined || start === 0) return logged ?? 0;

  if (!write) return batch;
  // The log reaches back far enough to have the write's commit, and does not, so the write was never committed.
  if (start <= write.readVersion + 1) return isLast && table.version >= write.readVersion ? previous : 0;
  const live = new Set(table.files.map(({ path }) => path));
  if (!isLast || write.files.some(({ path }) => live.has(path))) return batch;
  return ((await findRun(work, LATEST))?.versions[name] ?? -1) > write.readVersion ? batch : 0;
}
