import type { RecordBatch } from 'apache-arrow';
import { UsageError } from '../core/errors.ts';
import type { Location } from '../core/location.ts';
import { suggestion } from '../core/text.ts';
import type { Schema } from '../engine/schema.ts';
import type { StagedFiles } from '../engine/staged-files.ts';
import type { Transaction } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';

/** Where a result goes: the name of a sink, and that sink's options. */
export interface SinkSpec {
  kind: string;
  [option: string]: unknown;
}

/** A sink of the user's own. A failed step is retried, so writing the same rows twice must do no harm. */
export interface Sink {
  name: string;
  /** May return where the rows went, for the run's summary. */
  // biome-ignore lint/suspicious/noConfusingVoidType: an async function without a `return` has to fit.
  write(input: SinkInput): Promise<string | void>;
}

export interface SinkInput {
  spec: SinkSpec;
  rows: number;
  schema: Schema;
  /** The rows in order. Each call starts from the first. */
  batches(): AsyncIterable<RecordBatch>;
}

export interface TextOptions {
  /** In CSV, puts `'` before text that a spreadsheet would run as a formula. */
  escapeFormulas: boolean;
}

export interface WriteOptions extends TextOptions {
  /** Makes a repeated write to a Delta table happen once. */
  txn?: Transaction;
}

export interface Writer {
  (work: Workspace, staged: StagedFiles, options: WriteOptions): Promise<Location>;
  replacesFolder?: boolean;
}

/** Checks a spec without touching storage, and returns the function that writes the rows. */
export type SinkKind = (spec: SinkSpec) => Writer;

export function refuseOtherOptions(spec: SinkSpec, known: string[]): void {
  const other = Object.keys(spec).find((key) => key !== 'kind' && spec[key] !== undefined && !known.includes(key));
  if (other) throw new UsageError(`A ${spec.kind} sink has no option "${other}".`, suggestion(other, known));
}

export function textOption(spec: SinkSpec, option: string, example: string): string {
  const value = spec[option];
  if (typeof value === 'string') return value;
  throw new UsageError(`A ${spec.kind} sink needs a ${option}.`, `Give it one, such as ${option}: "${example}".`);
}

/** One of `choices`; the first where the option is left out. */
export function choiceOption<Choice extends string>(
  spec: SinkSpec,
  option: string,
  choices: readonly Choice[],
): Choice {
  const choice = choices.find((candidate) => candidate === (spec[option] ?? choices[0]));
  if (choice) return choice;
  throw new UsageError(
    `A ${spec.kind} sink has no ${option} ${JSON.stringify(spec[option])}.`,
    `Use one of: ${choices.join(', ')}.`,
  );
}

export function partitionOption({ kind, partitionBy }: SinkSpec, { required }: { required: boolean }): string[] {
  const columns: unknown = partitionBy ?? [];
  const isList = Array.isArray(columns) && columns.every((column) => typeof column === 'string');
  if (isList && (columns.length > 0 || !required)) return columns;
  throw new UsageError(
    `The partitionBy of a ${kind} sink must list column names.`,
    'Write it like partitionBy: ["location"].',
  );
}
