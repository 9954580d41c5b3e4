import type { Location } from '../core/location.ts';
import type { Overrides } from '../core/settings/overrides.ts';
import type { Json } from '../dag/define.ts';
import type { Batches } from '../engine/batches.ts';
import type { Decisions, SourceResult } from '../formats/source.ts';
import type { ByPart, Position } from '../lake/checkpoints.ts';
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
  /** The pipeline's name, or `import`. */
  workflow: string;
  id: string;
  key: string;
  overrides: Overrides;
  fullRefresh: boolean;
  importing?: { table: string; mode: 'overwrite' | 'append'; partitionBy?: string[]; mergeSchema: boolean };
}

export interface PlannedTable {
  name: string;
  /** The tables of this run that have to be done first. */
  after: string[];
  /** The sources that it reads whole, and those whose ids are judged with them. One read serves the whole run. */
  sources: string[];
  /** Whether checkpoints remember what it has read. */
  tracked: boolean;
}

export interface Plan {
  run: Run;
  /** Each after its inputs. */
  tables: PlannedTable[];
  warnings: string[];
  /** Times are in milliseconds. */
  policy: { attempts: number; firstDelay: number; maxDelay: number; step: number; heartbeat: number };
  /** The whole answer, if this is a dry run. */
  result?: RunResult;
}

export interface SourceRead extends SourceResult {
  fingerprint: string;
  /** An optional source that is not there. */
  absent: boolean;
}

export interface ExtractRequest {
  run: Run;
  table: PlannedTable;
  /** What other steps of this run have read or published. */
  sources: Record<string, SourceRead>;
  versions: Record<string, number>;
  unsharded?: boolean;
}

export type IdTypes = Record<string, 'long' | 'string'>;

/** The pinned inputs of one write to a table. */
export interface Extract {
  table: string;
  token: string;
  now: number;
  mode: 'overwrite' | 'append' | 'replacePartitions';
  shards: number;
  /** By view. With `since`, only the rows appended after that version count. */
  tables: Record<string, { name: string; version: number; since?: number }>;
  sources: Record<string, SourceRead>;
  /** Those of `sources` that this step read, and whose rejects it therefore publishes. */
  readHere: string[];
  /** The source that is copied or taken batch by batch. The transform reads it, so that shards can share the work. */
  landed?: {
    absent: boolean;
    manifest?: Location;
    version?: number;
    since?: number;
    decisions?: Decisions;
    idTypes?: IdTypes;
  };
  /** The stashed values of `incremental.by` that have new rows. */
  partitions?: Location;
  /** The new rows of an incremental input that is a table. */
  newRows: number;
  /** The versions of the table and of its rejects that the logic sees. */
  previous: ByPart<number>;
  /** The rejects, split into those that get another chance and the others. */
  retry?: { retried: Batches; stillHeld: Batches; reasons: Record<string, number> };
  remembered?: Json;
  /** For a tracked table. */
  batch?: { number: number; positions: Record<string, Position>; logic: string; memory?: Json; baseVersion?: number };
  /** For any other: what makes its commits happen once. */
  txn?: { appId: string; version: number };
  warnings: string[];
}

export interface TransformRequest {
  run: Run;
  extract: Extract;
  shard: number;
}

export interface Transformed {
  rows: Batches;
  rejects: Batches[];
  landed?: Omit<SourceResult, 'rows' | 'rejects' | 'warnings'>;
  warnings: string[];
}

export interface LoadRequest {
  run: Run;
  extract: Extract;
  /** One for each shard. */
  parts: Transformed[];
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
 * did not settle what all of them may.
 */
export interface Redo {
  redo: 'superseded' | 'stale' | 'unsharded';
}

export interface FinishRequest {
  run: Run;
  outcomes: Outcome[];
  warnings: string[];
}

export interface FailureNotice {
  request: RunRequest;
  error: string;
}
