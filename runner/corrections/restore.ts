import { DataError, unlessDataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { type Checkpoint, Checkpoints, type Position, type TableState } from '../../lake/checkpoints.ts';
import * as delta from '../../lake/delta/index.ts';
import { openTargets, snapshotOf, targetName, targetsOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { writeSinksOnce } from '../commit/sinks.ts';
import type { Context, RunContext } from '../context.ts';
import type { Restored } from '../result.ts';
import type { Run } from '../run.ts';
import { accumulatesRows, rewindTargets, rewindToVersion } from './rewind.ts';

/** How many versions on each side of a vacuumed one are searched for some to suggest. */
const REACH = 30;

/** The version that a restore asks for, and what it would change. Fails if its files are gone. */
export async function planRestore(
  { project, work }: Context,
  { table, version, timestamp }: NonNullable<Run['restore']>,
): Promise<Restored> {
  const name = await project.registry.findStored(table, work.catalog);
  const now = await snapshotOf(work, name);
  const at = { version, timestamp: timestamp === undefined ? undefined : await delta.parseTime(work, timestamp) };
  const past = await delta.requireSnapshot(work, now.location, at);
  if (!(await tryRestore(work, name, past.version))) {
    const near: number[] = [];
    for (let gap = 1; gap <= REACH && near.length < 3; gap++)
      for (const other of [past.version - gap, past.version + gap])
        if (await tryRestore(work, name, other)) near.push(other);
    throw new DataError(
      `Version ${past.version} of ${shortName(name)} was vacuumed, so nothing was changed.`,
      `The nearest that can be restored: ${(near.length > 0 ? near : [now.version]).sort((a, b) => a - b).join(', ')}.`,
    );
  }
  const [rowsBefore, rows] = [await delta.countRows(work, now), await delta.countRows(work, past)];
  const skipped = delta.isSameAs(now, past);
  return { table: name, from: past.version, version: now.version, rowsBefore, rows, skipped };
}

/** Undefined if the version's files are gone. */
const tryRestore = (work: Workspace, name: string, version: number) =>
  snapshotOf(work, name, version)
    .then((snapshot) => delta.prepareRestore(work, snapshot))
    .catch(unlessDataError);

export interface RestoreRequest {
  planned: Restored;
  /** The tables downstream, each after its inputs. */
  followers: string[];
}

/** By table id: the version whose rows were brought back, and the new version that has them. */
type Restorations = Map<string | undefined, { location: string; from: number; to: number }>;

/**
 * Restores a table, and takes the tables downstream back to what they had made of that version. One that cannot go back
 * is left to follow the change like any other. `versions` are those of the table and its rejects.
 */
export async function restoreTable(context: RunContext, { planned, followers }: RestoreRequest) {
  const { project, work } = context;
  const { table: name, from } = planned;
  const table = project.registry.tables.get(name);
  const past = await snapshotOf(work, name, from);
  if (!delta.isSameAs(await snapshotOf(work, name), past)) await restoreVersion(context, table, past);
  const now = await snapshotOf(work, name);
  const restorations: Restorations = new Map([[now.id, { location: now.location, from, to: now.version }]]);
  const followed: string[] = [];
  for (const follower of followers)
    if (await rewindFollower(context, project.registry.table(follower), restorations).catch(unlessDataError))
      followed.push(follower);

  const versions = { [name]: now.version };
  if (table) {
    await writeSinksOnce({ ...context, table }, now);
    const snapshots = await openTargets(work, table);
    for (const target of targetsOf(table))
      if (snapshots[target]) versions[targetName(table, target)] ??= snapshots[target].version;
  }
  return { restored: { ...planned, version: now.version, downstream: followed }, versions };
}

async function restoreVersion(context: Context, table: Table | undefined, past: delta.Snapshot): Promise<void> {
  const { work } = context;
  while (table) {
    const checkpoints = new Checkpoints(work, table);
    const state = await checkpoints.recoverPendingCommit();
    if (!state.checkpoint && !accumulatesRows(table)) break;
    const isDone = await rewindToVersion(context, table, state, past.version).catch(async (error) => {
      if (!(error instanceof DataError) || accumulatesRows(table)) throw error;
      // No checkpoint says what the version was made from, so the empty `logic` has the next run make the table again.
      return checkpoints.amend(state, { logic: '', writes: { rows: await delta.prepareRestore(work, past) } });
    });
    if (isDone) return;
  }
  await delta.commitWrite(work, await delta.prepareRestore(work, past));
}

async function rewindFollower(context: Context, table: Table, restorations: Restorations): Promise<boolean> {
  const { work } = context;
  const checkpoints = new Checkpoints(work, table);
  for (;;) {
    const state = await checkpoints.recoverPendingCommit();
    const then = state.behind.length === 0 && (await checkpointOfRestored(work, table, state, restorations));
    if (!then) return false;
    const positions = Object.entries(then.positions).map(([view, position]) => [
      view,
      { ...position, version: restorations.get(position.id)?.to ?? position.version },
    ]);
    const writes = await rewindTargets(work, state, then);
    if (!(await checkpoints.repeat(state, { ...then, positions: Object.fromEntries(positions), writes }))) continue;
    const { id, location, version } = await snapshotOf(work, table.name);
    if (writes.rows) restorations.set(id, { location, from: writes.rows.readVersion, to: version });
    return Boolean(writes.rows);
  }
}

/**
 * The last checkpoint at which a table had read just the rows that were restored. Going back there drops all later batches,
 * which is right if the table appends from a restored input, or if only retractions made them.
 */
async function checkpointOfRestored(work: Workspace, table: Table, state: TableState, restorations: Restorations) {
  const { log } = new Checkpoints(work, table);
  /** Negative if a position is before the restored rows, and positive if it is past them. */
  const compared = async ({ id, version }: Position) => {
    const restored = restorations.get(id);
    if (!restored) return 0;
    const lastWithRowsOf = async (one?: number) => (await delta.requireRowsAt(work, restored.location, one)).version;
    const wanted = await lastWithRowsOf(restored.from);
    return (version ?? 0) > wanted ? 1 : (await lastWithRowsOf(version)) - wanted;
  };
  const appends = accumulatesRows(table) && restorations.has(state.checkpoint?.positions[table.write.input ?? '']?.id);
  for (const batch of (await log.numbers()).reverse()) {
    const checkpoint = (await log.read(batch)) as Checkpoint;
    // An appended table keeps what it had joined from its other inputs, whatever they hold now.
    const { [table.write.input ?? '']: followed, ...joined } = checkpoint.positions;
    const positions = appends ? [followed ?? {}] : [followed ?? {}, ...Object.values(joined)];
    const orders = await Promise.all(positions.map(compared));
    if (orders.some((order) => order < 0)) return undefined;
    if (orders.every((order) => order === 0)) return batch === state.checkpoint?.batch ? undefined : checkpoint;
    if (!appends && !checkpoint.isRetraction) return undefined;
  }
  return undefined;
}
