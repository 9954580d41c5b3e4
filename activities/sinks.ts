import { hashOf } from '../core/hash.ts';
import { joinLocation } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import type { Table } from '../dag/table.ts';
import type { Batches } from '../engine/batches.ts';
import { Checkpoints } from '../lake/checkpoints.ts';
import { BATCH_APP } from '../lake/committed-batch.ts';
import { openSnapshot, type Snapshot, snapshotQuery } from '../lake/delta/index.ts';
import type { SinkSpec } from '../sinks/index.ts';
import { appendOnce } from '../writes/import.ts';
import { OVERWRITE_APP } from '../writes/overwrite.ts';
import type { Context } from './context.ts';
import type { Run } from './messages.ts';
import type { Project } from './project.ts';

export function sinksOf({ settings }: Project, { sinks = [] }: Table): SinkSpec[] {
  return typeof sinks === 'function' ? sinks(settings) : sinks;
}

/** Grows with each write of ours to a table, and not with its maintenance. */
async function lastWriteOf({ work }: Context, table: Table, snapshot: Snapshot): Promise<number> {
  if (table.write.transaction) return snapshot.txnVersion(OVERWRITE_APP) ?? 0;
  return snapshot.txnVersion(BATCH_APP) ?? (await new Checkpoints(work, table).peek()).committed.rows ?? 0;
}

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
  const version = await lastWriteOf(context, table, snapshot);
  const outputs: string[] = [];
  for (const [index, sink] of sinks.entries()) {
    // A reset run overwrites its table again, and must not append it to a sink again.
    const txn =
      sink.mode === 'append' && table.write.transaction
        ? appendOnce(hashOf([run.key, table.name, index]))
        : { appId: `cartlake.sink.${hashOf([snapshot.id, sink])}`, version };
    const { escapeFormulas } = project.settings;
    outputs.push((await project.registry.sinks.write(work, sink, rows, { escapeFormulas, txn })).location);
  }
  // Another run may have published and delivered meanwhile, and these older rows have then replaced its files.
  const latest = await openSnapshot(work, snapshot.location);
  return latest && (await lastWriteOf(context, table, latest)) > version
    ? deliver(context, run, table, latest)
    : outputs;
}

/** A run that dies between its commit and its sinks leaves them to the next, even if nothing is new by then. */
export async function deliverOnce(context: Context, run: Run, table: Table, snapshot: Snapshot): Promise<string[]> {
  const { project, work } = context;
  const sinks = sinksOf(project, table);
  if (sinks.length === 0) return [];
  const location = joinLocation(new Checkpoints(work, table).log.folder, 'sinks.json');
  const due = hashOf([snapshot.id, await lastWriteOf(context, table, snapshot), sinks]);
  const content = await work.storage.read(location);
  const done = content && fromStored<{ delivered: string; outputs: string[] }>(content, location, 'Delete it.');
  if (done?.delivered === due) return done.outputs;
  const outputs = await deliver(context, run, table, snapshot);
  await work.storage.write(location, toStored({ delivered: due, outputs }));
  return outputs;
}
