import { STORED_ORIGIN } from '../../dag/provenance.ts';
import type { Replaced } from '../../formats/scan.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import { joinedRecords } from '../../writes/records.ts';
import { removalEdits } from '../../writes/removal.ts';
import type { Extract, Extracted, Shard } from '../batch.ts';
import { warnOfRejoinedRows } from '../changes/find.ts';
import type { TableContext } from '../context.ts';

/** Rebuilds a table from the records that it has kept, less those that are replaced, and from those that were just read. */
export async function replayRecords(
  { work, table }: TableContext,
  extract: Extract,
  read: Shard,
  cause = `Records of ${table.source?.name} were removed`,
): Promise<Extracted> {
  const rows = (await baseSnapshot(work, table, extract, 'records')) as Snapshot;
  const all = await baseSnapshot(work, table, extract, 'rejects');
  const rejects = all && findField(all.schema, '_place') ? all : undefined;
  const replaced = read.replaced ? await work.unstash<Replaced[]>(read.replaced) : [];
  const edits = await removalEdits(work, { rows, rejects }, STORED_ORIGIN, replaced, read.rejects[0]);
  const records = await work.stage((await joinedRecords(work, rows, read.rows, edits.rows)).query);
  // Only the source's own rejects carry over. The logic and the checks will reject their rows again.
  const unreadable =
    rejects &&
    (await work.stage(`
      SELECT _source_file, _place, _raw, _reason
      FROM (${edits.rejects.result(await snapshotQuery(work, rejects, { position: true }))}) WHERE _place IS NOT NULL`));
  return {
    ...extract,
    rebuilds: true,
    source: extract.source && { ...extract.source, replays: true },
    warnings: [...extract.warnings, ...warnOfRejoinedRows(table, cause)],
    newRows: records.rows + (unreadable?.rows ?? 0) + (read.rejects[0]?.rows ?? 0),
    read: { ...read, rows: records, records, rejects: [...(unreadable ? [unreadable] : []), ...read.rejects] },
  };
}
