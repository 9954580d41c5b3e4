import type { Location } from '../core/location.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import type { Decisions, SourceResult } from '../sources/source.ts';
import type { Batch, PinnedTable } from '../writes/batch.ts';
import type { Staged } from '../writes/write.ts';
import type { SourceCounts, TableResult } from './result.ts';
// What the extract, transform and load of one batch hand to each other. It enters the workflow's history, so it holds no rows.

export interface ExtractRequest {
  table: { name: string };
  /** By full name: the versions that earlier steps of this run have committed. */
  versions: Record<string, number | undefined>;
  unsharded?: boolean;
}

export interface PinnedInput extends PinnedTable {
  /** Set for the empty copy of an optional source that the project does not have. */
  absent?: boolean;
  /** Id columns to read as text, because another source with the same ids has them as text. */
  textIds?: string[];
}

/** What an extract has decided: the batch, the versions of its inputs, and the checkpoint that the load will claim. */
export interface Extract extends Batch {
  table: string;
  /** Unique to this extract, so that a retried load recognises its own checkpoint. */
  token: string;
  inputs: Record<string, PinnedInput>;
  /** How many activities share the work. They divide a source by its splits, and a table by `shardBy`. */
  shards: number;
  /** Set if the table is computed from all of large inputs. */
  isLarge?: boolean;
  source?: {
    absent: boolean;
    /** Where the `Manifest` is stashed. */
    manifest: Location;
    decisions?: Decisions;
    /** Whether the checkpoint lists the files that were read. */
    tracksFiles?: boolean;
    /** Whether the table is rebuilt from the records that it has kept, and not from the source. */
    replays?: boolean;
    idTypes?: Record<string, 'long' | 'string'>;
  };
  /** The checkpoint to claim. */
  checkpoint: Pick<Checkpoint, 'batch' | 'positions' | 'logic' | 'code' | 'mode' | 'retractedInputs'>;
  /** The erasure log's generation when its inputs were pinned. */
  erasures?: number;
  warnings: string[];
  /** Warnings about this batch alone. Later runs do not repeat them. */
  notices?: string[];
}

/** With one shard, the extract that plans the batch also reads the source, and returns its records as `read`. */
export type Extracted = Extract & { read?: Shard };

export interface ShardRequest {
  extract: Extract;
  shard: number;
  /** For a transform: the shard's records of the table's own source. */
  read?: Shard;
}

/** What the extract or the transform of one shard has staged. */
export interface Shard {
  rows: StagedFiles;
  rejects: StagedFiles[];
  /** Set if the rows come from the table's own source. */
  counts?: Omit<SourceResult, 'rows' | 'rejects' | 'warnings' | 'replaced'>;
  /** The source's records, if the table keeps them. */
  records?: StagedFiles;
  /** Stashed: the splits as they were read, and the stored records that they replace. */
  splits?: Location;
  replaced?: Location;
  /** Set if only the changed records of a table or a topic were read: the stored rows and rejects that these replace. */
  leaving?: Staged['leaving'];
  /** How many rows were behind the watermark, and were admitted. */
  late?: number;
  warnings: string[];
}

/** What a run has done to one table. */
export interface Outcome {
  result: TableResult;
  sources: Record<string, SourceCounts>;
  /** By full name: the versions of the table and its rejects after this batch. */
  versions: Record<string, number>;
  /** By full name: the versions of its inputs that it has read. */
  consumed: Record<string, number>;
  warnings: string[];
}

/**
 * Tells the workflow to start a table again from its extract.
 * - `superseded`: another run has committed this batch's number.
 * - `stale`: the staged files are gone, or were read before an erasure.
 * - `unsharded`: shards could not agree on how to read a column, such as its date order, so one step has to read all.
 */
export interface Restart {
  redo: 'superseded' | 'stale' | 'unsharded';
}
