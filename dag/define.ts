import type { Table as ArrowTable, RecordBatch } from 'apache-arrow';
import type { Settings } from '../core/settings/schema.ts';
import type { BatchReader } from '../formats/index.ts';
import type { SourceShape } from '../formats/source.ts';
import type { Sink, SinkSpec } from '../sinks/index.ts';
import type { Check } from './checks.ts';

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** A value, or a function that gives it from the run's settings. */
export type FromSettings<Value> = Value | ((settings: Settings) => Value);

/** With no rows, it gets one empty batch, so that it can still say what the columns are. */
export type BatchFunction = (batch: RecordBatch) => RecordBatch | ArrowTable | Promise<RecordBatch | ArrowTable>;

/** It gets all batches in order, so it can carry state from one to the next. It must yield at least one. */
export type StreamFunction = (batches: AsyncIterable<RecordBatch>) => AsyncIterable<RecordBatch | ArrowTable>;

/** What a table's logic can see and do. Each input is a view named like the last part of its name. */
export interface Step {
  settings: Settings;
  /** A value under `params` in the settings. It must be of the fallback's type; without a fallback it must be set. */
  param(name: string, fallback: string): string;
  param(name: string, fallback: number): number;
  param(name: string, fallback: boolean): boolean;
  param<Value extends Json = string>(name: string, fallback?: Value): Value;
  /** The clock, read once for all shards and retries of a batch. */
  now: Date;
  /** What `remember` gave for the batch before this one. */
  remembered: Json | undefined;
  /** Whether an optional source is set, or the view `previous`, `previous_rejects` or `retried` exists. */
  has(view: string): boolean;
  /** Runs statements, such as `CREATE TEMP TABLE`. */
  run(statements: string): Promise<void>;
  view(name: string, query: string): Promise<void>;
  /** The rows of a small query. 64-bit integers come as `bigint`. */
  rows<Row = Record<string, unknown>>(query: string): Promise<Row[]>;
  /** Makes `view` from a query's rows, passed through a function one Arrow batch at a time. */
  mapBatches(view: string, query: string, map: BatchFunction): Promise<void>;
  /** The same for a function over the stream of all batches, which cannot run queries while it reads them. */
  mapInArrow(view: string, query: string, map: StreamFunction): Promise<void>;
  /** SQL for the calendar day of an instant, in `timeZone`. */
  dayOf(instant: string): string;
  warn(message: string): void;
}

/** A query for the table's rows, and one for the rows it turns away, with a `_reason`. */
export interface Output {
  rows: string;
  rejects?: string;
  /** The order of `rows` does not matter, which makes a large table quicker to write. `orderBy` overrules it. */
  anyOrder?: boolean;
  /**
   * Columns to store `rows` by; those that start with `_` are then dropped. Quicker than `ORDER BY` where some columns
   * are constant, but `rows` runs up to three times. It is for tables without `orderBy` or shards.
   */
  sortBy?: string[];
}

export interface SourceDefinition extends Omit<SourceShape, 'exclude'> {
  /** Reason: SQL condition on our columns. These records are rejected, but do not count toward `maxRejected`. */
  exclude?: FromSettings<Record<string, string>>;
  /** Its key under `sources` in `cartlake.yaml`. */
  name: string;
  /** Where it is when the settings do not say: a path from the project, a path in the lake, or a table. */
  fallback?: { path: string } | { inLake: string } | { table: string };
  /** When it is not set and nothing is at `fallback`, it has no rows. Text is given as a warning then. */
  optional?: boolean | string;
  /** An optional source that is set must still have files. */
  neverEmpty?: boolean;
  /** Sources whose `id` columns of the same name must have the same type as ours. */
  sharesIdsWith?: string[];
  /**
   * What a table or a query gets that gives only the source's name: these columns, without the rows that meet a condition
   * (reason: SQL). A source can so gain columns and rows, and leave its earlier readers as they are.
   */
  byName?: { columns: string[]; exclude: Record<string, string> };
}

