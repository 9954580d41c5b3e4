import { total } from '../core/numbers.ts';
import { equalRuns } from '../core/runs.ts';
import { hasLogic, holdsVersions, type Source, type Table } from '../dag/table.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { SegmentGone } from '../lake/seen-files.ts';
import type { Extracted, ExtractRequest, Outcome, Restart } from '../runner/batch.ts';
import { planBatch } from '../runner/changes/plan-batch.ts';
import { readChangedRecords } from '../runner/changes/records.ts';
import { leaveUnchanged } from '../runner/commit/batch.ts';
import { outcomeOf } from '../runner/commit/outcome.ts';
import { shardCount } from '../runner/compute/shards.ts';
import type { TableContext } from '../runner/context.ts';
import { FilesRead } from '../runner/corrections/files.ts';
import { recoveredState } from '../runner/corrections/recovery.ts';
import { replayRecords } from '../runner/corrections/replay.ts';
import { seedProductHistory } from '../runner/migrations/product-history.ts';
import { assertRereadable } from '../runner/migrations/untraced-tables.ts';
import { idTypesOf, type Manifest, readShard } from '../runner/sources/read.ts';

/** The extract: pins the versions of a table's inputs, plans its batch and reads its source. If nothing is new, the table is done. */
export async function extractTable(
  context: TableContext,
  request: ExtractRequest,
  erasures: number,
): Promise<Extracted | Outcome | Restart> {
  const { work, run, table } = context;
  // An erasure since the run began has deleted the versions that the run committed, so the latest ones are read.
  const latest = Object.fromEntries(Object.keys(request.versions).map((name) => [name, undefined]));
  const versions = erasures === (run.erasures ?? 0) ? request.versions : latest;
  const checkpoints = new Checkpoints(work, table);
  await seedProductHistory(context, table);
  const state = await (run.fullRefresh ? checkpoints.recoverPendingCommit() : recoveredState(context, table));
  if (table.oneOff && (state.committed.rows ?? 0) >= state.next) {
    const warning =
      run.importing?.mode === 'append'
        ? 'An earlier try of this import had already appended these files, so they were not appended again.'
        : 'An earlier try of this import, or a later import, had already overwritten the table.';
    return { ...(await outcomeOf(context, state, {})), warnings: [warning] };
  }
  const planned = await planBatch({ ...context, versions, state }).catch(async (error) => {
    // Another run may have committed meanwhile, and deleted the list of files that this checkpoint names.
    if (!(error instanceof SegmentGone) || (await checkpoints.peek()).next === state.next) throw error;
  });
  if (!planned) return { redo: 'superseded' };
  const { changes } = planned;
  if (changes.reasons.length === 0) return leaveUnchanged(context, state, planned);

  const extract = { ...planned.extract, erasures };
  if (!table.source || !changes.source) return extract;
  const { absent, splits, tracksFiles, ...rest } = changes.source;
  const mayDivide = isDivisible(table, table.source) && !request.unsharded && !rest.mayReplace && !changes.replay;
  const shards = mayDivide ? shardCount(context, { bytes: total(splits.map(({ bytes }) => bytes)) }) : 1;
  const groups = equalRuns(splits, shards, ({ bytes }) => bytes);
  const earlier = extract.rebuilds ? undefined : state;
  extract.shards = groups.length;
  extract.source = {
    absent,
    tracksFiles,
    manifest: await work.stash({ groups, changes: rest } satisfies Manifest),
    decisions: earlier?.checkpoint?.decisions,
    idTypes: idTypesOf(table, earlier),
  };
  if (extract.shards > 1) return extract;
  const changed = await readChangedRecords({ ...context, state }, extract, splits);
  if (changed) return { ...extract, rebuilds: false, read: changed };
  const read = await readShard(context, { extract, shard: 0 });
  if ('redo' in read) return read;
  if (!(read.replaced || changes.replay)) return { ...extract, read };
  if (table.provenance && read.replaced)
    return { ...extract, read, removal: { replaced: read.replaced, provenance: table.provenance } };
  if (extract.base.records !== undefined) return replayRecords(context, extract, read, changes.replay);
  // Nothing says which rows came from the files that are taken out, so the table reads its other files again.
  await assertRereadable(new FilesRead(context, table, state), changes.source.retracted);
  return extractTable({ ...context, run: { ...run, fullRefresh: true } }, request, erasures);
}

/** A source can be read in shards if each will get the same columns, and no record replaces another. */
const isDivisible = (table: Table, { columns, otherColumns, key, supersedeBy, settings }: Source) =>
  columns && !hasLogic(table) && !key && (holdsVersions(table) ? !settings.kafka : !supersedeBy && !otherColumns);
