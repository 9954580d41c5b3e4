import type { RecordBatch } from 'apache-arrow';
import * as z from 'zod';
import type { Settings } from '../core/settings/schema.ts';
import type { BatchFunction, Output, Step } from '../engine/step.ts';
import type { SinkSpec } from '../sinks/index.ts';
import { COLUMN_TYPES, type ColumnSpec } from '../sources/source.ts';
import type { Check } from './checks.ts';

// The options of definitions. These schemas give the types, and also check pipeline files, which run without a type check.

const isFunction = (value: unknown) => typeof value === 'function';
export const code = <Signature>() => z.custom<Signature>(isFunction, 'expected a function');
const text = z.string().optional();
const flag = z.boolean().optional();
const names = z.array(z.string()).optional();

const column = z.strictObject({
  type: z.enum(COLUMN_TYPES),
  required: flag,
  nullable: flag,
  aliases: names,
  lowerEmails: flag,
  excludedAs: text,
  from: text,
  orRecordHash: z.union([z.boolean(), z.array(z.string())]).optional(),
  lenient: flag,
} satisfies Record<keyof ColumnSpec, z.ZodType>);

/** The options that `SourceShape` describes. */
export const shapeOptions = z.strictObject({
  columns: z.record(z.string(), column).optional(),
  otherColumns: z.enum(['text', 'typed']).optional(),
  supersedeBy: names,
  distinctBy: names,
  key: text,
});

export const sourceOptions = z.strictObject({
  /** Where it is when the settings do not say: a path from the project, a path in the lake, or a table. */
  fallback: z
    .custom<{ path: string } | { inLake: string } | { table: string }>(
      (place) => /^(path|inLake|table)$/.test(String(Object.keys(place ?? {}))),
      'expected { path }, { inLake } or { table }',
    )
    .optional(),
  /** If it is not set and nothing is at `fallback`, it has no rows. Give a text in place of `true` to warn with it then. */
  optional: z.union([z.boolean(), z.string()], 'expected true, or the text of a warning').optional(),
  /** An optional source that is set must still have files. */
  neverEmpty: flag,
  /** Other sources whose `id` columns are joined with this one's. If one has an id as text, readers get it as text from all. */
  sharesIdsWith: names,
  /** By reason, a SQL condition on `columns`. Records that meet one are rejected, but do not count toward `maxRejected`. */
  exclude: z
    .union(
      [z.record(z.string(), z.string()), code<(settings: Settings) => Record<string, string>>()],
      'expected reason: condition',
    )
    .optional(),
});

const answer = z.strictObject({
  /** The name of its view for `cartlake sql`, and its key in a run's result. */
  name: z.string(),
  title: z.string(),
  sql: z.string(),
  /** What a run's result shows, if not the whole view. */
  excerpt: text,
  /** It is one row of counts or sums that read only this table, so those of its data files may be kept and added up. */
  additive: flag,
});

export type Answer = z.infer<typeof answer>;

const viewWithOptions = z.strictObject({
  sql: z.string(),
  /** Computes it once, when it is first read. */
  cache: flag,
  /** An input that it aggregates. It may be computed and cached for each of that input's data files, so its reader has to add up their rows. */
  partial: text,
  /** For a `partial` view that counts distinct values. Its `sums` add up only over rows with different values of `key`, and the other views that it names see all rows. */
  distinct: z.strictObject({ key: z.string(), sums: z.array(z.string()).min(1) }).optional(),
});
const view = z.union(
  [z.string(), viewWithOptions],
  'expected a query, or { sql, cache, partial, distinct: { key, sums } }',
);

/** A query over a table's inputs and other views. */
export type View = z.infer<typeof view>;

const check: z.ZodType = z.looseObject(
  { name: z.string(), onViolation: z.enum(['warn', 'drop', 'fail']) },
  'expected what check, notNull or unique returns',
);

export const tableOptions = z.strictObject({
  /** The logic, as one query. A table with no logic is a copy of its one input. */
  sql: z
    .union(
      [z.string(), code<(step: Step) => string | Promise<string>>()],
      'expected a query, or a function that gives one',
    )
    .optional(),
  /** The logic, as a function over each Arrow record batch of the first input, or of `sql` if both are given. */
  batches: code<(batch: RecordBatch, step: Step) => ReturnType<BatchFunction>>().optional(),
  /** The logic, where it takes several statements or rejects rows. A query alone stands for `{ rows }`. */
  transform: code<(step: Step) => string | Output | Promise<string | Output>>().optional(),
  /** An `ephemeral` table is not stored: each reader gets its `sql` as a view, and computes only the columns that it uses. */
  materialized: z.enum(['table', 'ephemeral'], 'expected table or ephemeral').optional(),
  /** Named queries that the logic, `diagnose` and `cartlake sql` can read. */
  views: z
    .record(z.string().regex(/^[a-z]\w*$/i), view, 'expected name: query, with names of letters, digits and "_"')
    .optional(),

  /** It is brought up to date with any table that reads it, whatever `--select` says, as a source is. */
  alwaysFresh: flag,
  /** The settings that logic written as a function depends on, so that a change to them is noticed. */
  uses: code<(settings: Settings) => unknown>().optional(),
  /** Inputs that get the column `_position`, which grows with a row's place in the input. */
  withPosition: names,
  /** By input, a column whose values the logic treats independently of each other, so that the work may be split by it. */
  shardBy: z.record(z.string(), z.string()).optional(),

  partitionBy: names,
  /** Lets an append add columns to the table. */
  mergeSchema: flag,
  /** An `ORDER BY` list for the rows of each write. */
  orderBy: text,
  checks: z.array(check as z.ZodType<Check>).optional(),
  /** Each gets the whole table once it is committed. */
  sinks: z
    .union(
      [z.array(z.custom<SinkSpec>()), code<(settings: Settings) => SinkSpec[]>()],
      'expected a list like [{ kind: "files" }]',
    )
    .optional(),
  /** By reason, the warning for a run that rejected so many rows for it. The table's name is put before it. */
  warnings: z.record(z.string(), code<(rows: number, settings: Settings) => string>()).optional(),
  /**
   * Runs once for each write, before it is committed, and may call `step.warn`. It sees the inputs of all shards, and
   * the rows to be written as the view `staged`. `rows` is their number.
   */
  diagnose: code<(step: Step, rows: number) => Promise<void>>().optional(),
  /** Shown at the end of a run, in place of the table's first rows. */
  answers: z.array(answer).optional(),
  /** The columns of its rows and answers that are shown as amounts, and a query over its inputs for their currency's code. */
  money: z.strictObject({ columns: z.array(z.string()), currency: text }).optional(),
});
