import type { RecordBatch } from 'apache-arrow';
import type { UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { TextFile } from '../core/text-file.ts';
import type { PlainValue } from '../engine/plain-rows.ts';
import type { BatchFunction, Output, Step } from '../engine/step.ts';
import type { BatchReader } from '../formats/index.ts';
import type { QueryText } from '../lake/sql/query-text.ts';
import type { Sink, SinkSpec } from '../sinks/index.ts';
import type { SourceShape } from '../sources/source.ts';
import type { WriteOptions } from '../writes/index.ts';
import type { Check } from './checks.ts';
import type { View } from './views.ts';

/** A value, or a function that gives it from the run's settings. */
export type FromSettings<Value> = Value | ((settings: Settings) => Value);

export interface SourceDefinition extends Omit<SourceShape, 'exclude'> {
  /** By reason, a SQL condition on `columns`. Records that meet one are rejected, but do not count toward `maxRejected`. */
  exclude?: FromSettings<Record<string, string>>;
  /** Its key under `sources` in `cartlake.yaml`. */
  name: string;
  /** Where it is when the settings do not say: a path from the project, a path in the lake, or a table. */
  fallback?: { path: string } | { inLake: string } | { table: string };
  /** If it is not set and nothing is at `fallback`, it has no rows. Give a text in place of `true` to warn with it then. */
  optional?: boolean | string;
  /** An optional source that is set must still have files. */
  neverEmpty?: boolean;
  /** Other sources whose `id` columns are joined with this one's. If one has an id as text, readers get it as text from all. */
  sharesIdsWith?: string[];
  /** The setting that lists it. It must then be there, even for `cartlake run all`. */
  listedIn?: string;
  /** A record that cannot be read fails the run, for a source in which one missing record would change other rows. */
  strict?: boolean;
}

/** Says in a sentence what some rows come to, where a run has no room for them all. It is called only if there are rows. */
export type Summary = (given: {
  /** The first rows, and the number of the table's. */
  shown: Record<string, PlainValue>[];
  first: Record<string, PlainValue>;
  rows: number;
  /** Writes an amount in the currency of the table's `money`. */
  amount(value: unknown): string;
  settings: Settings;
}) => string | undefined;

export interface Answer {
  /** The name of its view for `cartlake sql`, and its key in a run's result. */
  name: string;
  title: string;
  sql: string;
  summary?: Summary;
  /** What a run's result shows, if not the whole view. */
  excerpt?: string;
  /** It is one row of counts or sums that read only this table, so those of its data files may be kept and added up. */
  additive?: boolean;
  /** Runs do not show it. It is only there for queries. */
  isOnRequest?: boolean;
}

/** How it is written is said by the options of one of the modes in `writes/`. Default: overwritten on every run. */
export interface TableDefinition extends WriteOptions {
  /** `name`, `schema.name` or `catalog.schema.name`; what is left out is `workspace.default`. */
  name: string;
  /** Sources and tables, by definition or by name. */
  inputs: (string | Defined<'source'> | Defined<'table'>)[];

  /** The logic, as one query. A table with no logic is a copy of its one input. */
  sql?: string | ((step: Step) => string | Promise<string>);
  /** The logic, as a function over each Arrow record batch of the first input, or of `sql` if both are given. */
  batches?: (batch: RecordBatch, step: Step) => ReturnType<BatchFunction>;
  /** The logic, where it takes several statements or rejects rows. A query alone stands for `{ rows }`. */
  transform?: (step: Step) => string | Output | Promise<string | Output>;

  /**
   * An `ephemeral` table is not stored: each reader gets its query as a view, and computes only the columns that it uses.
   * Its logic is `sql`, and a function there may use only the step's `settings`, `param`, `has` and `dayOf`. Without
   * `skipUnchanged`, it counts as reading the clock. Default: `table`.
   */
  materialized?: 'table' | 'ephemeral';

  /**
   * Gives a query for all of the table's rows. Until a run asks for the table, it is not stored for the sake of one reader
   * that `inlinesInputs`. That reader runs this in its own step.
   */
  inline?: (step: Step) => Promise<string>;
  inlinesInputs?: boolean;

  /** Named queries that the logic, `diagnose` and `cartlake sql` can read. */
  views?: Record<string, View>;

  /** It is brought up to date with any table that reads it, whatever `--select` says, as a source is. */
  alwaysFresh?: boolean;
  /** The settings that logic written as a function depends on, so that a change to them is noticed. */
  uses?: (settings: Settings) => unknown;
  /** Inputs that get the column `_position`, which grows with a row's place in the input. */
  withPosition?: string[];
  /** By input, a column whose values the logic treats independently of each other, so that the work may be split by it. */
  shardBy?: Record<string, string>;
  /** Its logic needs all rows of its inputs even to give a part of its own, and picks that part with `step.inShard`. */
  shardsItself?: boolean;

  partitionBy?: string[];
  /** Lets an append add columns to the table. An append from a channel does so by default. */
  mergeSchema?: boolean;
  /** An `ORDER BY` list for the rows of each write. */
  orderBy?: string;
  checks?: Check[];
  /** Each gets the whole table once it is committed. */
  sinks?: FromSettings<SinkSpec[]>;
  /** By reason, the warning for a run that rejected so many rows for it. The table's name is put before it. */
  warnings?: Record<string, (rows: number, settings: Settings) => string>;
  /**
   * Runs once for each write, before it is committed, and may call `step.warn`. It sees the inputs of all shards, and
   * the rows to be written as the view `staged`. `rows` is their number. With `recompute`, it also sees the whole table as
   * `before_commit` and `after_commit`, and `rejects_after_commit` if there are any.
   */
  diagnose?: (step: Step, rows: number) => Promise<void>;
  /** Its first rows in a sentence. */
  summary?: Summary;
  /** Shown at the end of a run, in place of the table's first rows. */
  answers?: Answer[];
  /** The columns of its rows and answers that are shown as amounts, and a query over its inputs for their currency's code. */
  money?: { columns: string[]; currency?: string };
}

export interface PipelineDefinition {
  /** For `cartlake run`, and the workflow type in Temporal. */
  name: string;
  description?: string;
  /** The tables that these are made from need not be listed. */
  tables: (string | Defined<'table'>)[];
}

interface Definitions {
  source: SourceDefinition;
  table: TableDefinition;
  pipeline: PipelineDefinition;
  reader: BatchReader;
  sink: Sink;
}

/** Where a project's own definition comes from. */
export interface Origin {
  file?: string;
  /** A hash of all the project's own code, since a function's text does not show a change to a constant or a helper that it uses. */
  codeHash?: string;
  /** That code, in which an error's place is looked for. */
  code?: TextFile[];
  /** A model's query as it runs, which knows the place of each word in the file. */
  query?(settings: Settings): QueryText;
  /** Whether a model's query reads the table's own rows or rejects. */
  readsPrevious?: boolean;
  /** Why it cannot be used. It is known by its name all the same, and fails only what needs it. */
  problem?: UsageError;
}

/** `defines` is plain data and not a class, since a project may import another copy of this package than the worker does. */
export type Defined<Kind extends keyof Definitions = keyof Definitions> = Kind extends unknown
  ? Definitions[Kind] & { defines: Kind; origin?: Origin }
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
