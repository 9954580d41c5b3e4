import type { Extract, Outcome, Shard } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import type { Run, RunRequest } from '../runner/run.ts';
import type { Look } from '../runner/watch/state.ts';

// What the steps of a run tell each other. All of it enters the workflow's history, so it is small and holds no rows.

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
