import { sameColumns } from '../lake/delta/evolution.ts';
import { countRows, snapshotQuery } from '../lake/delta/index.ts';
import type { TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import { baseSnapshot, prepareBoth } from './delta.ts';
import { type Batch, flagOption, type Staged, type WriteMode } from './mode.ts';

const TINY_ROWS = 100;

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
    alwaysRebuilds: !table.skipUnchanged,
    prepare: async (work, batch, staged) =>
      batch.microBatch && table.skipUnchanged && (await isAsItWas(work, table, batch, staged))
        ? { writes: {} }
        : prepareBoth(work, { ...table, partitionBy: table.partitionBy ?? [] }, staged, 'overwrite'),
  }),
};

/** A watch would otherwise give a tiny table, and all that is made from it, a new version every second. */
async function isAsItWas(
  work: Workspace,
  table: TargetNames,
  batch: Batch,
  { rows, rejects }: Staged,
): Promise<boolean> {
  if (rows.rows > TINY_ROWS || rejects?.rows || batch.base.rejects !== undefined) return false;
  const base = await baseSnapshot(work, table, batch);
  if (!base || !sameColumns(base.schema, rows.schema) || (await countRows(work, base)) !== rows.rows) return false;
  const [before, now] = [await snapshotQuery(work, base), await work.query(rows)];
  const inOrder = (query: string) => `SELECT row_number() OVER (), * FROM (${query})`;
  return !(await work.session.exists(`${inOrder(now)} EXCEPT ${inOrder(before)}`));
}
