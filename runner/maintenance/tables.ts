import { UsageError } from '../../core/errors.ts';
import { durationMs } from '../../core/units.ts';
import { leftBehind } from '../../dag/ephemeral.ts';
import type { Table } from '../../dag/table.ts';
import { tableLocation } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import * as delta from '../../lake/delta/index.ts';
import { stagingFolders } from '../../lake/staging.ts';
import { snapshotOf, targetLocation, targetsOf } from '../../lake/targets.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Context } from '../context.ts';

// What `tables`, `history`, `optimize` and `vacuum` do. All of it is safe while runs read and write the tables.

export interface TableFacts {
  name: string;
  version?: number;
  rows?: number;
  files?: number;
  bytes?: number;
  updatedAt?: number;
  /** It is computed by each query or table that reads it. */
  materialized?: 'ephemeral';
  /** Why the table cannot be read, or what is wrong with it. */
  problem?: string;
}

export async function factsOf(work: Workspace, name: string, snapshot: delta.Snapshot): Promise<TableFacts> {
  const { version, files, bytes, timestamp: updatedAt } = snapshot;
  return { name, version, rows: await delta.countRows(work, snapshot), files: files.length, bytes, updatedAt };
}

/** Lists all tables. One that cannot be read gets a `problem`, so that the others are still listed. */
export async function listTables({ project, work }: Context): Promise<TableFacts[]> {
  const facts: TableFacts[] = [];
  const stored = await work.catalog.tables();
  const { ephemerals } = project.registry;
  for (const name of [...new Set([...stored, ...ephemerals.keys()])].sort()) {
    if (ephemerals.has(name)) {
      const problem = stored.includes(name) ? leftBehind(name) : undefined;
      facts.push({ name, materialized: 'ephemeral', ...(problem && { problem }) });
      continue;
    }
    const found = snapshotOf(work, name).then((snapshot) => factsOf(work, name, snapshot));
    facts.push(await found.catch((error) => ({ name, problem: error.message })));
  }
  return facts;
}

async function open({ project, work }: Context, table: string) {
  const name = await project.registry.findStored(table, work.catalog);
  return { name, location: tableLocation(work.lake, name) };
}

export async function tableHistory(context: Context, table: string, limit?: number): Promise<delta.HistoryEntry[]> {
  return delta.history(context.work, (await open(context, table)).location, { limit });
}

export async function optimizeTable(context: Context, table: string) {
  const { name, location } = await open(context, table);
  return { ...(await delta.optimize(context.work, location)), name };
}

/** Merges the small files of a table that is fed in small batches. */
export async function compact(work: Workspace, table: Table): Promise<void> {
  for (const target of targetsOf(table)) await delta.autoCompact(work, targetLocation(work, table, target));
}

type VacuumOptions = { retainMs?: number; dryRun?: boolean; force?: boolean };

/** Vacuums a table, but keeps the files that incremental tables have yet to read, and those that a run has yet to commit. */
export async function vacuumTable(context: Context, table: string, options: VacuumOptions) {
  const { project, work } = context;
  const { name, location } = await open(context, table);
  const snapshot = await snapshotOf(work, name);
  const retainMs = checkedRetention(name, snapshot, options);
  const [now, runs] = [Date.now(), await stagingFolders(work.storage, work.lake)];
  const keepUncommittedSince = now - (runs.length > 0 ? durationMs(project.settings.timeouts.staging) : 0);
  const { positions, pending: keep } = await readersOfLake(context);
  const keepChangesSince = positions.flatMap((position) => (position.id === snapshot.id ? position.version : []));
  const kept = { keepChangesSince, keep, keepUncommittedSince };
  return { ...(await delta.vacuum(work, location, { ...options, retainMs, ...kept })), name };
}

/** How far each incremental table has read the table that it follows, and the files of pending batches. */
export async function readersOfLake({ project, work }: Context) {
  const positions: { reader: string; id?: string; version: number }[] = [];
  const pending: string[] = [];
  for (const other of project.registry.tables.values()) {
    // A broken definition does not say which input is incremental, so all of its positions are kept.
    const isKnown = !other.origin?.problem;
    const checkpoints = new Checkpoints(work, other);
    const state = await checkpoints.peek();
    pending.push(...checkpoints.pendingFiles(state));
    for (const [view, { id, version = 0 }] of Object.entries(state.checkpoint?.positions ?? {}))
      if (!isKnown || view === other.write.input) positions.push({ reader: other.name, id, version });
  }
  return { positions, pending };
}

/** The table's own retention, unless a longer one is asked for or a shorter one is forced. */
function checkedRetention(table: string, { metadata }: delta.Snapshot, { retainMs, dryRun, force }: VacuumOptions) {
  const own = delta.fileRetention(metadata);
  const setting = metadata.configuration?.[delta.RETENTION_PROPERTY];
  if (retainMs !== undefined && (retainMs >= own || force || dryRun)) return retainMs;
  if (!Number.isFinite(own)) {
    throw new UsageError(
      `The ${delta.RETENTION_PROPERTY} of ${table}, "${setting}", is not a duration.`,
      'Correct it, or give --retain with --force.',
    );
  }
  if (retainMs === undefined) return own;
  throw new UsageError(
    `Retaining less than ${setting ? `the table's ${delta.RETENTION_PROPERTY} (${setting})` : '7 days'} can break queries and runs that are under way.`,
    'Add --force if none is.',
  );
}
