import { DataError } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import { joinLocation } from '../core/location.ts';
import { toStored } from '../core/stored.ts';
import { grouped, shortName } from '../core/text.ts';
import type { Table } from '../dag/table.ts';
import { appliedBy, type Checkpoint, Checkpoints, rebuildFix, type TableState } from '../lake/checkpoints.ts';
import { combine } from '../lake/combine.ts';
import { countRows } from '../lake/delta/index.ts';
import { type Segment, SegmentGone } from '../lake/seen-files.ts';
import { targetLocation } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { SourceChanges, Split } from '../sources/kinds/kind.ts';
import { baseSnapshot } from '../writes/delta.ts';
import type { Staged } from '../writes/mode.ts';
import { prepareRecords } from '../writes/records.ts';
import type { ChangeSet } from './change-set.ts';
import { cleanUp } from './clean-up.ts';
import type { Context } from './context.ts';
import type { Extract, Outcome, Redo, Run, Shard } from './messages.ts';
import { compact, outcomeOf } from './publish.ts';
import type { Manifest } from './read.ts';
import { deliverOnce } from './sinks.ts';
import { cursorOf } from './source-changes.ts';
import { locate } from './sources.ts';

/** The report is worked out while the data files are written. If that fails, nothing is published. */
type Facts = Pick<Checkpoint, 'decisions'> & {
  report: Promise<Checkpoint['report']>;
  shards: Shard[];
  manifest?: Manifest;
};

/** Publishes one batch of a table with checkpoints, exactly once: whoever claims its checkpoint decides what it holds. */
export async function publishBatch(
  context: Context,
  run: Run,
  table: Table,
  extract: Extract,
  staged: Staged,
  facts: Facts,
): Promise<Outcome | Redo> {
  const { work } = context;
  const checkpoints = new Checkpoints(work, table);
  const number = extract.checkpoint?.batch ?? 0;
  let claimed = await checkpoints.log.read(number);
  if (!claimed) {
    const earlier = await checkpoints.log.read(number - 1).catch((error) => {
      // A full refresh is the fix for a damaged checkpoint.
      if (!extract.rebuilds) throw error;
      return undefined;
    });
    // A watch may have taken this number, and deleted it again since.
    if (!earlier && number > 1 && (await checkpoints.log.last(number))) return { redo: 'superseded' };
    const prepared = await prepareCheckpoint(context, table, extract, staged, facts, earlier).catch(async (error) => {
      if (!(error instanceof SegmentGone && (await checkpoints.log.read(number)))) throw error;
    });
    if (!prepared) return { redo: 'superseded' };
    const report = await facts.report;
    if (!table.write.input) prepared.report = report;
    if (run.retract && extract.source?.tracksFiles && prepared.writes.rows) prepared.writes.rows.operation = 'RETRACT';
    if (extract.rebuilds && table.source && !table.isSource) await recordSchema(work, table, staged);
    work.signal?.throwIfAborted();
    const claim = async (unstoppable: Workspace) => {
      const log = new Checkpoints(unstoppable, table);
      const winner = await log.claim(
        { ...prepared, overrides: hashOf(run.overrides) },
        table.write.input ? [] : earlier?.seen,
      );
      if (winner.token === extract.token) await log.commit(winner);
      return winner;
    };
    claimed = await context.fork(claim, { unstoppable: true });
  }
  if (claimed.token !== extract.token) return { redo: 'superseded' };

  const warnings = extract.rebuilds || run.microBatch ? [] : await cleanUp('small files', compact(work, table));
  // The table may hold another run's later batch by now, and has then read further than this step did.
  const state = await checkpoints.recoverPendingCommit();
  if (await checkpoints.isPending(state)) return { redo: 'stale' };
  const { positions, overrides } = state.checkpoint ?? claimed;
  if (!table.write.input && overrides !== claimed.overrides) return { redo: 'superseded' };
  const inputs = Object.entries(extract.inputs).map(([view, input]) => [
    view,
    { ...input, version: positions[view]?.version ?? input.version },
  ]);
  const written = claimed.writes.rows && staged.rows.rows;
  return { ...(await batchOutcome(context, run, table, state, Object.fromEntries(inputs), written)), warnings };
}

