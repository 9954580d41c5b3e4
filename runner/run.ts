import type { Overrides } from '../core/settings/overrides.ts';
import type { Transaction } from '../lake/delta/commit.ts';
/** What a workflow was started with. */
export interface RunRequest {
  /** The workflow's type and its argument, both as the user gave them. */
  workflow: string;
  input?: unknown;
  /** The workflow's id. */
  id: string;
  /** Names the run's staged files. It stays the same when the workflow is retried or reset. */
  key: string;
}

/** A parsed request. Every step of the run gets it, through the workflow's history. */
export interface Run extends Omit<RunRequest, 'input'> {
  /** The version of cartlake that planned the run. Only that version understands the messages of its steps. */
  cartlakeVersion: string;
  overrides: Overrides;
  fullRefresh: boolean;
  /** The selectors, if the run makes only some of its workflow's tables. */
  select?: string[];
  /** Whether the workflow was reset or retried, so that the results of its earlier steps may be long out of date. */
  isRepeated?: boolean;
  /** The full name of a table that this run does not store, since its one reader computes it. The plan sets it. */
  inlined?: string;
  /** How many standing workers there were when the run was planned. */
  workers?: number;
  importing?: {
    table: string;
    mode: 'overwrite' | 'append';
    partitionBy?: string[];
    mergeSchema: boolean;
    idempotencyKey?: string;
    /** The Delta transaction that makes the import's commits happen only once. The plan sets it. */
    txn?: Transaction;
  };
  /** The paths and globs to retract, the version to restore, or the hashes of the customers to erase. */
  retract?: string[];
  restore?: { table: string; version?: number; timestamp?: string };
  erase?: string[];
  /** The erasure log's generation when the run was planned. A later one means that a customer was erased meanwhile. */
  erasures?: number;
  /** Set if a watch runs it. `answers` says whether the result is to have them. */
  watch?: { answers: boolean };
}

/** A correction changes what is stored, and reads nothing new from the sources. */
export const isCorrection = ({ retract, restore, erase }: Run): boolean => Boolean(retract || restore || erase);
