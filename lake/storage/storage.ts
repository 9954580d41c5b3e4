import type { Location } from '../../core/location.ts';
import type { Cache } from './cache.ts';

export interface StoredFile {
  location: Location;
  bytes: number;
  /** Milliseconds since the epoch. */
  modified: number;
  /** Changes whenever the file is written; it may also change when the bytes did not. */
  tag: string;
}

export interface Listing {
  files: StoredFile[];
  folders: Location[];
}

export interface ListOptions {
  /** Skips the names up to and including this one. */
  after?: string;
  /** Leaves `files` empty, which saves a `stat` of each file. */
  foldersOnly?: boolean;
  /** Stops after this many files and folders. */
  limit?: number;
}

/** The few things that a lake needs of a disk or a bucket. Every write makes the folders it needs. */
export interface Store {
  /** Undefined if there is no such file. */
  read(location: Location): Promise<Buffer | undefined>;
  /** Undefined for a folder, too. */
  stat(location: Location): Promise<StoredFile | undefined>;
  /** What lies directly in a folder, in name order; empty if it is missing. */
  list(folder: Location, options?: ListOptions): Promise<Listing>;
  /** Every file below a folder, in name order. `skip` is asked about the name of each file and folder on the way. */
  walk(folder: Location, options?: { skip?: (name: string) => boolean }): Promise<StoredFile[]>;
  /** Creates or replaces a file; readers see all of it or none. */
  write(location: Location, content: string | Uint8Array): Promise<void>;
  /** Put-if-absent, whole and durable. False if another writer made the file first. */
  create(location: Location, content: string | Uint8Array): Promise<boolean>;
  /** Moves a finished file from this machine into storage. */
  upload(path: string, location: Location): Promise<void>;
  /** Gives an immutable file a second, durable name, without moving bytes where that can be avoided. */
  copy(from: Location, to: Location): Promise<void>;
  /** Files that are already gone are no error. */
  remove(locations: Location[]): Promise<void>;
  removeFolder(folder: Location): Promise<void>;
  /**
   * Makes `folder` hold just the files of a finished folder on this machine, which is moved.
   * A bucket cannot do so in one step, and marks a whole folder with `_SUCCESS`.
   */
  replaceFolder(path: string, folder: Location): Promise<void>;
  /**
   * Paths on this machine with these files' bytes, in the same order; they stay valid until `release`.
   * A file is fetched again when its tag has changed; a bare location with a UUID in its name counts as immutable.
   */
  localPaths(files: readonly (Location | StoredFile)[]): Promise<string[]>;
  /** Lets the local copies that `localPaths` gave be evicted. */
  release(): Promise<void>;
}

/** Access to every location, with the one cache of what has been worked out from the files there. */
export interface Storage extends Store {
  readonly cache: Cache;
}
