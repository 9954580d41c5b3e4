import type { Location } from '../../core/location.ts';
import { total } from '../../core/numbers.ts';
import { ident } from '../../core/sql.ts';
import { partitionFields, partitionFolder } from '../partitions.ts';
import type { Workspace } from '../workspace.ts';
import { type AddFile, damaged, fileKey, removal } from './actions.ts';
import { placeFiles } from './data-files.ts';
import { partitionKeysOf } from './partition-values.ts';
import { resolvePath } from './paths.ts';
import { assertWritable } from './protocol.ts';
import { countRows, snapshotQuery } from './scan.ts';
import { openSnapshot, requireSnapshot, type Snapshot } from './snapshot.ts';
import { type CommitResult, transact } from './transaction.ts';

const MB = 2 ** 20;
const TARGET_BYTES = 256 * MB;
/** Larger files are merged only on request. */
export const SMALL_FILE_BYTES = 8 * MB;

interface Policy {
  /** Larger files are left alone. */
  smallBytes: number;
  /** The fewest neighbours worth merging. */
  minFiles: number;
  auto: boolean;
}

const ON_REQUEST: Policy = { smallBytes: TARGET_BYTES / 2, minFiles: 2, auto: false };
/** A merged file soon outgrows `smallBytes`, so the cost of a compaction does not grow with the table. */
const AUTOMATIC: Policy = { smallBytes: SMALL_FILE_BYTES, minFiles: 16, auto: true };

export interface OptimizeResult extends CommitResult {
  filesRemoved: number;
  filesAdded: number;
}

/** Merges small files, keeping the order of each partition's rows. Incremental readers see no change. */
export async function optimize(work: Workspace, location: Location): Promise<OptimizeResult> {
  return compact(work, await requireSnapshot(work, location), ON_REQUEST);
}

/** Like `optimize`, but only once many small files have gathered. Undefined if there is no table. */
export async function autoCompact(work: Workspace, location: Location): Promise<OptimizeResult | undefined> {
  const table = await openSnapshot(work, location);
  return table && compact(work, table, AUTOMATIC);
}

async function compact(work: Workspace, table: Snapshot, policy: Policy): Promise<OptimizeResult> {
  const groups = await mergeableGroups(work, table, policy);
  if (groups.length === 0) return { version: table.version, skipped: true, filesRemoved: 0, filesAdded: 0 };
  assertWritable(table);
  const merges: { old: AddFile[]; merged: AddFile }[] = [];
  for (const old of groups) merges.push({ old, merged: await merge(work, table, old) });

  let valid = merges;
  const result = await transact(work, table.location, async (found) => {
    const latest = found ?? (await requireSnapshot(work, table.location));
    // A merged file cannot be used if another writer has since removed one of its sources, or changed the columns.
    const live = new Set(latest.metadata.schemaString === table.metadata.schemaString ? latest.files.map(fileKey) : []);
    valid = merges.filter(({ old }) => old.every((file) => live.has(fileKey(file))));
    if (valid.length === 0) return latest.version;
    const removed = valid.flatMap(({ old }) => old.map((file) => removal(file, false)));
    const added = valid.map(({ merged }) => merged).sort((a, b) => a.modificationTime - b.modificationTime);
    return {
      actions: [...removed, ...added.map((add) => ({ add }))],
      info: {
        operation: 'OPTIMIZE',
        operationParameters: { auto: String(policy.auto) },
        operationMetrics: { numAddedFiles: String(added.length), numRemovedFiles: String(removed.length) },
      },
    };
  });
  const unused = merges.filter((one) => !valid.includes(one));
  await work.discard(unused.map(({ merged }) => resolvePath(table.location, merged.path)));
  return { ...result, filesAdded: valid.length, filesRemoved: valid.reduce((sum, { old }) => sum + old.length, 0) };
}

/** Groups of small files that follow each other within a partition. */
async function mergeableGroups(
  work: Workspace,
  table: Snapshot,
  { smallBytes, minFiles, auto }: Policy,
): Promise<AddFile[][]> {
  if (table.files.filter((file) => file.size < smallBytes).length < minFiles) return [];
  const keys = await partitionKeysOf(work, table);
  const groups: AddFile[][] = [];
  const open = new Map<string | undefined, { files: AddFile[]; bytes: number }>();
  for (const [index, file] of table.files.entries()) {
    let group = open.get(keys[index]);
    if (file.size >= smallBytes) {
      open.delete(keys[index]);
      continue;
    }
    if (!group || group.bytes + file.size > TARGET_BYTES) {
      group = { files: [], bytes: 0 };
      open.set(keys[index], group);
      groups.push(group.files);
    }
    group.files.push(file);
    group.bytes += file.size;
  }
  return groups.map((files) => (auto ? withoutLargeStart(files) : files)).filter((files) => files.length >= minFiles);
}

/** Drops leading files that are larger than all later ones together, so that each compaction does not rewrite them. */
function withoutLargeStart(files: AddFile[]): AddFile[] {
  const start = files.findIndex(({ size }, at) => size <= total(files.slice(at + 1).map((file) => file.size)));
  return start < 0 ? [] : files.slice(start);
}

async function merge(work: Workspace, table: Snapshot, files: AddFile[]): Promise<AddFile> {
  const { partitionValues: values, modificationTime } = files[0] as AddFile;
  const stored = table.schema.filter(({ name }) => !table.partitionColumns.includes(name));
  const rows = `SELECT ${stored.map(({ name }) => ident(name))} FROM (${await snapshotQuery(work, table, { files })})`;
  const written = await work.session.writeParquet(rows, await work.scratchPath('.parquet'));
  if (written.rows !== (await countRows(work, table, files))) {
    throw damaged(`The table at ${table.location}`, 'its files do not hold as many rows as its log says');
  }
  const folder = partitionFolder(partitionFields(table.schema, table.partitionColumns), values);
  const [file] = await placeFiles(work, table.location, stored, [{ ...written, values, folder }]);
  // With the time of the first file that it replaces, it also takes that file's place in the order of rows.
  return { ...(file as AddFile), modificationTime, dataChange: false };
}
