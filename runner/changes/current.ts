import { mapConcurrently } from '../../core/concurrency.ts';
import { DataError, UsageError } from '../../core/errors.ts';
import { sinksOf } from '../../dag/table.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import type { Outcome } from '../batch.ts';
import { leaveUnchanged } from '../commit/batch.ts';
import { type RunContext, type TableContext, tableOf } from '../context.ts';
import type { PlannedTable } from '../plan.ts';
import { findChanges } from './find.ts';
import { planBatch } from './plan-batch.ts';

/**
 * Gives the outcome of each table that is up to date with its inputs as they are stored, so that the workflow can leave out its
 * extract. This only reads the lake's logs. Anything that takes more is left to the extract, which can be retried on its own.
 */
export function withCurrentOutcomes(context: RunContext, tables: PlannedTable[]): Promise<PlannedTable[]> {
  return mapConcurrently(tables, async (planned) => {
    const table = tableOf(context, planned.name);
    const current = await context
      .fork((work) => outcomeIfCurrent({ ...context, work, table }))
      .catch((error) => {
        // The extract will meet the same error, and it must stop only the tables downstream.
        if (!(error instanceof DataError || error instanceof UsageError)) throw error;
        return undefined;
      });
    return { ...planned, current };
  });
}

async function outcomeIfCurrent(context: TableContext): Promise<Outcome | undefined> {
  const { project, work, table } = context;
  // A table with an incremental input is nearly always behind a source that has grown, so looking would be in vain.
  if (table.source || table.write.input || sinksOf(project, table).length > 0) return undefined;
  // The workflow would not hear of a change to a table that a sink or an import writes.
  if (table.inputs.some(({ madeBy }) => !madeBy)) return undefined;
  const state = await new Checkpoints(work, table).peek();
  if (!state.checkpoint || state.behind.length > 0) return undefined;
  const compared = { ...context, versions: {}, state };
  // Planning a batch that has changes may take queries, so it comes second.
  if ((await findChanges(compared)).reasons.length > 0) return undefined;
  const planned = await planBatch(compared);
  return planned.changes.reasons.length === 0 && !planned.unchanged
    ? leaveUnchanged(context, state, planned)
    : undefined;
}
