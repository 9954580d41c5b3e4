import type { PlainValue } from '../engine/plain-rows.ts';
import type { Links } from '../lake/erasure/links.ts';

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
  /** The new rows of its input that were behind the watermark, and were admitted all the same. */
  late?: number;
  /** Where its sinks wrote. */
  outputs?: string[];
  ledger?: Ledger;
  /** What its rows come to, in a sentence. Null if there is nothing to say. */
  summary?: string | null;
  firstRows?: Row[];
  money?: Amounts;
}

/** Which columns are amounts of money, and their currency if it is known. */
export interface Amounts {
  columns: string[];
  currency: string | null;
}

/** A file that a table has read. A count is null if the table does not record which file its rows came from. */
export interface ReadFile {
  source: string;
  table: string;
  path: string;
  /** When it was last read, in milliseconds since the epoch. */
  readAt: number | null;
  rows: number | null;
  rejected: number | null;
  status: 'unchanged' | 'grown' | 'changed' | 'gone' | 'retracted';
  /** How often its name was given to another file. The rows of all of them are counted. */
  overwrites: number;
  /** The file whose rows are also this one's. */
  copyOf?: string;
}

export interface Restored {
  table: string;
  /** The version that was brought back, and the new one that it is. */
  from: number;
  version: number;
  rowsBefore: number;
  rows: number;
  /** Set if the table already had that version's rows. */
  skipped: boolean;
  /** The tables downstream that went back with it. Any others that had to change are among the run's `tables`. */
  downstream?: string[];
}

export interface Erased extends Links {
  /** By table, the rows that named them. */
  rows: Record<string, number>;
  /** The tables whose earlier versions are deleted. */
  purged: string[];
  /** The input files that still hold them. */
  inputs: string[];
  /** Set if a table still holds their details. The run then fails with this. */
  incomplete?: { problem: string; fix: string };
}

/** What a workflow returns, and `run --json` prints. */
export interface RunResult {
  status: 'completed' | 'dry-run';
  workflow: string;
  workflowId: string;
  sources: Record<string, SourceCounts>;
  /** The sources that had nothing new. Their counts are those of their last read. */
  unchanged?: string[];
  /** By the last part of their names, where that is unique. */
  tables: Record<string, TableResult>;
  answers: Record<string, Pick<TableResult, 'summary' | 'money'> & { title: string; rows: Row[] }>;
  warnings: string[];
  retracted?: ReadFile[];
  restored?: Restored;
  erased?: Erased;
  /** By their names in PostgreSQL: the rows that the tables have there, and those that this run sent and took out. */
  published?: { schema: string; tables: Record<string, { rows: number; inserted: number; deleted: number }> };
  /** A reference to the rows that were left out of the workflow's history, because they may name a customer. */
  excerpt?: string;
  /** Of a dry run: for each table, whether it would be written, and why. */
  plan?: { table: string; runs: boolean; reason: string }[];
}