/** The outcome of a table for which nothing is new. What its last write said of it still holds. */
export async function leaveUnchanged(
  context: Context,
  run: Run,
  table: Table,
  state: TableState,
  changes: ChangeSet,
  /** If its input has changed to no effect: what the table has to remember. */
  unchanged?: Pick<Checkpoint, 'memory'>,
): Promise<Outcome> {
  const { checkpoint } = state;
  const { input = '' } = table.write;
  // A position moves past a compaction too, so that the input's log may be cleaned.
  const [now, before] = [changes.positions[input], checkpoint?.positions[input]];
  const hasMoved = now !== undefined && now.version !== before?.version;
  if (checkpoint && (changes.source?.note || hasMoved)) {
    const seen = await advance(context, table, checkpoint, changes.source, Date.now());
    const positions = { ...checkpoint.positions, ...changes.positions };
    await new Checkpoints(context.work, table).amend(state, { seen, positions, ...unchanged });
  }
  const nothingRead = table.source ? { [table.source.name]: { read: 0, rejected: 0 } } : {};
  const { sources = nothingRead, warnings = [] } = checkpoint?.report ?? {};
  const outcome = await batchOutcome(context, run, table, state, changes.inputs);
  return { ...outcome, sources, warnings: [...changes.warnings, ...warnings] };
}

async function prepareCheckpoint(
  context: Context,
  table: Table,
  extract: Extract,
  staged: Staged,
  { decisions, shards, manifest }: Facts,
  before: Checkpoint | undefined,
): Promise<Checkpoint> {
  const { work } = context;
  const { token, rebuilds, base, newRows, source, now } = extract;
  const checkpoint = extract.checkpoint as NonNullable<Extract['checkpoint']>;
  const earlier = rebuilds ? undefined : before;
  // A table that is made again from its records has read what it had read.
  const cursor = source?.replays ? before : earlier;
  const splits: Split[][] = [];
  for (const [shard, { splits: read }] of shards.entries())
    splits.push(read ? await work.unstash<Split[]>(read) : (manifest?.groups[shard] ?? []));
  const seen = await advance(context, table, cursor, manifest && { ...manifest.changes, splits: splits.flat() }, now);
  const { writes, ...prepared } = await table.write.prepare(work, extract, staged, earlier);
  const records = await combine(
    work,
    shards.map((shard) => shard.records),
  );
  if (records) {
    const stored = rebuilds ? undefined : await baseSnapshot(work, table, extract, 'records');
    writes.records = await prepareRecords(work, targetLocation(work, table, 'records'), stored, records);
  }
  return {
    ...checkpoint,
    token,
    seen,
    landed: (earlier?.landed ?? 0) + newRows,
    held: {},
    decisions: { ...cursor?.decisions, ...decisions },
    rebuilds,
    baseVersion: base.rows,
    applied: { ...earlier?.applied, ...appliedBy(checkpoint.batch, writes) },
    writes,
    ...prepared,
  };
}

/** The part of the source's cursor that lies beside the checkpoint, once these changes are read. */
async function advance(
  context: Context,
  table: Table,
  earlier: Checkpoint | undefined,
  changes: SourceChanges | undefined,
  now: number,
): Promise<Segment[]> {
  const cursor = cursorOf(context, table, earlier);
  if (!table.source || !changes?.note) return cursor.seen;
  const { kind } = await locate(context, table.source, false);
  return kind.advance?.(context.work, cursor, changes, now) ?? cursor.seen;
}

/** Where a table stands, with its ledger checked and its sinks up to date. */
async function batchOutcome(
  context: Context,
  run: Run,
  table: Table,
  state: TableState,
  inputs: Extract['inputs'],
  written?: number,
): Promise<Outcome> {
  const { work } = context;
  const {
    snapshots: { rows: snapshot, rejects },
    checkpoint,
    behind,
  } = state;
  const name = shortName(table.name);
  if (!snapshot || !checkpoint) throw new DataError(`${name} was deleted during the run.`, 'Run again.');
  if (behind.length > 0) throw new DataError(`Files of ${name} were deleted during the run.`, rebuildFix(table.name));
  const outputs = await deliverOnce(context, run, table, snapshot);
  const outcome = await outcomeOf(work, table, { snapshot, rejects, outputs, inputs, written });
  if (!table.ledger) return outcome;

  const { landed, held } = checkpoint;
  const [kept, rejected] = [outcome.result.rows, rejects ? await countRows(work, rejects) : 0];
  if (kept + rejected === landed) return { ...outcome, result: { ...outcome.result, ledger: { landed, kept, held } } };
  throw new DataError(
    `The ledger of ${name} does not add up: it took in ${grouped(landed)}, but holds ${grouped(kept)} and its rejects ${grouped(rejected)}, so something else has changed them.`,
    rebuildFix(table.name),
  );
}

function recordSchema({ storage, lake }: Workspace, { name }: Table, { rows }: Staged): Promise<void> {
  const [catalog = '', ...rest] = name.split('.');
  const location = joinLocation(lake, catalog, '_system', 'schemas', `${rest.join('.')}.json`);
  return storage.write(location, toStored({ table: name, fields: rows.schema }));
}
