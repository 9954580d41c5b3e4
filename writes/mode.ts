import * as z from 'zod';
import type { Location } from '../core/location.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Json, Output, Step } from '../engine/step.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import type { Condition } from '../lake/delta/index.ts';
import type { ByTarget, Target, TargetNames } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';

/** A way of writing a table. It says what the logic sees and what the commit replaces; the steps ask nothing else. */
export interface WriteMode<Options> {
  /** The options that it adds to a table's definition. */
  options: Record<keyof Options, z.ZodType>;
  /** The tables that it is for, and how to ask for it, for messages. */
  usage: [tables: string, option: string];
  /** Sees options that have not been checked yet. */
  isAskedFor(options: Options): boolean;
  create(table: Options & WrittenTable, refuse: (problem: string, fix: string) => never): Write;
}

export interface WrittenTable extends TargetNames {
  partitionBy?: string[];
  mergeSchema?: boolean;
  orderBy?: string;
  withPosition?: string[];
  shardBy?: Record<string, string>;
  warnings?: Record<string, unknown>;
  /** Whether its logic may read the rows that it has written. */
  readsPrevious?: boolean;
  /** Whether its logic may read this input. */
  mayRead?(view: string): boolean;
}

/** One table's way of writing. `Scope` is what `plan` hands to the later steps of a batch. */
export interface Write<Scope = unknown> {
  /** The view whose changes decide what is computed. Without one, the logic sees all rows of all inputs. */
  input?: string;
  /** Whether `compute` needs `_position` in `input`, where the table did not ask for it. The logic does not see it. */
  needsPosition?: boolean;
  /** Whether it redoes just what is touched when `input` loses rows. Otherwise it is then rebuilt from its inputs. */
  followsRemovals?: boolean;
  /** The table is what a first run would make of its inputs, so any other change may rebuild it unasked. */
  refreshOnChange?: boolean;
  /** Of the changes that `refreshOnChange` covers, only one to its logic or settings rebuilds it. */
  refreshOnEdit?: boolean;
  /** The options that shape the rows, so that a change to them is noticed. */
  logic?: unknown;
  /** Whether it may read a source's records itself, in place of the source's table. */
  readsSource?: boolean;
  /** Those of its tables from which no row is removed, but by a correction. */
  appendOnly?: Target[];
  /** Many small batches leave many small files, which are merged now and then. */
  compacts?: boolean;
  /** Every run writes it, even if nothing is new. */
  alwaysRebuilds?: boolean;

  /** Extract: works out what the batch covers. */
  plan?(work: Workspace, batch: Batch, planning: Planning): Promise<BatchPlan<Scope> | undefined>;
  /** Transform: the views that are not simply an input's rows. Without `shard`, those of all shards. */
  views?(work: Workspace, batch: Batch<Scope>, shard?: number): Promise<Record<string, string>>;
  /** Transform: which of all the rows of `input` the logic sees, where their values say so. */
  scope?(work: Workspace, batch: Batch<Scope>, shard?: number): Promise<RowScope | undefined>;
  /** Transform: runs the table's logic. */
  compute?(step: Step, logic: () => Promise<Output>, input?: WholeInput): Promise<Output & Pick<Staged, 'late'>>;
  /** Load: turns the logic's rows into those to write, and has them audited. */
  resolve?(work: Workspace, batch: Batch<Scope>, staged: Staged, audit: Audit): Promise<Staged>;
  /** Load: writes the data files, and says what they replace. `earlier` is the checkpoint that the batch builds on. */
  prepare(work: Workspace, batch: Batch<Scope>, staged: Staged, earlier?: Checkpoint): Promise<Prepared>;
}

/** `where` skips files, and `filter` narrows a query that has the columns which decide. */
export interface RowScope {
  where: Condition[];
  filter(rows: string): string;
  /** SQL for a number by which to sort stored rows, and if the wanted rows have few values of it, these. */
  lookup?: { by: string; values?: number[] };
}

/** An input at one version. With `since`, only what changed after that version is new. */
export interface PinnedTable {
  name: string;
  version: number;
  since?: number;
  /** Whether it may have lost rows since then. */
  losesRows?: boolean;
  provenance?: Provenance;
}

/** The columns of a table that say where and when its rows were read. */
export interface Provenance {
  file: string;
  readAt: string;
  /** Those in which two deliveries of one record may differ, these two among them. */
  incidental: string[];
}

/** All rows of a write's `input`, for the rare batch that needs more than the new ones. */
export interface WholeInput {
  query(): Promise<string>;
  provenance?: Provenance;
}

/** One write to a table. It enters the workflow's history, so it is small and holds no rows. */
export interface Batch<Scope = unknown> {
  now: number;
  /** Whether the table is made from all rows of its inputs. */
  rebuilds: boolean;
  shards: number;
  /** By view. */
  inputs: Record<string, PinnedTable>;
  /** The rows that are new in the write's `input`. */
  newRows: number;
  /** The versions of the table and of its rejects when the batch was planned. */
  base: ByTarget<number>;
  remembered?: Json;
  /** Set for a watch's micro-batch. With `isRoutine`, it follows the last within seconds, and only `input` has changed. */
  microBatch?: { isRoutine: boolean };
  /** Whether the new rows are old ones that came back, and so are not late. */
  backfill?: boolean;
  /** The stashed list of what to take out of a table that reads files itself. */
  removal?: { replaced: Location; provenance: Provenance };
  scope?: Scope;
}

export interface Planning {
  hasChanges: boolean;
  checkpoint?: Checkpoint;
  /** How many shards the new rows are worth. */
  shards: number;
  /** Runs a table's own code on the views of the batch, as it is with these changes. */
  inStep<Result>(action: (step: Step) => Promise<Result>, changes?: Partial<Batch>): Promise<Result>;
}

export interface BatchPlan<Scope>
  extends Partial<Pick<Batch<Scope>, 'scope' | 'shards' | 'rebuilds' | 'newRows' | 'remembered'>> {
  /** Work that no input has brought. */
  reason?: string;
  /** What changed in the input changes nothing in the table, which only has to remember this. */
  unchanged?: Pick<Checkpoint, 'memory'>;
}

export interface Staged {
  rows: StagedFiles;
  rejects?: StagedFiles;
  /** How many of the input's rows were behind the watermark, and were admitted. */
  late?: number;
  warnings: string[];
}

/** Runs the table's checks. `others` gives a query for the rows that these will join. */
export type Audit = (staged: Staged, others?: () => Promise<string>) => Promise<Staged>;

export type Prepared = Pick<Checkpoint, 'writes'> & Partial<Pick<Checkpoint, 'held' | 'memory' | 'landed'>>;

export const inputOption = z.string("expected an input's name");
export const flagOption = z.boolean().optional();
export const keyOption = z.union([z.string(), z.array(z.string()).min(1)], 'expected a column, or a list of columns');
