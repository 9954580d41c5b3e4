import type { Location } from '../core/location.ts';
import type { Overrides } from '../core/settings/overrides.ts';
import type { Batches } from '../engine/batches.ts';
import type { Decisions, SourceResult } from '../formats/source.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import type { Transaction } from '../lake/delta/index.ts';
import type { Batch, PinnedTable } from '../writes/mode.ts';
import type { RunResult, SourceCounts, TableResult } from './result.ts';

// What the steps of a run tell each other. All of it enters the workflow's history, so it is small and holds no rows.

export interface RunRequest {
  /** The workflow's type and its argument, both as the user gave them. */
  workflow: string;
  input?: unknown;
  id: string;
  /** The same after a reset or a retry of the workflow. */
  key: string;
}

export interface Run {
  /** Of these messages. Runs that the first release planned have none. */
  formatVersion?: 2;
  /** The pipeline's name, or `import`, `retract`, `restore` or `erase`. */
  workflow: string;
  id: string;
  key: string;
  overrides: Overrides;
  fullRefresh: boolean;
  /** Whether the workflow was reset or retried, so that the results of its earlier steps may be long out of date. */
  isRepeated?: boolean;
  importing?: {
    table: string;
    mode: 'overwrite' | 'append';
    partitionBy?: string[];
    mergeSchema: boolean;
    idempotencyKey?: string;
    /** What makes its commits happen once. The plan works it out. */
    txn?: Transaction;
  };
  /** The paths and globs to retract, the version to restore, or the hashes of the customers to erase. */
  retract?: string[];
  restore?: { table: string; version?: number; timestamp?: string };
  erase?: string[];
  /** The erasure log's generation when the run was planned. */
  erasures?: number;
  /** Set for a batch of a watch. `number` counts its batches. */
  microBatch?: { answers: boolean; number: number };
}

export interface PlannedTable {
  name: string;
  /** The tables of this run that have to be done first, and those that only have to end first, well or not. */
  after: string[];
  waitsFor: string[];
  /** Whether it reads only what is new. */
  incremental: boolean;
  /** A table that is a source as it was read has no transform. */
  transforms: boolean;
}

export interface Plan {
  run: Run;
  /** Each after its inputs. */
  tables: PlannedTable[];
  warnings: string[];
  /** Times are in milliseconds. */
  policy: {
    attempts: number;
    firstDelay: number;
    maxDelay: number;
    step: number;
    heartbeat: number;
    scheduledRun?: number;
  };
  /** Whether PostgreSQL is brought up to date afterwards. */
  publishes?: boolean;
  /** What the plan adds to the run's result. */
  report?: Partial<RunResult>;
  /** The whole answer, if this is a dry run. */
  result?: RunResult;
}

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
  rows: Batches;
  rejects: Batches[];
  /** Of the source that they were read from. */
  counts?: Omit<SourceResult, 'rows' | 'rejects' | 'warnings' | 'replaced'>;
  /** The source's records, if the table keeps them. */
  records?: Batches;
  /** Stashed: the splits as they were read, and the stored records that they replace. */
  splits?: Location;
  replaced?: Location;
  /** How many rows were behind the watermark, and were admitted. */
  late?: number;
  warnings: string[];
}

export interface LoadRequest {
  run: Run;
  extract: Extract;
  shards: Shard[];
}

/** Stands in a history for a value that lies among the staged files. That of a shard stands for those of all shards. */
export interface Stashed {
  stashed: string;
  /** For showing progress. */
  rows: number;
}

export type ExtractPayload = Extract | (Stashed & Pick<Extract, 'table' | 'token' | 'shards'> & { source: boolean });
export type ShardPayload = Shard | Stashed;
export type ExtractedPayload = ExtractPayload & { read?: ShardPayload };

/** A step's request as the workflow sends it. */
export type Payload<Request> = {
  [Key in keyof Request]: Key extends 'extract'
    ? ExtractPayload
    : Key extends 'read'
      ? ShardPayload
      : Key extends 'shards'
        ? ShardPayload[]
        : Request[Key];
};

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
export interface Redo {
  redo: 'superseded' | 'stale' | 'unsharded' | 'outdated';
}

export interface FinishRequest {
  run: Run;
  outcomes: Outcome[];
  /** By full name: the versions that a restore has made. */
  restored?: Record<string, number>;
  warnings: string[];
}

export interface FailureNotice {
  request: RunRequest;
  error: string;
}

/** A workflow's sources, as a watch last saw them. */
export interface Look {
  at: number;
  /** By source, or for the settings file: a hash that changes with it, and its size. */
  sources: Record<string, { state: string; bytes: number }>;
}

export interface BatchRequest {
  request: RunRequest;
  /** Counts the watch's batches. */
  number: number;
  /** Undefined at the start. */
  look?: Look;
  /** After a failure: when to try again, if nothing has changed by then. */
  retryAt?: number;
}

/** Without a `result`, an ordinary run is due, unless all was `idle`. */
export interface BatchOutcome {
  look: Look;
  /** When the sources were last seen without these changes. */
  since: number;
  idle?: boolean;
  result?: RunResult;
  /** Why the change could not be run as a micro-batch. */
  failure?: string;
  /** Undefined while the project cannot be loaded. */
  plan?: Pick<Plan, 'run' | 'policy' | 'publishes'>;
}
