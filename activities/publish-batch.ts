import { randomUUID } from 'node:crypto';
import { DataError } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import { joinLocation } from '../core/location.ts';
import { toStored } from '../core/stored.ts';
import { grouped, shortName } from '../core/text.ts';
import type { Table } from '../dag/table.ts';
import { type Checkpoint, Checkpoints, FULL_REFRESH, type TableState } from '../lake/checkpoints.ts';
import { countRows } from '../lake/delta/index.ts';
import { type Segment, SegmentGone } from '../lake/seen-files.ts';
import { TARGETS } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { SourceChanges } from '../sources/kinds/kind.ts';
import type { Staged } from '../writes/mode.ts';
import { type ChangeSet, cursorOf } from './changes.ts';
import type { Context } from './context.ts';
import type { Extract, Outcome, Redo, Run } from './messages.ts';
import { compact, outcomeOf } from './publish.ts';
import type { Manifest } from './read.ts';
import { deliverOnce } from './sinks.ts';
import { locate } from './sources.ts';

type Facts = Pick<Checkpoint, 'decisions' | 'report'>;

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
    const prepared = await prepareCheckpoint(
      context,
      table,
      extract,
      staged,
      facts,
      extract.rebuilds ? undefined : earlier,
    ).catch(async (error) => {
      if (!(error instanceof SegmentGone && (await checkpoints.log.read(number)))) throw error;
    });
    if (!prepared) return { redo: 'superseded' };
    if (extract.rebuilds && table.source && !table.isSource) await recordSchema(work, table, staged);
    work.signal?.throwIfAborted();
    const claim = async (unstoppable: Workspace) => {
      const log = new Checkpoints(unstoppable, table);
      const winner = await log.claim({ ...prepared, overrides: hashOf(run.overrides) }, earlier);
      if (winner.token === extract.token) await log.commit(winner);
      return winner;
    };
    claimed = await context.fork(claim, { unstoppable: true });
  }
  if (claimed.token !== extract.token) return { redo: 'superseded' };

  if (!extract.rebuilds) await compact(work, table);
  // The table may hold another run's later batch by now, and has then read further than this step did.
  const state = await checkpoints.recoverPendingCommit();
  const { positions, overrides } = state.checkpoint ?? claimed;
  if (!table.write.input && overrides !== claimed.overrides) return { redo: 'superseded' };
  const inputs = Object.entries(extract.inputs).map(([view, input]) => [
    view,
    { ...input, version: positions[view]?.version ?? input.version },
  ]);
  return batchOutcome(context, run, table, state, Object.fromEntries(inputs), claimed.writes.rows && staged.rows.rows);
}

/** The outcome of a table for which nothing is new. What its last write said of it still holds. */
export async function leaveUnchanged(
  context: Context,
  run: Run,
  table: Table,
  state: TableState,
  changes: ChangeSet,
): Promise<Outcome> {
  const { checkpoint, next: batch, snapshots } = state;
  if (checkpoint && changes.source?.note) {
    const seen = await advance(context, table, checkpoint, changes.source);
    const next = {
      batch,
      token: randomUUID(),
      seen,
      baseVersion: snapshots.rows?.version,
      rebuilds: false,
      writes: {},
    };
    await new Checkpoints(context.work, table).claim({ ...checkpoint, ...next }, checkpoint);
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
  { decisions, report }: Facts,
  earlier: Checkpoint | undefined,
): Promise<Checkpoint> {
  const { work } = context;
  const { token, rebuilds, base, newRows, source } = extract;
  const checkpoint = extract.checkpoint as NonNullable<Extract['checkpoint']>;
  const manifest = source && (await work.unstash<Manifest>(source.manifest));
  const tasks = [
    advance(context, table, earlier, manifest && { ...manifest.changes, splits: manifest.groups.flat() }),
    table.write.prepare(work, extract, staged, earlier),
  ] as const;
  await Promise.allSettled(tasks);
  const [seen, prepared] = await Promise.all(tasks);
  const applied = TARGETS.flatMap((target) => (prepared.writes[target] ? [[target, checkpoint.batch]] : []));
  return {
    ...checkpoint,
    token,
    seen,
    landed: (earlier?.landed ?? 0) + newRows,
    held: {},
    decisions: { ...earlier?.decisions, ...decisions },
    report: table.write.input ? undefined : report,
    rebuilds,
    baseVersion: base.rows,
    applied: { ...earlier?.applied, ...Object.fromEntries(applied) },
    ...prepared,
  };
}

/** The part of the source's cursor that lies beside the checkpoint, once these changes are read. */
async function advance(
  context: Context,
  table: Table,
  earlier: Checkpoint | undefined,
  changes: SourceChanges | undefined,
): Promise<Segment[]> {
  const cursor = cursorOf(context, table, earlier);
  if (!table.source || !changes?.note) return cursor.seen;
  const { kind } = await locate(context, table.source, false);
  return kind.advance?.(context.work, cursor, changes) ?? cursor.seen;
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
  if (behind.length > 0) throw new DataError(`Files of ${name} were deleted during the run.`, FULL_REFRESH);
  const outputs = await deliverOnce(context, run, table, snapshot);
  const outcome = await outcomeOf(work, table, { snapshot, rejects, outputs, inputs, written });
  if (!table.ledger) return outcome;

  const { landed, held } = checkpoint;
  const [kept, rejected] = [outcome.result.rows, rejects ? await countRows(work, rejects) : 0];
  if (kept + rejected === landed) return { ...outcome, result: { ...outcome.result, ledger: { landed, kept, held } } };
  throw new DataError(
    `The ledger of ${name} does not add up: it took in ${grouped(landed)}, but holds ${grouped(kept)} and its rejects ${grouped(rejected)}, so something else has changed them.`,
    FULL_REFRESH,
  );
}

function recordSchema({ storage, lake }: Workspace, { name }: Table, { rows }: Staged): Promise<void> {
  const [catalog = '', ...rest] = name.split('.');
  const location = joinLocation(lake, catalog, '_system', 'schemas', `${rest.join('.')}.json`);
  return storage.write(location, toStored({ table: name, fields: rows.schema }));
}
