import { DataError } from '../../core/errors.ts';
import { grouped, shortName } from '../../core/text.ts';
import { rebuildFix, type TableState } from '../../lake/checkpoints.ts';
import { countRows } from '../../lake/delta/index.ts';
import type { Staged } from '../../writes/write.ts';
import type { Extract, Outcome } from '../batch.ts';
import type { TableContext } from '../context.ts';
import { storeRejectsForReaders } from '../empty-rejects.ts';
import type { TableResult } from '../result.ts';
import { writeSinksOnce } from './sinks.ts';

/** Brings a table's sinks up to date, checks its ledger, and returns its outcome. `written` is what this step has committed. */
export async function outcomeOf(
  context: TableContext,
  { snapshots: { rows: snapshot, rejects: stored }, checkpoint, behind }: TableState,
  inputs: Extract['inputs'],
  written?: Staged,
): Promise<Outcome> {
  const { work, table } = context;
  const { name } = table;
  if (!snapshot) throw new DataError(`${shortName(name)} was deleted during the run.`, 'Run again.');
  if (behind.length > 0)
    throw new DataError(`Files of ${shortName(name)} were deleted during the run.`, rebuildFix(name));
  const rejects = stored ?? (await storeRejectsForReaders(context, snapshot));
  const outputs = await writeSinksOnce(context, snapshot, table.write.isIncremental ? undefined : written?.rows);
  const { version, location } = snapshot;
  const result: TableResult = {
    name,
    version,
    rows: await countRows(work, snapshot),
    changed: written !== undefined,
    written: written?.rows.rows ?? 0,
    location,
    ...(written?.late && { late: written.late }),
    ...(outputs.length > 0 && { outputs }),
  };
  if (table.ledger && checkpoint) {
    const { landed, held } = checkpoint;
    const rejected = rejects ? await countRows(work, rejects) : 0;
    if (result.rows + rejected !== landed)
      throw new DataError(
        `The ledger of ${shortName(name)} does not add up: it took in ${grouped(landed)}, but holds ${grouped(result.rows)} and its rejects ${grouped(rejected)}, so something else has changed them.`,
        rebuildFix(name),
      );
    result.ledger = { landed, kept: result.rows, held };
  }
  return {
    result,
    sources: {},
    versions: { [name]: version, ...(rejects && { [table.rejects]: rejects.version }) },
    consumed: Object.fromEntries(Object.values(inputs).map((input) => [input.name, input.version])),
    warnings: [],
  };
}
