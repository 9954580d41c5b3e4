import type { Location } from '../../core/location.ts';
import type { SourceSettings } from '../../core/settings/source.ts';
import type { ReaderFactory } from '../../formats/factory.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Position } from '../../lake/checkpoints.ts';
import type { Segment } from '../../lake/seen-files.ts';
import type { Workspace } from '../../lake/workspace.ts';
import type { Reading, SourceRequest } from '../source.ts';

/** A piece of a source that can be read on its own. It is plain JSON, and differs whenever its records may. */
export interface Split {
  bytes: number;
}

/** How far a table has read a source. It is committed with the table's batch. */
export interface Cursor {
  position?: Position;
  /** What is too large for a checkpoint, as files in `folder`. */
  seen: Segment[];
  folder: Location;
}

/** What is new since a cursor. It is plain JSON. */
export interface SourceChanges<Piece extends Split = Split, Note = unknown> {
  splits: Piece[];
  /** Such as `3 new files`. None if nothing is new. */
  summary?: string;
  position?: Position;
  /** What `advance` needs. A cursor with a note advances even if nothing is new. */
  note?: Note;
  /** Why what is new cannot be told from what was read, to follow the source's name. */
  rewritten?: string;
  /** Whether a table may then be rebuilt unasked, as the source is meant to be read whole. */
  mayRebuild?: boolean;
  /** Whether records that were read before may turn out to be replaced. Such splits are read by one step. */
  mayReplace?: boolean;
  /** Whether records come back that were taken out, and so are not late. */
  backfill?: boolean;
  warnings?: string[];
}

/** A kind of place that records come from. Mapping, casting, rejects and exactly-once batches are done for it. */
export interface SourceKind<Piece extends Split = Split, Note = unknown> {
  /** The settings that say where such a source is. */
  keys: (keyof SourceSettings)[];
  /** For kinds that share a key. */
  matches?(work: Workspace, request: SourceRequest): Promise<boolean>;
  /** Fails if the source is not there. It runs before anything is written, so it is quick. */
  check?(work: Workspace, request: SourceRequest): Promise<unknown>;
  /** Without a cursor, the source is read as a whole. */
  changes(work: Workspace, request: SourceRequest, cursor?: Cursor): Promise<SourceChanges<Piece, Note>>;
  /** The records of some splits, in order. */
  open(reading: Reading, readers: ReaderFactory, splits: Piece[]): Promise<Scan[]>;
  /** Splits with only some of these splits' records, for a look at their columns. Default: the splits themselves. */
  sample?(splits: Piece[]): Piece[];
  /** Returns once a server may have more than these changes had, or after a while. A source without it is polled. */
  wait?(work: Workspace, request: SourceRequest, last: SourceChanges<Piece, Note>): Promise<void>;
  /** When it last got data, in milliseconds since the epoch. Undefined if it has none. */
  updatedAt?(work: Workspace, request: SourceRequest): Promise<number | undefined>;
  /** What a table at this position has, and would not get if it read the source again. */
  lostByRefresh?(work: Workspace, request: SourceRequest, position: Position): Promise<string | undefined>;
  /** Runs `read` on splits from a cursor, and gives them back as `advance` needs them. */
  read?<Result>(
    work: Workspace,
    splits: Piece[],
    read: (splits: Piece[]) => Promise<Result>,
  ): Promise<[Result, Piece[]]>;
  /** The next cursor's `seen`. `now` is when the splits were read. */
  advance?(work: Workspace, cursor: Cursor, changes: SourceChanges<Piece, Note>, now: number): Promise<Segment[]>;
}
