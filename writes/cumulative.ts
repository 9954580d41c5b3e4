import { snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot } from './delta.ts';
import { flagOption, type WriteMode } from './mode.ts';
import { Overwrite } from './overwrite.ts';

export interface Options {
  /** The logic also gets the table's rows so far, as the view `previous`, and even in a full refresh. */
  cumulative?: boolean;
}

/** For a record of decisions, such as who is in an experiment, which no input could give again. */
export const cumulative: WriteMode<Options> = {
  options: { cumulative: flagOption },
  usage: ['cumulative tables', 'cumulative: true'],
  isAskedFor: (options) => options.cumulative === true,
  create: (table) => ({ write: new Cumulative({ ...table, skipUnchanged: true }) }),
};

class Cumulative extends Overwrite {
  override async views(work: Workspace, batch: Batch): Promise<Record<string, string>> {
    const base = await baseSnapshot(work, this.table, batch);
    return base ? { previous: await snapshotQuery(work, base) } : {};
  }
}
