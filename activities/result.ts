import type { PlainValue } from '../engine/plain-rows.ts';

export interface SourceCounts {
  /** Includes `rejected`. */
  read: number;
  rejected: number;
  reasons?: Record<string, number>;
  /** The table that holds the rejected records. */
  rejectsTable?: string;
}

/** Since the table was last rebuilt: `landed` is `kept` plus all that is `held`, by reason. */
export interface Ledger {
  landed: number;
  kept: number;
  held: Record<string, number>;
}

/** Numbers that JSON cannot hold exactly come as text, and so do times. */
export type Row = Record<string, PlainValue>;

export interface TableResult {
  name: string;
  version: number;
  rows: number;
  /** Whether this run committed to the table, and how many rows. */
  changed: boolean;
  written: number;
  location: string;
  /** Where its sinks wrote. */
  outputs?: string[];
  ledger?: Ledger;
  firstRows?: Row[];
}

/** What a workflow returns, and `run --json` prints. */
export interface RunResult {
  status: 'completed' | 'dry-run';
  workflow: string;
  workflowId: string;
  sources: Record<string, SourceCounts>;
  /** By the last part of their names, where that is unique. */
  tables: Record<string, TableResult>;
  answers: Record<string, { title: string; rows: Row[] }>;
  warnings: string[];
  /** Of a dry run: for each table, whether it would be written, and why. */
  plan?: { table: string; runs: boolean; reason: string }[];
}
