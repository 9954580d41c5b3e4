import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataError, TransientError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { Workspace } from '../workspace.ts';
import { type Action, actionLines, type CommitInfo } from './actions.ts';
import { writeCheckpoint } from './checkpoint-writer.ts';
import { commitLocation } from './paths.ts';
import { assertWritable, isEnabled } from './protocol.ts';
import { openSnapshot, requireSnapshot, type Snapshot } from './snapshot.ts';

const MAX_ATTEMPTS = 50;
const CHECKPOINT_INTERVAL = 10;

export interface CommitResult {
  version: number;
  /** True if nothing was committed, because there was nothing left to do. */
  skipped: boolean;
}

export interface Change {
  actions: Action[];
  info: CommitInfo;
}

/**
 * Commits the change that `plan` makes to the latest snapshot. If another writer takes that version first, `plan` is
 * called again on the new snapshot. A plan with nothing to do returns the version to report.
 */
export async function transact(
  work: Workspace,
  location: Location,
  plan: (table: Snapshot | undefined) => Promise<Change | number>,
): Promise<CommitResult> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const table = await openSnapshot(work, location);
    const change = await plan(table);
    if (typeof change === 'number') return { version: change, skipped: true };
    if (table) assertAllowed(table, change.actions);
    const version = (table?.version ?? -1) + 1;
    const commitInfo: CommitInfo = {
      timestamp: Math.max(Date.now(), (table?.timestamp ?? 0) + 1),
      readVersion: table?.version,
      txnId: randomUUID(),
      isWatch: work.watch && true,
      ...change.info,
      engineInfo: 'cartlake',
      numActions: change.actions.length,
    };
    const content = actionLines([{ commitInfo }, ...change.actions]);
    work.signal?.throwIfAborted();
    if (await work.storage.create(commitLocation(location, version), content)) {
      if (
        version - (table?.segment.checkpoint?.version ?? 0) >=
        (work.watch?.checkpointInterval ?? CHECKPOINT_INTERVAL)
      )
        await checkpoint(work, location, version);
      return { version, skipped: false };
    }
    await sleep(Math.random() * Math.min(2 ** attempt * 5, 500), undefined, { signal: work.signal });
  }
  throw new TransientError(`Other writers won ${MAX_ATTEMPTS} commits in a row to ${location}.`, 'Try again.');
}

function assertAllowed(table: Snapshot, actions: Action[]): void {
  assertWritable(table);
  if (isEnabled(table, 'delta.appendOnly') && actions.some(({ remove }) => remove?.dataChange)) {
    throw new DataError(`The table at ${table.location} is appendOnly.`, 'Append to it, or write to another table.');
  }
}

async function checkpoint(work: Workspace, location: Location, version: number): Promise<void> {
  try {
    await writeCheckpoint(work, await requireSnapshot(work, location, { version }));
  } catch {
    // The commit stands and must be reported as done. The next one finds the checkpoint still due.
  }
}
