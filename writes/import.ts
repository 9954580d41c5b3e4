import type { Transaction } from '../lake/delta/index.ts';
import { openTargets, type TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { prepareBoth } from './delta.ts';
import type { Write, WrittenTable } from './mode.ts';

export const appendOnce = (key: string): Transaction => ({ appId: `cartlake.once.${key}`, version: 1 });

/** Its version is the time, so that of two overwrites the one that started later wins, whichever commits first. */
export async function overwriteOnce(work: Workspace, table: TargetNames): Promise<Transaction> {
  const appId = 'cartlake.overwrite';
  const latest = Object.values(await openTargets(work, table)).map((snapshot) => snapshot?.txnVersion(appId) ?? 0);
  return { appId, version: Math.max(Date.now(), Math.max(...latest) + 1) };
}

/** An import that names no partitioning keeps the table's. */
export const importWrite = (table: WrittenTable, mode: 'append' | 'overwrite'): Write => ({
  readsSource: true,
  compacts: mode === 'append',
  alwaysRebuilds: true,
  prepare: (work, _, staged) => prepareBoth(work, table, staged, mode),
});
