import { TransientError } from '../core/errors.ts';
import { hashOf } from '../core/hash.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { total } from '../core/numbers.ts';
import { buildHash } from '../core/package.ts';
import { ENGINE_VERSION } from '../engine/engine.ts';
import { type AddFile, fileKey } from './delta/actions.ts';
import { SMALL_FILE_BYTES } from './delta/optimize.ts';
import type { Snapshot } from './delta/snapshot.ts';
import { recordCount } from './delta/statistics.ts';
import { ErasureLog } from './erasure/log.ts';
import { flush } from './storage/local.ts';
import type { StoredFile } from './storage/storage.ts';
import type { Workspace } from './workspace.ts';

// A data file never changes, so what is computed from it can be kept for later runs. The cache may be deleted at any time.

/** A smaller file is read as quickly as its cache entry. */
const WORTH_CACHING_ROWS = 10_000;
export const MOST_FILES_IN_AN_ENTRY = 64;
const MOST_ROWS_IN_AN_ENTRY = 16_000_000;

export const cacheFolder = (lake: Location): Location => joinLocation(lake, '_system', 'cache');

export interface Computation {
  /** The table that needs it, and for what. Entries of this pair that are not asked for are deleted. */
  owner: [table: string, purpose: string];
  /** All that the result depends on beside the files. */
  logic: unknown;
  /** Whether it depends on the files of the entries before it too. */
  isCumulative?: boolean;
  /** Writes the result for these files to a path on this machine. */
  write(files: AddFile[], path: string, earlier: AddFile[]): Promise<unknown>;
}

export interface CacheEntry {
  files: AddFile[];
  /** On this machine. */
  path: string;
}

export const rowsIn = (files: readonly AddFile[]) => total(files.map((file) => recordCount(file) ?? 0));

export const isWorthCaching = (work: Workspace, files: readonly AddFile[]): boolean =>
  work.isInRun && files.some((file) => rowsIn([file]) >= WORTH_CACHING_ROWS);

/** The results for the larger of these files, computed where they are missing, and the other files. */
export async function cachedByFile(
  work: Workspace,
  table: Snapshot,
  files: readonly AddFile[],
  { owner: [owner, purpose], logic, isCumulative, write }: Computation,
): Promise<{ entries: CacheEntry[]; rest: AddFile[] }> {
  const groups = grouped(files.filter((file) => isWorthCaching(work, [file])));
  const cached = new Set(groups.flat());
  const rest = files.filter((file) => !cached.has(file));
  if (groups.length === 0) return { entries: [], rest };

  const folder = joinLocation(cacheFolder(work.lake), owner, hashOf(purpose));
  const version = [buildHash(), ENGINE_VERSION, table.id, table.metadata.schemaString, logic];
  const stored = new Map((await work.storage.list(folder)).files.map((file) => [file.location, file]));
  const found: StoredFile[] = [];
  for (const [at, group] of groups.entries()) {
    const earlier = isCumulative ? groups.slice(0, at).flat() : [];
    const location = joinLocation(folder, hashOf([version, group.map(fileKey), ...earlier.map(fileKey)]));
    found.push(stored.get(location) ?? (await store(work, location, (path) => write(group, path, earlier))));
    stored.delete(location);
  }
  await work.discard([...stored.keys()]);
  const paths = await work.storage.localPaths(found);
  return { entries: groups.map((group, at) => ({ files: group, path: paths[at] as string })), rest };
}

/**
 * Files that no compaction will replace share entries, whose lengths are the powers of two in their number. A lookup
 * then opens few entries, and a file is computed again only when its entry doubles.
 */
function grouped(files: AddFile[]): AddFile[][] {
  const lasting = files.filter(({ size }) => size >= SMALL_FILE_BYTES);
  const groups: AddFile[][] = [];
  for (let length = MOST_FILES_IN_AN_ENTRY; length >= 1; length /= 2)
    while (lasting.length >= length) groups.push(...halved(lasting.splice(0, length)));
  return [...groups, ...files.filter(({ size }) => size < SMALL_FILE_BYTES).map((file) => [file])];
}

function halved(files: AddFile[]): AddFile[][] {
  if (files.length === 1 || rowsIn(files) <= MOST_ROWS_IN_AN_ENTRY) return [files];
  return [...halved(files.slice(0, files.length / 2)), ...halved(files.slice(files.length / 2))];
}

async function store(work: Workspace, location: Location, write: (path: string) => Promise<unknown>) {
  const erasures = new ErasureLog(work);
  const [generation, path] = [await erasures.generation(), await work.scratchPath()];
  await write(path);
  await flush(path);
  await work.storage.upload(path, location);
  // An erasure may have emptied the cache while this was computed from the files that it has deleted.
  if (generation !== (await erasures.generation())) await work.storage.remove([location]);
  const stored = await work.storage.stat(location);
  if (stored) return stored;
  throw new TransientError(`${location} was deleted while it was in use.`, 'Run again.');
}
