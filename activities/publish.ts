import type { Table } from '../dag/registry.ts';
import type { Batches } from '../engine/batches.ts';
import type { Decisions } from '../formats/source.ts';
import { fullName, tableLocation } from '../lake/catalog.ts';
import { BATCH_APP, openParts, partName } from '../lake/checkpoints.ts';
import {
  autoCompact,
  commitWrite,
  countRows,
  openSnapshot,
  prepareWrite,
  type Snapshot,
  snapshotQuery,
} from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { SinkSpec } from '../sinks/index.ts';
import { type Context, hashOf, isTracked } from './context.ts';
import type { Extract, Outcome, Run } from './messages.ts';
import type { Project } from './project.ts';

export const OVERWRITE_APP = 'cartlake.overwrite';

/** Rows that have passed their audit. */
export interface Publication {
  rows: Batches;
  rejects?: Batches;
  /** The rejects, by reason. */
  reasons: Record<string, number>;
  /** The new input records that they were made from. */
  taken: number;
  decisions?: Decisions;
  report: Pick<Outcome, 'sources' | 'warnings'>;
}

export const rejectsTableOf = (source: string): string => fullName(`${source}_rejects`);

export function sinksOf({ settings }: Project, { sinks = [] }: Table): SinkSpec[] {
  return typeof sinks === 'function' ? sinks(settings) : sinks;
}

/** Publishes a table that has no checkpoints. The `txn` of its commits makes a repeat harmless. */
export async function publishUntracked(
  context: Context,
  run: Run,
  table: Table,
  extract: Extract,
  { rows, rejects }: Publication,
): Promise<Outcome> {
  const { work } = context;
  const { txn } = extract;
  const location = tableLocation(work.lake, table.name);
  const mode = run.importing?.mode ?? 'overwrite';
  // An import that names no partitioning keeps the table's.
  const partitionBy = table.partitionBy ?? (run.importing ? undefined : []);
  const writes = [
    await prepareRejects(work, partName(table.name, 'rejects'), rejects, mode),
    await prepareWrite(work, location, rows, { mode, partitionBy, mergeSchema: table.mergeSchema }),
  ];
  work.signal?.throwIfAborted();
  const commit = await context.aside(
    async (sure) => {
      const [first, last] = writes;
      if (first) await commitWrite(sure, first, { txn });
      return last && commitWrite(sure, last, { txn });
    },
    { unstoppable: true },
  );
  if (mode === 'append') await compact(work, table);

  const snapshots = await openParts(work, table.name);
  const latest = snapshots.rows as Snapshot;
  const isOurs = mode === 'overwrite' && !commit?.skipped;
  const snapshot =
    isOurs && latest.version !== commit?.version
      ? await openSnapshot(work, location, { version: commit?.version })
      : latest;
  const outputs = await deliver(context, run, table, latest, isOurs && snapshot === latest ? rows : undefined);
  const outcome = await describeTable(work, table, snapshot ?? latest, snapshots.rejects, outputs);
  return { ...outcome, result: { ...outcome.result, changed: true, written: rows.rows } };
}

/** A rejects table is made when it is first needed, and emptied when a later overwrite rejects nothing. */
export async function prepareRejects(
  work: Workspace,
  name: string,
  rejects: Batches | undefined,
  mode: 'append' | 'overwrite',
) {
  const location = tableLocation(work.lake, name);
  if (rejects?.rows) return prepareWrite(work, location, rejects, { mode, mergeSchema: true, partitionBy: [] });
  const existing = mode === 'overwrite' ? await openSnapshot(work, location) : undefined;
  if (!existing?.files.length) return undefined;
  return prepareWrite(work, location, await work.handle(existing.schema, []), { mode });
}

export async function publishSourceRejects({ work }: Context, { readHere, sources, now }: Extract): Promise<void> {
  for (const name of readHere) {
    const write = await prepareRejects(work, rejectsTableOf(name), sources[name]?.rejects, 'overwrite');
    if (write) await commitWrite(work, write, { txn: { appId: OVERWRITE_APP, version: now } });
  }
}

/** Keeps a table that is fed in small batches fast. */
export async function compact(work: Workspace, table: Table): Promise<void> {
  for (const part of ['rows', 'rejects'] as const)
    await autoCompact(work, tableLocation(work.lake, partName(table.name, part)));
}

/** Grows with each write of ours to a table, and not with upkeep. */
export const editionOf = (table: Table, snapshot: Snapshot): number =>
  snapshot.txnVersion(isTracked(table) ? BATCH_APP : OVERWRITE_APP) ?? 0;

/** Gives the whole table to each of its sinks. `staged` spares reading it back. */
export async function deliver(
  context: Context,
  run: Run,
  table: Table,
  snapshot: Snapshot,
  staged?: Batches,
): Promise<string[]> {
  const { project, work } = context;
  const sinks = sinksOf(project, table);
  if (sinks.length === 0) return [];
  const rows = staged ?? (await work.stage(await snapshotQuery(work, snapshot)));
  const edition = editionOf(table, snapshot);
  const outputs: string[] = [];
  for (const [index, sink] of sinks.entries()) {
    // A reset run overwrites its table again, and must not append it to a sink again.
    const txn =
      sink.mode === 'append' && !isTracked(table)
        ? { appId: `cartlake.once.${hashOf([run.key, table.name, index])}`, version: 1 }
        : { appId: `cartlake.sink.${hashOf([snapshot.id, sink])}`, version: edition };
    const { escapeFormulas } = project.settings;
    outputs.push((await project.registry.sinks.write(work, sink, rows, { escapeFormulas, txn })).location);
  }
  // Another run may have published and delivered meanwhile, and these older rows have then replaced its files.
  const latest = await openSnapshot(work, snapshot.location);
  return latest && editionOf(table, latest) > edition ? deliver(context, run, table, latest) : outputs;
}

/** The outcome of a step that changed nothing. */
export async function describeTable(
  work: Workspace,
  { name }: Table,
  rows: Snapshot,
  rejects: Snapshot | undefined,
  outputs: string[],
): Promise<Outcome> {
  const { version, location } = rows;
  return {
    result: {
      name,
      version,
      rows: await countRows(work, rows),
      changed: false,
      written: 0,
      location,
      ...(outputs.length > 0 && { outputs }),
    },
    sources: {},
    versions: { [name]: version, ...(rejects && { [partName(name, 'rejects')]: rejects.version }) },
    consumed: {},
    warnings: [],
  };
}
