import type { Location } from '../core/location.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import type { Decisions, SourceResult } from '../sources/source.ts';
import type { Batch, PinnedTable } from '../writes/mode.ts';
import type { PlannedTable } from './plan.ts';
import type { SourceCounts, TableResult } from './result.ts';
import type { Run } from './run.ts';
// What the extract, transform and load of one batch hand to each other. It enters the workflow's history, so it holds no rows.

export interface ExtractRequest {
  run: Run;
  table: PlannedTable;
  /** What earlier steps of this run have committed. */
  versions: Record<string, number | undefined>;
  unsharded?: boolean;
}

export interface PinnedInput extends PinnedTable {
  /** It holds an optional source that is not there. */
  absent?: boolean;
  /** Its ids that are text in a source that shares them. */
  textIds?: string[];
}

/** The pinned inputs of one write to a table. */
export interface Extract extends Batch {
  table: string;
  token: string;
  inputs: Record<string, PinnedInput>;
  /** Whether the shards divide the rows by `shardBy`. */
  hashed?: boolean;
  source?: {
    absent: boolean;
    /** The stashed splits of each shard. */
    manifest: Location;
    decisions?: Decisions;
    /** Whether it notes the files that it reads, and whether the table is made again from the records that it kept. */
    tracksFiles?: boolean;
    replays?: boolean;
    idTypes?: Record<string, 'long' | 'string'>;
  };
  /** The checkpoint to claim. */
  checkpoint: Pick<Checkpoint, 'batch' | 'positions' | 'logic' | 'code' | 'mode' | 'retractedInputs'>;
  /** The erasure log's generation when its inputs were pinned. */
  erasures?: number;
  warnings: string[];
}

/** A source that is not split into shards is read by the step that pins it. */
export type Extracted = Extract & { read?: Shard };

export interface ShardRequest {
  run: Run;
  extract: Extract;
  shard: number;
  /** For a transform: the shard's records of the table's own source. */
  read?: Shard;
}

/** Staged rows. */
export interface Shard {
  rows: StagedFiles;
  rejects: StagedFiles[];
  /** Of the source that they were read from. */
  counts?: Omit<SourceResult, 'rows' | 'rejects' | 'warnings' | 'replaced'>;
  /** The source's records, if the table keeps them. */
  records?: StagedFiles;
  /** Stashed: the splits as they were read, and the stored records that they replace. */
  splits?: Location;
  replaced?: Location;
  /** How many rows were behind the watermark, and were admitted. */
  late?: number;
  warnings: string[];
}

export interface Outcome {
  result: TableResult;
  sources: Record<string, SourceCounts>;
  /** By full name: the table and its rejects as this step left them, and the tables that it has read up to. */
  versions: Record<string, number>;
  consumed: Record<string, number>;
  warnings: string[];
}

/**
 * The table starts again from its extract: another run took the batch, the staged files are gone, or a shard's values
 * did not decide what all of them may. An `outdated` run is planned again.
 */
export interface Restart {
  redo: 'superseded' | 'stale' | 'unsharded' | 'outdated';
}
