import { toStored } from '../../core/stored.ts';
import { holdsVersions, type Table } from '../../dag/table.ts';
import { appliedBy, type Checkpoint, Checkpoints, schemaLocation, type TableState } from '../../lake/checkpoints.ts';
import { combine } from '../../lake/combine.ts';
import { labelsOf } from '../../lake/runs.ts';
import { SegmentGone } from '../../lake/seen-files.ts';
import { targetLocation } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { SourceChanges, Split } from '../../sources/kinds/kind.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import { prepareRecords } from '../../writes/records.ts';
import type { Staged } from '../../writes/write.ts';
import type { Extract, Outcome, Restart, Shard } from '../batch.ts';
import type { PlannedBatch } from '../changes/plan-batch.ts';
import { cursorOf } from '../changes/source.ts';
import type { TableContext } from '../context.ts';
import { warnIfFails } from '../maintenance/clean-up.ts';
import { compact } from '../maintenance/tables.ts';
import { locate } from '../sources/locate.ts';
import type { Manifest } from '../sources/read.ts';
import { outcomeOf } from './outcome.ts';

const APPENDING = ['append', 'replaceFiles'];

/** What a load hands over to be committed. */
interface Load extends Pick<Checkpoint, 'decisions'> {
  extract: Extract;
  staged: Staged;
  shards: Shard[];
  manifest?: Manifest;
  /** It is computed while the data files are written. If it fails, nothing is committed. */
  report: Promise<Checkpoint['report']>;
}

/** Commits one batch of a table exactly once. If several runs or attempts race, the first to claim its checkpoint wins. */
export async function commitBatch(context: TableContext, load: Load): Promise<Outcome | Restart> {
  const { extract, staged } = load;
  const { work, run, table } = context;
  const checkpoints = new Checkpoints(work, table);
  const claimed = (await checkpoints.log.read(extract.checkpoint.batch)) ?? (await claimAndCommit(context, load));
  if (claimed?.token !== extract.token) return { redo: 'superseded' };

  // Only appends pile up small files. A watch merges them beside its batches, so that no batch has to wait for that.
  const hasAppended = Object.values(claimed.writes).some((write) => write && APPENDING.includes(write.mode));
  const warnings = !hasAppended || run.watch ? [] : await warnIfFails('small files', compact(work, table));
  const latest = await checkpoints.recoverPendingCommit();
  if (await checkpoints.isPending(latest)) return { redo: 'stale' };
  // Another run may have committed a later batch by now, under other settings. This run's result is its own batch.
  const state = await checkpoints.stateAfter(claimed, extract.base, latest);
  if (!state) return { redo: 'superseded' };
  const written = claimed.writes.rows && staged;
  return { ...(await outcomeOf(context, state, extract.inputs, written)), warnings };
}

/** Returns the checkpoint that has the batch's number. Undefined if the table has moved past that number. */
async function claimAndCommit(context: TableContext, load: Load): Promise<Checkpoint | undefined> {
  const { extract, staged } = load;
  const { work, run, table } = context;
  const { log } = new Checkpoints(work, table);
  const { batch } = extract.checkpoint;
  const earlier = await log.read(batch - 1).catch((error) => {
    // A full refresh is the fix for a damaged checkpoint, so it must not fail on one.
    if (!extract.rebuilds) throw error;
    return undefined;
  });
  const prepared = await prepareCheckpoint(context, load, earlier).catch(async (error) => {
    if (!(error instanceof SegmentGone && (await log.last(batch)))) throw error;
  });
  const report = await load.report;
  if (!prepared) return undefined;
  if (!table.write.input) prepared.report = report;
  if (run.retract) prepared.isRetraction = true;
  if (run.retract && prepared.writes.rows) prepared.writes.rows.operation = 'RETRACT';
  if (extract.rebuilds && table.source && !table.isSource) await recordSchema(work, table, staged);
  work.signal?.throwIfAborted();
  const claim = async (unstoppable: Workspace) => {
    const checkpoints = new Checkpoints(unstoppable, table);
    const winner = await checkpoints.claim(prepared);
    if (winner?.token === extract.token) await checkpoints.commit(winner);
    return winner;
  };
  return context.fork(claim, { unstoppable: true });
}

