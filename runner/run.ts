import type { Overrides } from '../core/settings/overrides.ts';
import type { Transaction } from '../lake/delta/commit.ts';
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
