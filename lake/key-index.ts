import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { open, rm } from 'node:fs/promises';
import { TransientError } from '../core/errors.ts';
import { type AddFile, countRows, type Snapshot, snapshotQuery } from './delta/index.ts';
import { type Computation, cachedByFile, isWorthCaching, MOST_FILES_IN_AN_ENTRY as PLACES } from './file-cache.ts';
import type { Workspace } from './workspace.ts';

// Min and max values cannot skip files for random ids, so the cache has an index of their hashes. It is a sorted list of
// doubles, each a 47-bit hash and the number of its data file. After it come the first value of each page, and the count.

const MOST_LOOKUPS = 2_000_000;
const PAGE = 512;
const PAGES_IN_A_READ = 256;
const BYTES = Float64Array.BYTES_PER_ELEMENT;

const slotOf = (key: string) => `(hash(${key}) >> 17) * ${PLACES}`;

/**
 * Gives a function for those of a table's files that may have the key of one of some rows.
 * `key` is SQL that means the same, in the same types, for the table and for `rows`.
 */
export function keyLookup(work: Workspace, key: string, rows: { query: string; count: number }) {
  let wanted: Float64Array | undefined;
  return async (name: string, snapshot: Snapshot, purpose = 'keys'): Promise<AddFile[]> => {
    if (!isWorthCaching(work, snapshot.files) || rows.count > MOST_LOOKUPS) return snapshot.files;
    wanted ??= new Float64Array(
      await work.session.column<number>(`SELECT (${slotOf(key)})::DOUBLE FROM (${rows.query})`),
    ).sort();
    return filesWith(work, [name, purpose], snapshot, key, wanted);
  };
}

async function filesWith(
  work: Workspace,
  owner: Computation['owner'],
  snapshot: Snapshot,
  key: string,
  wanted: Float64Array,
) {
  const { entries, rest } = await cachedByFile(work, snapshot, snapshot.files, {
    owner,
    logic: key,
    write: (files, path) => writeIndex(work, snapshot, files, key, path),
  });
  const found = new Set(rest);
  for (const { files, path } of entries) {
    const places = placesIn(path, wanted);
    if (!places) {
      await rm(path, { force: true });
      throw new TransientError(`The index ${path} is gone or cut off.`, 'Run again, which rebuilds it.');
    }
    for (const place of places) found.add(files[place] as AddFile);
  }
  return snapshot.files.filter((file) => found.has(file));
}

async function writeIndex(work: Workspace, snapshot: Snapshot, files: AddFile[], key: string, path: string) {
  const rows = await snapshotQuery(work, snapshot, { files, position: true });
  const query = `SELECT (${slotOf(key)} + (_position >> 40)::UBIGINT)::DOUBLE AS slot FROM (${rows}) ORDER BY slot`;
  const slots = await work.session.doubles(query, await countRows(work, snapshot, files));
  const firsts = Float64Array.from(
    { length: Math.ceil(slots.length / PAGE) },
    (_, page) => slots[page * PAGE] as number,
  );
  const handle = await open(path, 'w');
  try {
    for (const part of [slots, firsts, Float64Array.of(slots.length)])
      await handle.writeFile(new Uint8Array(part.buffer));
  } finally {
    await handle.close();
  }
}

/** Undefined if the index is not whole. Blocking reads are several times faster for many small pages. */
function placesIn(path: string, wanted: Float64Array): Set<number> | undefined {
  let descriptor: number;
  try {
    descriptor = openSync(path, 'r');
  } catch {
    return undefined;
  }
  try {
    const read = (into: Float64Array, from: number) => {
      readSync(descriptor, into, 0, into.byteLength, from * BYTES);
      return into;
    };
    const length = fstatSync(descriptor).size / BYTES;
    const [count = 0] = Number.isInteger(length) && length > 0 ? read(new Float64Array(1), length - 1) : [];
    const pages = Math.ceil(count / PAGE);
    if (count + pages + 1 !== length) return undefined;
    return search(wanted, count, read(new Float64Array(pages), count), read);
  } finally {
    closeSync(descriptor);
  }
}

/** Reads only the pages on which a wanted hash would lie. */
function search(
  wanted: Float64Array,
  count: number,
  firsts: Float64Array,
  read: (into: Float64Array, from: number) => Float64Array,
): Set<number> {
  const places = new Set<number>();
  // Many lookups need most pages, which are then read together.
  const buffer = new Float64Array(PAGE * (wanted.length > firsts.length / 4 ? PAGES_IN_A_READ : 1));
  let held: Float64Array = buffer.subarray(0, 0);
  let start = 0;
  let page = 0;
  for (let next = 0; next < wanted.length; next++) {
    const slot = wanted[next] as number;
    while (page + 1 < firsts.length && (firsts[page + 1] as number) < slot) page++;
    // The slots of a hash may go on in the next pages.
    for (let first = page * PAGE; first < count && (firsts[first / PAGE] as number) < slot + PLACES; first += PAGE) {
      if (first < start || first >= start + held.length) {
        start = first;
        held = read(buffer.subarray(0, Math.min(buffer.length, count - start)), start);
      }
      const end = Math.min(first + PAGE, count) - start;
      for (let at = lowerBound(held, first - start, end, slot); at < end && (held[at] as number) < slot + PLACES; at++)
        places.add((held[at] as number) - slot);
    }
  }
  return places;
}

/** The first place from `from` up to `to` whose value is not below `value`. */
function lowerBound(sorted: Float64Array, from: number, to: number, value: number): number {
  let low = from;
  for (let high = to; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((sorted[middle] as number) < value) low = middle + 1;
    else high = middle;
  }
  return low;
}