/** The outcome of a table for which nothing is new. It repeats the counts and warnings of the last write, which still apply. */
export async function leaveUnchanged(context: TableContext, state: TableState, { changes, unchanged }: PlannedBatch) {
  const { run, table } = context;
  const { checkpoint } = state;
  const { input = '' } = table.write;
  // The position also moves past commits that added no rows, such as a compaction, so that the input's old log can expire.
  const [now, before] = [changes.positions[input], checkpoint?.positions[input]];
  const hasMoved = unchanged !== undefined || (now !== undefined && now.version !== before?.version);
  if (checkpoint && (changes.source?.note || hasMoved)) {
    const seen = await advance(context, Date.now(), checkpoint, changes.source);
    const positions = { ...checkpoint.positions, ...changes.positions };
    const isRetraction = Boolean(run.retract);
    await new Checkpoints(context.work, table).amend(state, { seen, positions, isRetraction, ...unchanged });
  }
  const nothingRead = table.source ? { [table.source.name]: { read: 0, rejected: 0 } } : {};
  const { sources = nothingRead, warnings = [] } = checkpoint?.report ?? {};
  const outcome = await outcomeOf(context, state, changes.inputs);
  return {
    ...outcome,
    sources: holdsVersions(table) ? nothingRead : sources,
    warnings: [...changes.warnings, ...warnings],
  };
}

async function prepareCheckpoint(
  context: TableContext,
  { extract, staged, decisions, shards, manifest }: Load,
  before: Checkpoint | undefined,
): Promise<Checkpoint> {
  const { work, table } = context;
  const { token, rebuilds, base, newRows, source, now, checkpoint } = extract;
  const earlier = rebuilds ? undefined : before;
  // A table that is rebuilt from its kept records reads no file again, so its list of files carries over.
  const cursor = source?.replays ? before : earlier;
  const splits: Split[][] = [];
  for (const [shard, { splits: read }] of shards.entries())
    splits.push(read ? await work.unstash<Split[]>(read) : (manifest?.groups[shard] ?? []));
  const seen = await advance(context, now, cursor, manifest && { ...manifest.changes, splits: splits.flat() });
  const { writes, ...prepared } = await table.write.prepare(work, extract, staged, earlier);
  const kept = shards.map((shard) => shard.records);
  const records = await combine(work, kept);
  if (records) {
    const stored = rebuilds ? undefined : await baseSnapshot(work, table, extract, 'records');
    writes.records = await prepareRecords(work, targetLocation(work, table, 'records'), stored, records);
  }
  // A rebuild that comes out as the stored rows commits nothing, so the table still has the earlier batch.
  const replacesAll = rebuilds && writes.rows !== undefined;
  return {
    ...checkpoint,
    token,
    labels: labelsOf(context.project.settings),
    seen,
    landed: (earlier?.landed ?? 0) + newRows,
    held: {},
    decisions: { ...cursor?.decisions, ...decisions },
    rebuilds: replacesAll,
    baseVersion: base.rows,
    applied: { ...(!replacesAll && before?.applied), ...appliedBy(checkpoint.batch, writes) },
    writes,
    ...prepared,
  };
}

/** Adds the files of this batch to the list of files read, and returns the segments of that list. */
async function advance(context: TableContext, now: number, earlier?: Checkpoint, changes?: SourceChanges) {
  const cursor = cursorOf(context, earlier);
  if (!context.table.source || !changes?.note) return cursor.seen;
  const { kind } = await locate(context, context.table.source, false);
  return kind.advance?.(context.work, cursor, changes, now) ?? cursor.seen;
}

function recordSchema({ storage, lake }: Workspace, { name }: Table, { rows }: Staged): Promise<void> {
  return storage.write(schemaLocation(lake, name), toStored({ table: name, fields: rows.schema }));
}
