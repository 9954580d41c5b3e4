import type { Session } from '../../engine/session.ts';
import type { Workspace } from '../workspace.ts';
import type { AddFile } from './actions.ts';
import { snapshotQuery } from './scan.ts';
import type { Snapshot } from './snapshot.ts';
import { recordCount } from './statistics.ts';

// Statistics say nothing of random ids. So a process that looks keys up again and again keeps their hashes in memory, for
// each data file. Files never change, and a file with no hash of a key does not have the key.

/** A smaller file is as quickly read. */
const WORTH_AN_INDEX = 10_000;
/** At 4.25 bytes each. */
const MOST_KEYS = 100_000_000;
const MOST_LOOKUPS = 100_000;
const KEYS_IN_A_BUCKET = 16;
const LOW = 2 ** 32;

/** 52-bit hashes. The high bits choose a bucket, which holds the low 32. */
class HashSet {
  private readonly starts: Uint32Array;
  private readonly lows: Uint32Array;
  private readonly buckets: number;

  constructor(hashes: Float64Array) {
    this.buckets = Math.ceil(hashes.length / KEYS_IN_A_BUCKET) || 1;
    this.lows = new Uint32Array(hashes.length);
    const ends = new Uint32Array(this.buckets + 1);
    for (const hash of hashes) (ends[this.bucketOf(hash)] as number)++;
    for (let at = 1; at <= this.buckets; at++) (ends[at] as number) += ends[at - 1] as number;
    for (const hash of hashes) this.lows[--(ends[this.bucketOf(hash)] as number)] = hash >>> 0;
    this.starts = ends;
  }

  get size(): number {
    return this.lows.length;
  }

  has(hash: number): boolean {
    const [bucket, low] = [this.bucketOf(hash), hash >>> 0];
    for (let at = this.starts[bucket] as number; at < (this.starts[bucket + 1] as number); at++)
      if (this.lows[at] === low) return true;
    return false;
  }

  private bucketOf = (hash: number) => Math.floor(hash / LOW) % this.buckets;
}

/** By table and key, then by file. Least recently used first. */
const indexes = new Map<string, Map<string, HashSet>>();

const keysHeld = () =>
  [...indexes.values()].flatMap((index) => [...index.values()]).reduce((sum, { size }) => sum + size, 0);

/**
 * The files that may have the key of one of some rows. `key` is SQL that means the same, in the same types, for the table
 * and for `rows`. The first call for a table gives all files, so that a single run pays for no index.
 */
export async function filesWithKeys(
  work: Workspace,
  table: Snapshot,
  key: string,
  rows: { query: string; count: number },
): Promise<AddFile[]> {
  const isLarge = (file: AddFile) => (recordCount(file) ?? 0) >= WORTH_AN_INDEX && !file.deletionVector;
  const large = table.files.filter(isLarge);
  if (large.length === 0 || rows.count > MOST_LOOKUPS) return table.files;
  const name = [table.location, table.id, table.metadata.schemaString, key].join('\0');
  const earlier = indexes.get(name);
  const index = new Map(
    large.flatMap(({ path }) => (earlier?.has(path) ? [[path, earlier.get(path) as HashSet]] : [])),
  );
  indexes.delete(name);
  indexes.set(name, index);
  if (!earlier) return table.files;

  for (const file of large.filter(({ path }) => !index.has(path))) {
    const count = recordCount(file) as number;
    for (const other of indexes.keys()) if (other !== name && keysHeld() + count > MOST_KEYS) indexes.delete(other);
    if (keysHeld() + count > MOST_KEYS) break;
    index.set(
      file.path,
      new HashSet(await hashesOf(work.session, key, await snapshotQuery(work, table, { files: [file] }))),
    );
  }
  const wanted = await hashesOf(work.session, key, rows.query);
  return table.files.filter(({ path }) => {
    const held = index.get(path);
    return !held || wanted.some((hash) => held.has(hash));
  });
}

async function hashesOf(session: Session, key: string, rows: string): Promise<Float64Array> {
  return Float64Array.from(await session.column<number>(`SELECT (hash(${key}) >> 12)::DOUBLE FROM (${rows})`));
}
