import type { Location } from '../../core/location.ts';
import type { SourceSettings } from '../../core/settings/source.ts';
import type { ReaderFactory } from '../../formats/factory.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Position } from '../../lake/checkpoints.ts';
import type { Segment } from '../../lake/seen-files.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Reading, SourceRequest } from '../source.ts';
import type { Sides } from './changed-records.ts';

/**
 * A piece of a source that can be read on its own, such as a file. It is plain JSON, and changes whenever its records
 * may have.
 */
export interface Split {
  bytes: number;
}

/** How far a table has read a source. It is committed with the table's batch. */
export interface Cursor {
  position?: Position;
  /** The list of the files that were read. It is too large for a checkpoint, so it is stored in `folder`. */
  seen: Segment[];
  folder: Location;
}

/** What is new since a cursor. It is plain JSON. */
export interface SourceChanges<Piece extends Split = Split, Note = unknown> {
  splits: Piece[];
  /** Such as `3 new files`. None if nothing is new. */
  summary?: string;
  position?: Position;
  /** Passed on to `advance`. If it is set, the cursor is committed even if there are no new records. */
  note?: Note;
  /**
   * Set if the source has changed in a way that cannot be read incrementally. It says how, in words that follow the
   * source's name.
   */
  rewritten?: string;
  /** With `rewritten`: the table may be rebuilt without `--full-refresh`, because the source still has all its rows. */
  mayRebuild?: boolean;
  /** Whether records that were read before may turn out to be replaced. Such splits are read by one step. */
  mayReplace?: boolean;
  /** Whether a retracted file has come back. Its records are old, but must not be dropped as late. */
  backfill?: boolean;
  warnings?: string[];
}

/** A kind of place that records come from. Mapping, casting, rejects and exactly-once batches are done for it. */
export interface SourceKind<Piece extends Split = Split, Note = unknown> {
  /** The settings that say where such a source is. */
  keys: (keyof SourceSettings)[];
  /** Tells apart the kinds that have the same setting, such as a Delta table and files, which both have `path`. */
  matches?(work: Workspace, request: SourceRequest): Promise<boolean>;
  /** Fails if the source is not there. It runs before anything is written, so it is quick. */
  check?(work: Workspace, request: SourceRequest): Promise<unknown>;
  /** Without a cursor, the source is read as a whole. */
  changes(work: Workspace, request: SourceRequest, cursor?: Cursor): Promise<SourceChanges<Piece, Note>>;
  /**
   * Splits for only the records in which a whole read differs from the one at an `earlier` position. Undefined if they
   * cannot be told. The splits are valid while the workspace is open.
   */
  compare?(work: Workspace, request: SourceRequest, whole: Piece, earlier: Position): Promise<Sides<Piece> | undefined>;
  /** The records of some splits, in order. */
  open(reading: Reading, readers: ReaderFactory, splits: Piece[]): Promise<Scan[]>;
  /**
   * Smaller splits that have only some of these splits' records, to find their columns quickly. Default: the splits
   * themselves.
   */
  sample?(splits: Piece[]): Piece[];
  /** Returns once the server may have more than `last` found, or after a while. A kind without this method is polled. */
  wait?(work: Workspace, request: SourceRequest, last: SourceChanges<Piece, Note>): Promise<void>;
  /** When it last got data, in milliseconds since the epoch. Undefined if it has none. */
  updatedAt?(work: Workspace, request: SourceRequest): Promise<number | undefined>;
  /**
   * Describes the rows that a table at this position would lose by a full refresh, because the source no longer has
   * them.
   */
  lostByRefresh?(work: Workspace, request: SourceRequest, position: Position): Promise<string | undefined>;
  /**
   * Wraps an incremental read. It returns the result of `read`, and the splits with what `advance` needs, such as
   * checksums.
   */
  read?<Result>(
    work: Workspace,
    splits: Piece[],
    read: (splits: Piece[]) => Promise<Result>,
  ): Promise<[Result, Piece[]]>;
  /** The next cursor's `seen`. `now` is when the splits were read. */
  advance?(work: Workspace, cursor: Cursor, changes: SourceChanges<Piece, Note>, now: number): Promise<Segment[]>;
}
