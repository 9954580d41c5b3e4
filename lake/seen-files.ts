import { randomUUID } from 'node:crypto';
import { TransientError } from '../core/errors.ts';
import { joinLocation, type Location } from '../core/location.ts';
import { fromStored, toStored } from '../core/stored.ts';
import type { Workspace } from './workspace.ts';

/** A file as it was when it was read. Format version 1 has only the first four fields, and no checksum of an object on S3. */
export interface SeenFile {
  name: string;
  bytes: number;
  tag: string;
  /** The CRC-32 of its bytes. */
  checksum: number | null;
  /** A hash of its first bytes, without which a CRC-32 would take one of many files for a copy of another. */
  head?: string;
  /** When it was last read, and when it was first read after it was last overwritten. Milliseconds since the epoch. */
  readAt?: number;
  since?: number;
  /** How often its name has been given to another file. */
  overwrites?: number;
  /** The file whose bytes, or whose first bytes, it had. Their rows have that file's name. */
  copyOf?: string;
  /** Its rows were taken out, so it counts as unread. */
  retracted?: boolean;
  /** For a source of exports: it is no longer there, or another file has the same bytes. Since format version 3. */
  isGone?: boolean;
  isCopy?: boolean;
}

/** A copy of another file has added no rows, unless it has grown since. */
export const hasOwnRows = ({ copyOf, since }: Partial<SeenFile>): boolean => !copyOf || since !== undefined;

/** Whether an export is a copy of another one, which is no copy itself. */
export const isCopyOf = (copy: SeenFile, original: SeenFile): boolean =>
  Boolean(copy.isCopy && !copy.retracted && !original.isCopy && !original.retracted) &&
  copy.bytes === original.bytes &&
  copy.checksum === original.checksum &&
  copy.head === original.head;

type Stored = [name: string, bytes: number, tag: string, checksum: number | null, rest?: Partial<SeenFile>];

/** One immutable list of `SeenFile`s. Later segments override earlier ones. */
export interface Segment {
  name: string;
  files: number;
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
      for (const [name, bytes, tag, checksum, rest] of files) seen.set(name, { name, bytes, tag, checksum, ...rest });
    }
    return seen;
  }

  /** The segments with `entries` added. Small ones are merged, so their number grows with the log of the files'. */
  async extend(segments: Segment[], entries: SeenFile[]): Promise<Segment[]> {
    if (entries.length === 0) return segments;
    let [kept, size] = [segments.length, entries.length];
    while (kept > 0 && (segments[kept - 1] as Segment).files <= 2 * size) size += (segments[--kept] as Segment).files;
    const merged = await this.read(segments.slice(kept));
    for (const entry of entries) merged.set(entry.name, entry);
    const files = [...merged.values()].map(
      ({ name, bytes, tag, checksum, ...rest }): Stored => [name, bytes, tag, checksum, rest],
    );
    const name = `${randomUUID()}.json`;
    await this.work.storage.write(joinLocation(this.folder, name), toStored({ files }));
    return [...segments.slice(0, kept), { name, files: merged.size }];
  }

  /** Removes those of `segments` that `current` does not use. */
  discard(segments: Segment[], current: Segment[]): Promise<void> {
    const unused = segments.filter((segment) => !current.some(({ name }) => name === segment.name));
    return this.work.discard(unused.map(({ name }) => joinLocation(this.folder, name)));
  }

  private async readSegment({ name }: Segment): Promise<Stored[]> {
    const location = joinLocation(this.folder, name);
    const fix = 'Run again; if it fails again, run with --full-refresh.';
    const content = await this.work.storage.read(location);
    if (!content) throw new SegmentGone(`${location}, a list of the files already read, is gone.`, fix);
    return fromStored<{ files: Stored[] }>(content, location, fix).files;
  }
}

/** Most likely another run has just replaced the segment with a newer one. */
export class SegmentGone extends TransientError {}
