import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { Catalog, tableLocation } from '../../lake/catalog.ts';
import { type Checkpoint, Checkpoints, rebuildFix, type TableState } from '../../lake/checkpoints.ts';
import { BATCH_APP, batchOf } from '../../lake/committed-batch.ts';
import * as delta from '../../lake/delta/index.ts';
import { amendLatestRun } from '../../lake/runs.ts';
import { SeenFiles, type Segment, SegmentGone } from '../../lake/seen-files.ts';
import { snapshotOf, type Target } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../context.ts';
import type { Run } from '../messages.ts';
import type { Restored } from '../result.ts';
import { FileLedger } from './files.ts';

/** How far from a version that is gone to look for others. */
const REACH = 30;

/** The version that a restore asks for, and what it would change. Fails if its files are gone. */
export async function planRestore(
  { project, work }: Context,
  { table, version, timestamp }: NonNullable<Run['restore']>,
): Promise<Restored> {
  const name = await new Catalog(work.storage, work.lake).find(table, project.registry.manages);
  const now = await snapshotOf(work, name);
  const at = { version, timestamp: timestamp === undefined ? undefined : await delta.parseTime(work, timestamp) };
  const past = await delta.requireSnapshot(work, now.location, at);
  if (!(await isRestorable(work, name, past.version))) {
    const near: number[] = [];
    for (let gap = 1; gap <= REACH && near.length < 3; gap++)
      for (const other of [past.version - gap, past.version + gap])
        if (await isRestorable(work, name, other)) near.push(other);
    throw new DataError(
      `Version ${past.version} of ${shortName(name)} was vacuumed, so nothing was changed.`,
      `The nearest that can be restored: ${(near.length > 0 ? near : [now.version]).sort((a, b) => a - b).join(', ')}.`,
    );
  }
  const [rowsBefore, rows] = [await delta.countRows(work, now), await delta.countRows(work, past)];
  return {
    table: name,
    from: past.version,
    version: now.version,
    rowsBefore,
    rows,
    skipped: delta.isSameAs(now, past),
  };
}

const isRestorable = (work: Workspace, name: string, version: number) =>
  snapshotOf(work, name, version)
    .then((snapshot) => delta.prepareRestore(work, snapshot))
    .then(
      () => true,
      (error) => (error instanceof DataError ? false : Promise.reject(error)),
    );

/** A table with checkpoints goes back together with its rejects and with what it had read. */
export async function restoreTable(context: Context, planned: Restored): Promise<Restored> {
  const { project, work } = context;
  const { table: name, from } = planned;
  const table = project.registry.tables.get(name);
  const before = await snapshotOf(work, name);
  if (!table || !carriesOn(table)) await delta.restore(work, tableLocation(work.lake, name), { version: from });
  else if (!delta.isSameAs(before, await snapshotOf(work, name, from))) {
    const checkpoints = new Checkpoints(work, table);
    while (!(await rewind(context, table, await checkpoints.recoverPendingCommit(), from)));
  }
  const { version } = await snapshotOf(work, name);
  await amendLatestRun(work, name, { from: before.version, to: version });
  return { ...planned, version };
}

/** Any other table is made again by its next run. */
export const carriesOn = ({ write }: Table) => !write.transaction && !write.refreshOnChange;

/** The version that another engine, or the first release, has restored since the table's last batch. */
export async function restoredVersion({ work }: Context, table: Table, state: TableState): Promise<number | undefined> {
  const commits =
    carriesOn(table) && state.behind.length === 0 ? await new Checkpoints(work, table).foreignCommits(state) : [];
  const { version = '' } = commits.findLast(({ info }) => info.operation === 'RESTORE')?.info.operationParameters ?? {};
  return /^\d+$/.test(version) ? Number(version) : undefined;
}

/** Publishes a batch that puts a table where it was at a version. False if another batch came first. */
export async function rewind(context: Context, table: Table, state: TableState, version: number): Promise<boolean> {
  const { work } = context;
  const checkpoints = new Checkpoints(work, table);
  const past = await snapshotOf(work, table.name, version);
  const then = await checkpoints.log.read(past.txnVersion(BATCH_APP));
  if (!then || !state.checkpoint)
    throw new DataError(
      `No checkpoint says what ${shortName(table.name)} had read at version ${version}.`,
      rebuildFix(table.name),
    );
  const writes: Checkpoint['writes'] = { rows: await delta.prepareRestore(work, past) };
  for (const target of ['rejects', 'records'] as const) writes[target] = await rewindTarget(work, state, target, then);
  const seen = await seenAt(context, table, state, then, past);
  return checkpoints.amend(state, { stale: undefined, memory: undefined, ...then, seen, writes });
}

/** The write that takes later batches than `then` out of a target. Undefined if it has none. */
export async function rewindTarget(
  work: Workspace,
  { snapshots, committed }: TableState,
  target: Target,
  then: Checkpoint,
) {
  const [now, batch] = [snapshots[target], then.applied[target]];
  if (!now || committed[target] === batch) return undefined;
  if (batch === undefined)
    return target === 'records'
      ? undefined
      : delta.prepareWrite(work, now.location, await work.handle(now.schema, []), { mode: 'overwrite' });
  // The last version before the next batch is the least likely to have been vacuumed.
  const next = (await delta.commitsAfter(work, now, -1)).find((commit) => (batchOf(commit) ?? 0) > batch);
  const past = await delta.requireSnapshot(work, now.location, { version: (next?.version ?? 0) - 1 });
  if ((past.txnVersion(BATCH_APP) ?? batch) === batch) return delta.prepareRestore(work, past);
  throw new DataError(`The log of ${now.location} no longer reaches back that far.`, 'Restore a later version.');
}

/** The first release deleted its earlier lists of files. A later list stands in, less the files that had left no rows then. */
async function seenAt(
  context: Context,
  table: Table,
  state: TableState,
  then: Checkpoint,
  past: delta.Snapshot,
): Promise<Segment[]> {
  const { log } = new Checkpoints(context.work, table);
  const seenFiles = new SeenFiles(context.work, log.folder);
  for (let batch = then.batch; batch < state.next; batch++) {
    const checkpoint = await log.read(batch);
    const files = await seenFiles
      .read(checkpoint?.seen ?? [])
      .catch((error) => (error instanceof SegmentGone ? undefined : Promise.reject(error)));
    if (files && batch === then.batch) return then.seen;
    const reads =
      files && table.provenance && (await new FileLedger(context, table, { ...state, checkpoint }).reads(past));
    if (reads)
      return seenFiles.extend(
        [],
        [...files.values()].filter(({ name }) => reads.has(name)),
      );
  }
  throw new DataError(
    `Nothing tells which files ${shortName(table.name)} had read at version ${past.version}.`,
    rebuildFix(table.name),
  );
}
