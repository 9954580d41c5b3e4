import { hidesPositions, type StagedFile } from '../../engine/staged-files.ts';
import { holdExactly } from '../../lake/delta/file-columns.ts';
import { type AddFile, type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { resolvePath } from '../../lake/delta/paths.ts';
import { mappingMode } from '../../lake/delta/protocol.ts';
import { recordCount } from '../../lake/delta/statistics.ts';
import type { Workspace } from '../../lake/workspace.ts';
import { sourceFileName } from '../listing.ts';
import type { ReadContext, Scan } from '../scan.ts';
import { typedScan } from './scan.ts';

/** The rows in these files of a table. */
export async function deltaScan(
  { work, request }: ReadContext,
  snapshot: Snapshot,
  files: readonly AddFile[],
  mayPin: boolean,
): Promise<Scan> {
  const name = sourceFileName(request, snapshot.location);
  const query = await snapshotQuery(work, snapshot, { files });
  const scan = typedScan({ files: [name], relation: `(${query})`, schema: await work.session.describe(query) });
  return mayPin ? { ...scan, pinnable: await plainFiles(work, snapshot, files) } : scan;
}

/** The files, if a plain read of them gives the table's rows. */
async function plainFiles(
  work: Workspace,
  snapshot: Snapshot,
  files: readonly AddFile[],
): Promise<StagedFile[] | undefined> {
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
