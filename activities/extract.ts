import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { total } from '../core/numbers.ts';
import { equalRuns } from '../core/runs.ts';
import { hasLogic, type Source, type Table } from '../dag/table.ts';
import type { Json, Step } from '../engine/step.ts';
import { Checkpoints, type TableState } from '../lake/checkpoints.ts';
import { SegmentGone } from '../lake/seen-files.ts';
import type { Batch, BatchPlan } from '../writes/mode.ts';
import type { ChangeSet } from './change-set.ts';
import { findChanges } from './changes.ts';
import { leaveUnchanged } from './commit.ts';
import { type Context, tableOf } from './context.ts';
import { FileLedger } from './corrections/files.ts';
import { recoveredState } from './corrections/recovery.ts';
import { replayRecords } from './corrections/replay.ts';
import { assertRereadable } from './corrections/retract.ts';
import { hasChanged } from './logic.ts';
import type { Extract, Extracted, ExtractRequest, Outcome, Redo, Run } from './messages.ts';
import { outcomeOf } from './outcome.ts';
import { type Manifest, readShard } from './read.ts';
import { seedProductHistory } from './release-1.ts';
import { shardCount } from './shards.ts';
import { asLogicOf, openBatch } from './step.ts';

/** Pins what a table is to be made from, and reads its source. If nothing is new, the table is done. */
export async function extractTable(
  context: Context,
  given: ExtractRequest,
  erasures = 0,
): Promise<Extracted | Outcome | Redo> {
  const { project, work } = context;
  const { run } = given;
  // An erasure deletes the versions that the run has pinned.
  const latest = Object.fromEntries(Object.keys(given.versions).map((name) => [name, undefined]));
  const request = erasures === (run.erasures ?? 0) ? given : { ...given, versions: latest };
  const table = tableOf(project, run, request.table.name);
  const checkpoints = new Checkpoints(work, table);
  await seedProductHistory(context, table);
  const state = await (run.fullRefresh ? checkpoints.recoverPendingCommit() : recoveredState(context, table));
  if (table.oneOff && (state.committed.rows ?? 0) >= state.next) {
    const warning =
      run.importing?.mode === 'append'
        ? 'An earlier try of this import had already appended these files, so they were not appended again.'
        : 'An earlier try of this import, or a later import, had already overwritten the table.';
    return { ...(await outcomeOf(context, run, table, state, {})), warnings: [warning] };
  }
  const planned = await planBatch(context, table, request, state).catch(async (error) => {
    if (!(error instanceof SegmentGone) || (await checkpoints.peek()).next === state.next) throw error;
  });
  if (!planned) return { redo: 'superseded' };
  const { changes, unchanged } = planned;
  if (changes.reasons.length === 0) return leaveUnchanged(context, run, table, state, changes, unchanged);

  const extract = { ...planned.extract, erasures };
  if (!table.source || !changes.source) return extract;
  const { absent, splits, tracksFiles, ...rest } = changes.source;
  const mayDivide = isDivisible(table, table.source) && !request.unsharded && !rest.mayReplace && !changes.replay;
  const groups = equalRuns(
    splits,
    mayDivide ? shardCount(context, { bytes: total(splits.map((split) => split.bytes)) }) : 1,
    ({ bytes }) => bytes,
  );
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
  const read = await readShard(context, { run, extract, shard: 0 });
  if ('redo' in read) return read;
  if (!(read.replaced || changes.replay)) return { ...extract, read };
  if (table.provenance && read.replaced)
    return { ...extract, read, removal: { replaced: read.replaced, provenance: table.provenance } };
  if (extract.base.records !== undefined) return replayRecords(context, table, extract, read, changes.replay);
  // A table of the first release has no records, so its files are read again.
  await assertRereadable(
    new FileLedger(context, table, state),
    changes.source.retracted.map((name) => ({ name })),
  );
  return extractTable(context, { ...given, run: { ...run, fullRefresh: true } }, erasures);
}