export interface Answer {
  /** The name of its view for `cartlake sql`, and its key in a run's result. */
  name: string;
  title: string;
  sql: string;
  /** What a run's result shows, if not the whole view. */
  excerpt?: string;
}

export interface TableDefinition {
  /** `name`, `schema.name` or `catalog.schema.name`; what is left out is `workspace.default`. */
  name: string;
  /** Sources and tables, by definition or by name. */
  inputs: (string | Defined<'source'> | Defined<'table'>)[];

  /** The logic, as one query. A table with no logic is a copy of its one input. */
  sql?: string | ((step: Step) => string);
  /** The logic, as a function over each Arrow batch of the first input, or of `sql` if both are given. */
  batches?: (batch: RecordBatch, step: Step) => ReturnType<BatchFunction>;
  /** The logic, where it takes several statements or turns rows away. A query alone stands for `{ rows }`. */
  transform?: (step: Step) => string | Output | Promise<string | Output>;

  /**
   * The logic sees only what is new in `input`, and its rows are appended. With `by`, it sees all of the input's rows
   * for each value of that column that has new ones, and those partitions are replaced. Default: overwrite.
   */
  incremental?: { input: string; by?: string };
  /** An overwritten table is left alone while its inputs and logic are unchanged. */
  skipUnchanged?: boolean;
  /** It is brought up to date with any table that reads it, whatever `--select` says, as a source is. */
  alwaysFresh?: boolean;
  /** A table that is replaced by partition is rebuilt whole when its logic, its settings or its other input tables change. */
  refreshOnChange?: boolean;
  /** The settings that logic written as a function depends on, so that a change to them is noticed. */
  uses?: (settings: Settings) => unknown;
  /** Every input row ends in the table or in its rejects; each run checks that. For appended tables. */
  ledger?: boolean;
  /** Carries a small value from one batch to the next. Like `retry`, it needs a table as the incremental input. */
  remember?: (step: Step) => Promise<Json>;
  /** A condition on the table's rejects. Those that meet it leave them, and come to the logic as `retried`. */
  retry?: (step: Step) => string;
  /** Inputs that get the column `_position`, which grows with a row's place in the input. */
  withPosition?: string[];
  /** Input: column. Rows that agree in it belong together and need no others, so the step may be split by it. */
  shardBy?: Record<string, string>;

  partitionBy?: string[];
  /** Lets an append add columns to the table. */
  mergeSchema?: boolean;
  /** An `ORDER BY` list for the rows of each write. */
  orderBy?: string;
  checks?: Check[];
  /** Each gets the whole table once it is published. */
  sinks?: FromSettings<SinkSpec[]>;
  /** Reason: the warning for a run that turned away so many rows for it. The table's name is put before it. */
  warnings?: Record<string, (rows: number, settings: Settings) => string>;
  /**
   * Runs once for each write, before it is published, and may call `step.warn`. It sees the inputs of all shards, and
   * the rows to be written as the view `staged`. `rows` is their number.
   */
  diagnose?: (step: Step, rows: number) => Promise<void>;
  /** Shown at the end of a run, in place of the table's first rows. */
  answers?: Answer[];
}

export interface PipelineDefinition {
  /** For `cartlake run`, and the workflow type in Temporal. */
  name: string;
  description?: string;
  /** The tables they are made from run first, unasked. */
  tables: (string | Defined<'table'>)[];
}

interface Definitions {
  source: SourceDefinition;
  table: TableDefinition;
  pipeline: PipelineDefinition;
  reader: BatchReader;
  sink: Sink;
}

/** Marked with plain data, so that a project's own copy of this package and the worker's need not be the same one. */
export type Defined<Kind extends keyof Definitions = keyof Definitions> = Kind extends unknown
  ? Definitions[Kind] & { defines: Kind }
  : never;

const definer =
  <Kind extends keyof Definitions>(defines: Kind) =>
  (definition: Definitions[Kind]) =>
    ({ ...definition, defines }) as unknown as Defined<Kind>;

export const defineSource = definer('source');
export const defineTable = definer('table');
export const definePipeline = definer('pipeline');
export const defineReader = definer('reader');
export const defineSink = definer('sink');
