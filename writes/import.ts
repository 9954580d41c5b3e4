import type { Transaction } from '../lake/delta/index.ts';
import { openTargets, type TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { prepareBoth } from './delta.ts';
import type { WrittenTable } from './mode.ts';
import { type Staged, Write } from './write.ts';

export const appendOnce = (key: string): Transaction => ({ appId: `cartlake.once.${key}`, version: 1 });

/** The version of this `txn` is the time, so of two overwrites the one that started later wins, whichever commits first. */
export async function overwriteOnce(work: Workspace, table: TargetNames): Promise<Transaction> {
  const appId = 'cartlake.overwrite';
  const latest = Object.values(await openTargets(work, table)).map((snapshot) => snapshot?.txnVersion(appId) ?? 0);
  return { appId, version: Math.max(Date.now(), Math.max(...latest) + 1) };
}

/** An import copies its source on every run. One that names no partitioning keeps the table's. */
export class ImportWrite extends Write {
  constructor(
    private readonly table: WrittenTable,
    private readonly mode: 'append' | 'overwrite',
  ) {
    super({ rebuildsOn: ['nothing'] });
  }

  prepare(work: Workspace, _batch: Batch, staged: Staged) {
    return prepareBoth(work, this.table, staged, { mode: this.mode });
  }
}
