import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, fileKey, removal } from './actions.ts';
import { notDeleted } from './deletion-vectors.ts';
import { assertWritable } from './protocol.ts';
import { assertNotVacuumed } from './scan.ts';
import { requireSnapshot, type Snapshot, type TimeTravel } from './snapshot.ts';
import { type CommitResult, transact } from './transaction.ts';

export interface RestoreResult extends CommitResult {
  restoredVersion: number;
}

/** Whether two versions have the same files and columns. */
export function isSameAs(one: Snapshot, other: Snapshot): boolean {
  const keys = ({ files }: Snapshot) => new Set(files.map(fileKey));
  return isDeepStrictEqual([keys(one), one.metadata], [keys(other), other.metadata]);
}

/** Commits a new version with the rows and columns of an earlier one. */
export async function restore(work: Workspace, location: Location, to: TimeTravel): Promise<RestoreResult> {
  if ((to.version === undefined) === (to.timestamp === undefined)) {
    throw new UsageError('A restore goes to either a version or a time.', 'Give one of the two.');
  }
  const past = await requireSnapshot(work, location, to);
  assertWritable(past);
  const wanted = new Set(past.files.map(fileKey));
  const result = await transact(work, location, async (found) => {
    const table = found ?? (await requireSnapshot(work, location));
    const live = new Set(table.files.map(fileKey));
    const added = past.files.filter((file) => !live.has(fileKey(file)));
    const removed = table.files.filter((file) => !wanted.has(fileKey(file)));
    await assertNotVacuumed(work, past, added);
    // Reading the deletion vectors proves that they are still there.
    await notDeleted(work, table.location, added);
    const actions: Action[] = [
      ...(isDeepStrictEqual(past.metadata, table.metadata) ? [] : [{ metaData: past.metadata }]),
      ...removed.map((file) => removal(file, true)),
      ...added.map((file) => ({ add: { ...file, dataChange: true } })),
    ];
    if (actions.length === 0) return table.version;
    const operationMetrics = { numRestoredFiles: String(added.length), numRemovedFiles: String(removed.length) };
    return {
      actions,
      info: { operation: 'RESTORE', operationParameters: { version: String(past.version) }, operationMetrics },
    };
  });
  return { ...result, restoredVersion: past.version };
}
