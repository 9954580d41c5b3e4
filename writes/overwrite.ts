import { openTargets, type TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { prepareBoth } from './delta.ts';
import { flagOption, type Transaction, type WriteMode } from './mode.ts';

export const OVERWRITE_APP = 'cartlake.overwrite';

export interface Options {
  /** An overwritten table is left alone while its inputs and logic are unchanged. */
  skipUnchanged?: boolean;
}

/** The logic sees all rows, and its rows replace the table. */
export const overwrite: WriteMode<Options> = {
  options: { skipUnchanged: flagOption },
  usage: ['overwritten tables', 'no other way of writing'],
  isAskedFor: () => true,
  create: (table) => ({
    refreshOnChange: true,
    readsSource: true,
    transaction: table.skipUnchanged ? undefined : (work) => overwriteTransaction(work, table),
    prepare: (work, _, staged) =>
      prepareBoth(work, { ...table, partitionBy: table.partitionBy ?? [] }, staged, 'overwrite'),
  }),
};

/** Of two overwrites the one that read later wins, whichever commits first. */
export async function overwriteTransaction(work: Workspace, table: TargetNames): Promise<Transaction> {
  const appId = OVERWRITE_APP;
  const latest = Object.values(await openTargets(work, table)).map((snapshot) => snapshot?.txnVersion(appId) ?? 0);
  return { appId, version: Math.max(Date.now(), Math.max(...latest) + 1) };
}