/** The first batch of a copy decides whether its ids are text. */
export function idTypesOf(table: Table, earlier: TableState | undefined): Record<string, 'long' | 'string'> {
  const stored = (!hasLogic(table) && earlier?.snapshots.rows?.schema) || [];
  const ids = stored.filter(({ name }) => table.source?.columns?.[name]?.type === 'id');
  return Object.fromEntries(ids.map(({ name, type }) => [name, type === 'string' ? 'string' : 'long']));
}

/** What is new for a table, and the batch that would take it. Nothing is written but staged files. */
export async function planBatch(
  context: Context,
  table: Table,
  request: Omit<ExtractRequest, 'table'>,
  state: TableState,
  reasonToRebuild?: string,
): Promise<{ changes: ChangeSet; extract: Extract } & Pick<BatchPlan<unknown>, 'unchanged'>> {
  const changes = await findChanges(context, table, request, state, reasonToRebuild);
  const { rebuilds, inputs, positions, logic, code, mode, warnings, rows, backfill } = changes;
  const { rows: stored, rejects, records } = state.snapshots;
  const hasRecords = state.checkpoint?.applied.records !== undefined;
  const extract: Extract = {
    table: table.name,
    token: randomUUID(),
    now: Date.now(),
    rebuilds,
    shards: 1,
    inputs,
    newRows: rows[table.write.input ?? ''] ?? 0,
    base: { rows: stored?.version, rejects: rejects?.version, records: hasRecords ? records?.version : undefined },
    backfill,
    microBatch: request.run.microBatch && { isRoutine: isRoutine(table, request.run, state, changes) },
    remembered: rebuilds ? undefined : (state.checkpoint?.memory as Json | undefined),
    checkpoint: { batch: state.next, positions, logic, code, mode, retractedInputs: changes.retractedInputs },
    warnings,
  };
  const shardsFor = (count: number) => (request.unsharded ? 1 : shardCount(context, { rows: count }));
  const { reason, unchanged, ...plan } =
    (await table.write.plan?.(context.work, extract, {
      hasChanges: changes.reasons.length > 0,
      checkpoint: state.checkpoint,
      shards: shardsFor(extract.newRows),
      inStep: async <Result>(action: (step: Step) => Promise<Result>, others?: Partial<Batch>) => {
        const { step } = await openBatch(context, table, { ...extract, ...others });
        return asLogicOf(table, () => action(step));
      },
    })) ?? {};
  if (plan.rebuilds && !rebuilds) return planBatch(context, table, request, state, changes.reasons.join('; '));
  if (unchanged) changes.reasons.length = 0;
  if (reason) changes.reasons.push(reason);
  const shards = shardsFor(Math.max(0, ...Object.keys(table.shardBy ?? {}).map((view) => rows[view] ?? 0)));
  const hashed = plan.shards === undefined && !table.source && shards > 1;
  return { changes, unchanged, extract: { ...extract, ...(hashed && { hashed, shards }), ...plan } };
}

const ROUTINE = { withinMs: 10_000, inARow: 50 };

function isRoutine({ write }: Table, run: Run, { checkpoint, snapshots }: TableState, changes: ChangeSet): boolean {
  if (!checkpoint || (run.microBatch?.number ?? 0) % ROUTINE.inARow === 0 || hasChanged(changes, checkpoint))
    return false;
  const others = Object.entries(changes.positions).filter(([view]) => view !== write.input);
  const isRecent = (snapshots.rows?.timestamp ?? 0) > Date.now() - ROUTINE.withinMs;
  return isRecent && others.every(([view, position]) => isDeepStrictEqual(position, checkpoint.positions[view]));
}

/** Each shard must arrive at the same columns, and need no other's records. */
const isDivisible = (table: Table, { columns, otherColumns, key, supersedeBy }: Source) =>
  columns && !hasLogic(table) && !key && !supersedeBy && !otherColumns;
