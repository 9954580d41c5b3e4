import { randomUUID } from 'node:crypto';
import { closeSync, existsSync, fstatSync, openSync, read, readSync } from 'node:fs';
import { setImmediate as breathe } from 'node:timers/promises';
import { promisify } from 'node:util';
import { crc32 } from 'node:zlib';
import { TransientError } from '../core/errors.ts';
import { isRemote, joinLocation, type Location } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import { storedFile } from './storage/local.ts';
import type { StoredFile } from './storage/storage.ts';
import type { Workspace } from './workspace.ts';

/** A file as it was when it was read. The tag of an object on S3 already follows its bytes, so it has no checksum. */
export type SeenFile = [name: string, bytes: number, tag: string, checksum: number | null];

/** One immutable file of `SeenFile`s. Later segments override earlier ones. */
export interface Segment {
  name: string;
  files: number;
}

export interface Arrivals {
  /** New files, and those whose bytes have changed. */
  fresh: StoredFile[];
  /** Entries for the fresh files, and for those that were only touched or copied. */
  entries: SeenFile[];
}

/** The files that a table has read. A batch writes little more than its own, and a reader opens few segments. */
export class SeenFiles {
  private readonly folder: Location;

  constructor(
    private readonly work: Workspace,
    checkpointFolder: Location,
  ) {
    this.folder = joinLocation(checkpointFolder, 'files');
  }

  async read(segments: Segment[]): Promise<Map<string, SeenFile>> {
    const seen = new Map<string, SeenFile>();
    for (const files of await Promise.all(segments.map((segment) => this.readSegment(segment)))) {
      for (const file of files) seen.set(file[0], file);
    }
    return seen;
  }

  /** Only a file of the same size and another tag has its bytes compared. Fresh files get their checksums later. */
  async arrivals(segments: Segment[], listed: StoredFile[], nameOf: (location: Location) => string): Promise<Arrivals> {
    const seen = await this.read(segments);
    const checksumOf = checksummer(this.work.signal);
    const arrivals: Arrivals = { fresh: [], entries: [] };
    for (const file of listed) {
      const name = nameOf(file.location);
      const [, bytes, tag, earlier] = seen.get(name) ?? [];
      if (bytes === file.bytes && tag === file.tag) continue;
      const checksum = bytes === file.bytes && earlier !== null ? await checksumOf(file) : null;
      const isFresh = checksum === null || checksum !== earlier;
      arrivals.entries.push([name, file.bytes, file.tag, isFresh ? null : checksum]);
      if (isFresh) arrivals.fresh.push(file);
    }
    return arrivals;
  }

  /** The entries with the checksums of their fresh files, which a load takes while it waits for the disk. */
  async withChecksums({ fresh, entries }: Arrivals): Promise<SeenFile[]> {
    const checksumOf = checksummer(this.work.signal);
    const files = fresh.values();
    const complete: SeenFile[] = [];
    for (const [name, bytes, tag, checksum] of entries) {
      complete.push([name, bytes, tag, checksum ?? (await checksumOf(files.next().value as StoredFile))]);
    }
    return complete;
  }

  /** The segments with `entries` added. Small ones are merged, so their number grows with the log of the files'. */
  async extend(segments: Segment[], entries: SeenFile[]): Promise<Segment[]> {
    if (entries.length === 0) return segments;
    let [kept, size] = [segments.length, entries.length];
    while (kept > 0 && (segments[kept - 1] as Segment).files <= 2 * size) size += (segments[--kept] as Segment).files;
    const merged = await this.read(segments.slice(kept));
    for (const entry of entries) merged.set(entry[0], entry);
    const name = `${randomUUID()}.json`;
    await this.work.storage.write(joinLocation(this.folder, name), toStored({ files: [...merged.values()] }));
    return [...segments.slice(0, kept), { name, files: merged.size }];
  }

  /** Removes those of `segments` that `current` no longer uses. */
  discard(segments: Segment[], current: Segment[]): Promise<void> {
    const unused = segments.filter((segment) => !current.some(({ name }) => name === segment.name));
    return this.work.storage.remove(unused.map(({ name }) => joinLocation(this.folder, name)));
  }

  private async readSegment({ name }: Segment): Promise<SeenFile[]> {
    const location = joinLocation(this.folder, name);
    const fix = 'Run again; if it fails again, run with --full-refresh.';
    const content = await this.work.storage.read(location);
    if (!content) throw new SegmentGone(`${location}, a list of the files already read, is gone.`, fix);
    return fromStored<{ files: SeenFile[] }>(content, location, fix).files;
  }
}

/** Most likely another run has just merged the segment into a newer one. */
export class SegmentGone extends TransientError {}

const CHUNK = 2 ** 21;
const readLater = promisify(read);

/**
 * Gives null for a file that is no longer as it was listed, so that it is read again and no row is missed.
 * Blocking reads are several times faster on small files; regular pauses let heartbeats through. Of a large
 * file, another thread reads the next chunk while this one is summed.
 */
function checksummer(signal: AbortSignal | undefined): (file: StoredFile) => Promise<number | null> {
  let [buffer, spare] = [Buffer.allocUnsafe(CHUNK), Buffer.allocUnsafe(CHUNK)];
  let files = 0;
  return async ({ location, tag }) => {
    if (isRemote(location) || !existsSync(location)) return null;
    const descriptor = openSync(location, 'r');
    try {
      if (++files % 20 === 0) await breathe(undefined, { signal });
      let checksum = 0;
      for (let length = readSync(descriptor, buffer); length > 0; [buffer, spare] = [spare, buffer]) {
        const next = length < CHUNK ? undefined : readLater(descriptor, spare, 0, CHUNK, null);
        checksum = crc32(buffer.subarray(0, length), checksum);
        length = next ? (await next).bytesRead : readSync(descriptor, spare);
        signal?.throwIfAborted();
      }
      return storedFile(location, fstatSync(descriptor)).tag === tag ? checksum : null;
    } finally {
      closeSync(descriptor);
    }
  };
}
