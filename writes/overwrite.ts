import { sameColumns } from '../lake/delta/evolution.ts';
import { countRows, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, prepareOverwrite } from './delta.ts';
import { flagOption, type WriteMode, type WrittenTable } from './mode.ts';
import { LIKE_A_VIEW, type Staged, Write } from './write.ts';

/** Up to this many rows, comparing them with the stored ones costs less than a commit. */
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
  create: (table) => ({ write: new Overwrite(table), mayReadSource: true }),
};

export class Overwrite extends Write {
  constructor(protected readonly table: Options & WrittenTable) {
    super({
      partitionBy: table.partitionBy,
      rebuildsOn: table.skipUnchanged ? LIKE_A_VIEW : [...LIKE_A_VIEW, 'nothing'],
    });
  }

  async prepare(work: Workspace, batch: Batch, staged: Staged) {
    // A lookup table that comes out the same gets no new version, so the tables that read it have nothing to redo.
    if (!batch.isForced && (await this.equalsStoredRows(work, batch, staged))) return { writes: {} };
    return prepareOverwrite(work, this.table, staged);
  }

  private async equalsStoredRows(work: Workspace, batch: Batch, { rows, rejects }: Staged): Promise<boolean> {
    if (rows.rows > TINY_ROWS || rejects?.rows || batch.base.rejects !== undefined) return false;
    const base = await baseSnapshot(work, this.table, batch);
    if (!base || !sameColumns(base.schema, rows.schema) || (await countRows(work, base)) !== rows.rows) return false;
    const [before, now] = [await snapshotQuery(work, base), await work.query(rows)];
    const inOrder = (query: string) => `SELECT row_number() OVER (), * FROM (${query})`;
    return !(await work.session.exists(`${inOrder(now)} EXCEPT ${inOrder(before)}`));
  }
}
