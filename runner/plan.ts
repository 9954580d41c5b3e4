import type { Outcome } from './batch.ts';
import type { RunResult } from './result.ts';
import type { Run } from './run.ts';
export interface PlannedTable {
  name: string;
  /** The tables of this run that have to succeed first. */
  after: string[];
  /** Those that have to end first, whether they succeed or fail. */
  waitsFor: string[];
  /** Whether it reads only what is new. */
  incremental: boolean;
  /** False for a plain copy of a source, whose extract goes straight to the load. */
  transforms: boolean;
  /** Set if the table was up to date when the run was planned. It needs no step, unless the run changes a table that it reads. */
  current?: Outcome;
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
  /** How many transforms of large batches run at once. More than one for each thread would be no quicker, and need more memory. */
  largeTransforms?: number;
  /** Whether PostgreSQL is brought up to date afterwards. */
  publishes?: boolean;
  /** What the plan adds to the run's result. */
  report?: Partial<RunResult>;
  /** The whole answer, if this is a dry run. */
  result?: RunResult;
}
