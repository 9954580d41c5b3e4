import { hashOf } from '../../core/hash.ts';
import { joinLocation } from '../../core/location.ts';
import { fromStored, toStored } from '../../core/stored.ts';
import { sinksOf } from '../../dag/table.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { BATCH_APP } from '../../lake/committed-batch.ts';
import { openSnapshot, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import type { SinkSpec } from '../../sinks/index.ts';
import { appendOnce } from '../../writes/import.ts';
import type { TableContext } from '../context.ts';

/** The number of the table's last batch. Unlike its version, this does not grow with a compaction. */
async function lastWriteOf({ work, table }: TableContext, snapshot: Snapshot): Promise<number> {
  return snapshot.txnVersion(BATCH_APP) ?? (await new Checkpoints(work, table).peek()).committed.rows ?? 0;
}

/** Writes the whole table to each of its sinks. If `staged` has all of its rows, they need not be read back. */
export async function writeSinks(context: TableContext, snapshot: Snapshot, staged?: StagedFiles): Promise<string[]> {
  const { project, work, run, table } = context;
  const sinks = sinksOf(project, table);
  if (sinks.length === 0) return [];
  const rows = staged ?? (await work.stage(await snapshotQuery(work, snapshot)));
  const version = await lastWriteOf(context, snapshot);
  const laterVersion = async () => {
    const latest = await openSnapshot(work, snapshot.location);
    return latest && (await lastWriteOf(context, latest)) > version ? latest : undefined;
  };
  const alwaysRebuilds = table.write.rebuildsOn('nothing');
  const isOutdated = Boolean(await laterVersion());
  const outputs: string[] = [];
  for (const [index, sink] of sinks.entries()) {
    // A table that every run overwrites is appended to its sink once for each run, even if that run is reset.
    const isPerRun = sink.mode === 'append' && alwaysRebuilds;
    if (isOutdated && !isPerRun) continue;
    // Such a table's sink needs another `appId` than in format version 2, whose `txn` was a time that no batch number reaches.
    const appId = `cartlake.sink.${hashOf([snapshot.id, sink, ...(alwaysRebuilds ? [BATCH_APP] : [])])}`;
    const txn = isPerRun ? appendOnce(hashOf([run.key, table.name, index])) : { appId, version };
    const { escapeFormulas } = project.settings;
    outputs.push((await project.registry.sinks.write(work, sink, rows, { escapeFormulas, txn })).location);
  }
  // Another run may have committed and delivered meanwhile, and these older rows have then replaced its files.
  const later = await laterVersion();
  return later ? writeSinks(context, later) : outputs;
}

/** Writes the sinks unless they have this batch. So the next run writes them if one dies after its commit, or their folder is deleted. */
export async function writeSinksOnce(context: TableContext, snapshot: Snapshot, staged?: StagedFiles) {
  const { project, work, table } = context;
  const sinks = sinksOf(project, table);
  if (sinks.length === 0) return [];
  const location = joinLocation(new Checkpoints(work, table).log.folder, 'sinks.json');
  const due = hashOf([snapshot.id, await lastWriteOf(context, snapshot), sinks]);
  const content = await work.storage.read(location);
  const done = content && fromStored<{ delivered: string; outputs: string[] }>(content, location, 'Delete it.');
  const isThere = async (output: string, at: number) => {
    if (!project.registry.sinks.writesFolder(sinks[at] as SinkSpec)) return true;
    const { files, folders } = await work.storage.list(output);
    return files.length + folders.length > 0;
  };
  if (done?.delivered === due && (await Promise.all(done.outputs.map(isThere))).every(Boolean)) return done.outputs;
  const outputs = await writeSinks(context, snapshot, staged);
  await work.storage.write(location, toStored({ delivered: due, outputs }));
  return outputs;
}
