import type { Extract, Outcome, Shard } from '../runner/batch.ts';
import type { Plan } from '../runner/plan.ts';
import type { RunResult } from '../runner/result.ts';
import type { Run, RunRequest } from '../runner/run.ts';
import type { Poll } from '../runner/watch/poll.ts';
import type { SourceChange } from '../runner/watch/wait.ts';

// The requests and results that only the activities and workflows use. They enter the history, so they are small and hold no rows.

export interface LoadRequest {
  extract: Extract;
  shards: Shard[];
}

/** Stands in the history for a large value, which is kept among the staged files. All shards of a step share one name. */
export interface Stashed {
  stashed: string;
  /** For showing progress. */
  rows?: number;
}

export type ExtractPayload =
  | (Omit<Extract, 'newRows'> & { newRows?: number })
  | (Stashed & Pick<Extract, 'table' | 'token' | 'shards' | 'isLarge'> & { source: boolean });
export type ShardPayload = Shard | Stashed;
export type ExtractedPayload = ExtractPayload & { read?: ShardPayload };

/** A step's request as the workflow sends it. */
export type Payload<Request> = { [Key in keyof Request]: Key extends keyof Payloads ? Payloads[Key] : Request[Key] };
type Payloads = { extract: ExtractPayload; read: ShardPayload; shards: ShardPayload[] };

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

export interface WatchRequest {
  request: RunRequest;
  /** The previous poll. Undefined when the watch starts. */
  poll?: Poll;
  /** After a failure: when to try again, if nothing has changed by then. */
  retryAt?: number;
}

/** With a `result`, the change has been run. With `idle`, nothing has changed. Otherwise the watch starts a child workflow. */
export interface WatchOutcome extends SourceChange {
  result?: RunResult;
  /** Why running the change inside the activity failed. */
  failure?: string;
  /** Undefined while the project cannot be loaded. */
  plan?: Pick<Plan, 'run' | 'policy' | 'publishes'>;
}
