import type { Table as ArrowTable, RecordBatch } from 'apache-arrow';
import type { Settings } from '../core/settings/schema.ts';

export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** Maps a record batch. With no rows it gets an empty one, so that it can still say what the columns are. */
export type BatchFunction = (batch: RecordBatch) => RecordBatch | ArrowTable | Promise<RecordBatch | ArrowTable>;

/** Gets all record batches in order, so it can carry state from one to the next. It must yield at least one. */
export type StreamFunction = (batches: AsyncIterable<RecordBatch>) => AsyncIterable<RecordBatch | ArrowTable>;

export interface ViewColumn {
  name: string;
  /** As SQL spells it. */
  type: string;
  isNull?: boolean;
}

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
  /** A view's columns. Those of an input are known without a query, and `isNull` then marks the ones that have no value. */
  columns(view: string): Promise<ViewColumn[]>;
  /** Runs statements, such as `CREATE TEMP TABLE`. */
  run(statements: string): Promise<void>;
  view(name: string, query: string): Promise<void>;
  /** The rows of a small query. 64-bit integers come as `bigint`. */
  rows<Row = Record<string, unknown>>(query: string): Promise<Row[]>;
  /** Whether a query has any row. */
  exists(query: string): Promise<boolean>;
  /** Makes `view` from a query's rows, passed through a function one Arrow record batch at a time. */
  mapBatches(view: string, query: string, map: BatchFunction): Promise<void>;
  /** The same for a function over the stream of record batches, which cannot run queries while it reads them. `orderBy` is appended to the query as its `ORDER BY` list. */
  mapInArrow(view: string, query: string, map: StreamFunction, orderBy?: string): Promise<void>;
  /** For a table that `shardsItself`: a SQL condition for whether a key belongs to this shard. It is `true` without shards. */
  inShard(key: string): string;
  /** SQL for the calendar day of an instant, in `timeZone`. */
  dayOf(instant: string): string;
  /**
   * Later runs repeat a warning while they skip the table, unless `diagnose` gives it `once`. With `onRequest`,
   * it only says that the project has no data for the table, so `run all` and corrections leave it out.
   */
  warn(message: string, options?: { once?: boolean; onRequest?: boolean }): void;
}

/** A query for the table's rows, and one for the rows it turns away, with a `_reason`. */
export interface Output {
  rows: string;
  rejects?: string;
  /** The order of `rows` does not matter, which makes a large table quicker to write. `orderBy` overrules it. */
  anyOrder?: boolean;
  /** With `anyOrder`: columns that are null in every row. They are neither computed nor written, which saves time. */
  nulls?: string[];
}
