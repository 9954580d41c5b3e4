import type { StagedFiles } from '../engine/staged-files.ts';
import type { Output, Step } from '../engine/step.ts';
import type { Checkpoint } from '../lake/checkpoints.ts';
import type { Condition } from '../lake/delta/index.ts';
import type { ByTarget, Target } from '../lake/targets.ts';
import type { Workspace } from '../lake/workspace.ts';
import type { ExportScope } from '../sources/kinds/files/exports.ts';
import type { Batch } from './batch.ts';

/**
 * What can happen to a table between two runs, besides new rows in its incremental input.
 * - `nothing`: the run found no change at all.
 * - `logic`: its query, code or settings were edited.
 * - `removed rows`, `column type`: its incremental input lost rows, or one of that input's columns got another type.
 * - `other`: anything else after which a first run would give other rows, such as a change to a joined input, an upgrade
 *   of cartlake, or a commit by another engine.
 */
export type Change = 'nothing' | 'logic' | 'removed rows' | 'column type' | 'other';

/** A table that is rebuilt on these always equals what a first run would make, like a materialized view. */
export const LIKE_A_VIEW: Change[] = ['logic', 'column type', 'other'];

export interface WriteTraits {
  /** The incremental input: the logic sees only its new or changed rows. Without one, it sees all rows of all inputs. */
  input?: string;
  /** The changes after which the table is rebuilt without being asked. */
  rebuildsOn: Change[];
  /** The targets that lose no row, except to a correction. */
  appendOnly?: Target[];
  /** Whether a batch may change only some rows, though the mode has no one `input` that it follows. */
  merges?: boolean;
  /** The table's partition columns, if the mode commits the logic's rows as they are. The transform then writes the data files. */
  partitionBy?: string[];
  /** The mode's options that give the stored rows their meaning, such as a merge key. */
  options?: unknown;
}

/**
 * How one table is written. The extract calls `plan`, the transform `views` and `compute`, and the load `resolve` and
 * `prepare`. A mode overrides the methods it needs, and `Scope` is what its `plan` hands to the others.
 */
export abstract class Write<Scope = unknown> {
  readonly input: string | undefined;
  /** Checkpoints store a hash of this, so its form must not change. It tells when a table was written in another way. */
  readonly signature: unknown[];

  constructor(private readonly traits: WriteTraits) {
    this.input = traits.input;
    this.signature = [traits.input?.toLowerCase(), this.isAppendOnly(), traits.options];
  }

  get partitionBy(): string[] {
    return this.traits.partitionBy ?? [];
  }

  /** Whether a batch may hold only a part of the table. */
  get isIncremental(): boolean {
    return Boolean(this.input ?? this.traits.merges);
  }

  rebuildsOn(change: Change): boolean {
    return this.traits.rebuildsOn.includes(change);
  }

  isAppendOnly(target: Target = 'rows'): boolean {
    return this.traits.appendOnly?.includes(target) ?? false;
  }

  /** Works out which rows, keys or partitions the batch covers. */
  async plan(_work: Workspace, _batch: Batch, _planning: Planning): Promise<BatchPlan<Scope> | undefined> {
    return undefined;
  }

  /** Queries by view name, for the views that the logic gets in place of an input's whole rows, or beside them. */
  async views(_work: Workspace, _batch: Batch<Scope>, _shard?: number): Promise<Record<string, string>> {
    return {};
  }

  /** The batch's rows of `input` as a filter on their values, if they can be told by those. It also fits cached aggregates. */
  async rowFilter(_work: Workspace, _batch: Batch<Scope>): Promise<RowFilter | undefined> {
    return undefined;
  }

  /** Runs the table's logic. */
  compute(_work: Workspace, _batch: Batch<Scope>, _step: Step, logic: () => Promise<Output>): Promise<Computed> {
    return logic();
  }

  /** Turns the logic's rows into the rows to commit, and runs the table's checks on them. */
  resolve(_work: Workspace, _batch: Batch<Scope>, staged: Staged, audit: Audit): Promise<Staged> {
    return audit(staged);
  }

  /** Writes the data files, and says what they replace. `earlier` is the checkpoint that the batch builds on. */
  abstract prepare(work: Workspace, batch: Batch<Scope>, staged: Staged, earlier?: Checkpoint): Promise<Prepared>;
}

export interface Planning {
  /** Whether an input, the logic or anything else gives a reason to write the table. */
  hasChanges: boolean;
  /** How many activities will share the transform. */
  shards: number;
  /** The table's last checkpoint. */
  checkpoint?: Checkpoint;
  /** For a source of exports: what has become of its files. */
  exports?: ExportScope;
  /** Runs `action` in a step that has the batch's views, and these `others`. `changes` are what the plan has decided so far. */
  inStep<Result>(
    action: (step: Step) => Promise<Result>,
    changes?: Partial<Batch>,
    others?: Record<string, string>,
  ): Promise<Result>;
}

export interface BatchPlan<Scope>
  extends Partial<Pick<Batch<Scope>, 'scope' | 'rebuilds' | 'newRows' | 'remembered' | 'shardStarts'>> {
  /** Set if the batch is too small for the shards that its inputs would get. */
  shards?: 1;
  /** A reason to write the table even though no input has changed. */
  reason?: string;
  /** Set if the input's changes have no effect on the table. Only the checkpoint is then updated, with these fields. */
  unchanged?: Pick<Checkpoint, 'memory'>;
}

export interface RowFilter {
  /** Conditions for skipping data files by their statistics. */
  where: Condition[];
  /** Narrows any query that has the deciding columns. */
  filter(rows: string): string;
  /** `by` is SQL for a number by which cached rows are sorted. `values` are the wanted ones, if they are few. */
  lookup?: { by: string; values?: number[] };
}

export type Computed = Output & Pick<Staged, 'late'>;

/** The rows and rejects that wait for a commit. */
export interface Staged {
  rows: StagedFiles;
  rejects?: StagedFiles;
  /** How many of the input's rows were behind the watermark, and were admitted all the same. */
  late?: number;
  /** The stored rows and rejects that these replace, by their `_position` in the column `_cartlake_position`. Default: all. */
  leaving?: ByTarget<StagedFiles | 'all'>;
  warnings: string[];
  /** Warnings about this batch alone. Later runs do not repeat them. */
  notices?: string[];
}

/** Runs the table's checks. `stored` gives a query for the table's rows that stay, which `unique` compares with. */
export type Audit = (staged: Staged, stored?: () => Promise<string>) => Promise<Staged>;

export type Prepared = Pick<Checkpoint, 'writes'> & Partial<Pick<Checkpoint, 'held' | 'memory' | 'landed'>>;
