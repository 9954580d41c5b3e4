import { noStagedFiles } from '../engine/staged-files.ts';
import { rewriteFiles } from '../lake/delta/index.ts';
import { targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { Batch } from './batch.ts';
import { baseSnapshot, deleteAtPositions, prepareOverwrite } from './delta.ts';
import type { WrittenTable } from './mode.ts';
import { prepareRecords } from './records.ts';
import type { Prepared, Staged } from './write.ts';

/** Writes the staged rows and rejects in place of those that are `leaving`. Only files that hold such rows are rewritten. */
export async function prepareReplacement(
  work: Workspace,
  table: WrittenTable,
  batch: Batch,
  staged: Staged,
): Promise<Prepared> {
  if (!staged.leaving) return prepareOverwrite(work, table, staged);
  const writes: Prepared['writes'] = {};
  for (const target of ['rejects', 'rows'] as const) {
    const [leaving, rows] = [staged.leaving[target], staged[target]];
    const base = leaving === 'all' ? undefined : await baseSnapshot(work, table, batch, target);
    const edit = leaving === 'all' ? undefined : await deleteAtPositions(work, leaving);
    const rewrite = base && edit && (await rewriteFiles(work, base, edit));
    if (!rewrite && !rows?.rows && leaving !== 'all') continue;
    const added = base && !rows?.rows ? noStagedFiles(base.schema) : (rows ?? noStagedFiles([]));
    writes[target] = await prepareRecords(work, targetLocation(work, table, target), base, added, { edit, rewrite });
  }
  return { writes };
}
