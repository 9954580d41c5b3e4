import { DataError } from '../../core/errors.ts';
import type { Location } from '../../core/location.ts';
import type { BatchFile } from '../../engine/batches.ts';
import {
  type AddFile,
  appendedSince,
  openSnapshot,
  parseTime,
  type Snapshot,
  snapshotQuery,
} from '../../lake/delta/index.ts';
import { holdExactly } from '../../lake/delta/layout.ts';
import { resolvePath } from '../../lake/delta/paths.ts';
import { mappingMode } from '../../lake/delta/protocol.ts';
import { recordCount } from '../../lake/delta/statistics.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { sourceFileName } from '../listing.ts';
import type { Reading, Scan } from '../scan.ts';
import { hidesPositions, typedScan } from './scan.ts';

export async function deltaScan({ work, request }: Reading, table: Location): Promise<Scan> {
  const { settings, sinceVersion } = request;
  const name = sourceFileName(request, table);
  const timestamp = settings.timestamp === undefined ? undefined : await parseTime(work, settings.timestamp);
  const snapshot = await openSnapshot(work, table, { version: settings.version, timestamp });
  if (!snapshot) throw new DataError(`${name} is not a Delta table.`, 'Name the folder that holds _delta_log.');
  const appended = sinceVersion === undefined ? undefined : await appendedSince(work, snapshot, sinceVersion);
  if (appended && 'rewritten' in appended) {
    throw new DataError(
      `${name} was rewritten after version ${sinceVersion}, so its new rows cannot be told from the old.`,
      'Run with --full-refresh.',
    );
  }
  const files = appended?.files ?? snapshot.files;
  const query = await snapshotQuery(work, snapshot, { files });
  const scan = typedScan({ files: [name], relation: `(${query})`, schema: await work.session.describe(query) });
  // Without a shape, the rows are about to be queried or loaded, and no later step reads the files.
  return request.shape.columns ? { ...scan, pinnable: await plainFiles(work, snapshot, files) } : scan;
}

/** The files, if a plain read of them gives the table's rows. */
async function plainFiles(
  work: Workspace,
  snapshot: Snapshot,
  files: readonly AddFile[],
): Promise<BatchFile[] | undefined> {
  const { schema, partitionColumns, location } = snapshot;
  if (partitionColumns.length > 0 || mappingMode(snapshot) !== 'none' || hidesPositions(schema)) return undefined;
  if (files.length === 0 || files.some((file) => file.deletionVector || recordCount(file) === undefined))
    return undefined;
  const plain = files.map((file) => ({
    location: resolvePath(location, file.path),
    rows: recordCount(file) ?? 0,
    bytes: file.size,
  }));
  const paths = await work.storage.localPaths(plain.map((file) => file.location));
  return (await holdExactly(work, paths, schema)) ? plain : undefined;
}
