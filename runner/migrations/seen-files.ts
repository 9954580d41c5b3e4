import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import { holdsVersions, type Table } from '../../dag/table.ts';
import { type Checkpoint, Checkpoints, rebuildFix, type TableState } from '../../lake/checkpoints.ts';
import type { Snapshot } from '../../lake/delta/index.ts';
import { SegmentGone } from '../../lake/seen-files.ts';
import type { Context } from '../context.ts';
import { FilesRead } from '../corrections/files.ts';
/**
 * The list of the files that a table had read at the checkpoint `then`, whose rows are `past`. Earlier releases could delete
 * a list once a later one replaced it. The next list that exists then stands in, less the files that have no rows in `past`.
 */
export async function seenFilesAt(context: Context, table: Table, state: TableState, then: Checkpoint, past: Snapshot) {
  const { log, seenFiles } = new Checkpoints(context.work, table);
  for (let batch = then.batch; batch < state.next; batch++) {
    const checkpoint = await log.read(batch);
    const files = await seenFiles
      .read(checkpoint?.seen ?? [])
      .catch((error) => (error instanceof SegmentGone ? undefined : Promise.reject(error)));
    if (files && batch === then.batch) return then.seen;
    if (!files || !(table.provenance || holdsVersions(table))) continue;
    const reads = await new FilesRead(context, table, { ...state, checkpoint }).reads(past);
    if (!reads) continue;
    // A later list lacks the exports that had gone by then.
    const unlisted = (name: string) => (holdsVersions(table) ? { name, bytes: 0, tag: '', checksum: null } : []);
    const withRows = [...reads.keys()].flatMap((name) => files.get(name) ?? unlisted(name));
    return seenFiles.extend(
      [],
      withRows.map((file) => ({ ...file, retracted: undefined })),
    );
  }
  throw new DataError(
    `Nothing tells which files ${shortName(table.name)} had read at version ${past.version}.`,
    rebuildFix(table.name),
  );
}
