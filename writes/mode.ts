import * as z from 'zod';
import type { TargetNames } from '../lake/targets.ts';
import type { Write } from './write.ts';

/** How a table's definition asks for a way of writing, such as append or merge. */
export interface WriteMode<Options> {
  /** The options that this mode adds to a table's definition. */
  options: Record<keyof Options, z.ZodType>;
  /** For error messages: what tables of this mode are called, and the option that asks for it. */
  usage: [tables: string, option: string];
  /** It is called before the options are validated, because the mode decides which options are valid. */
  isAskedFor(options: Options): boolean;
  create(table: Options & WrittenTable, refuse: (problem: string, fix: string) => never): WriteSetup;
}

/** A table's `Write`, and what it needs of the table's inputs. */
export interface WriteSetup extends Pick<WrittenTable, 'shardBy'> {
  write: Write;
  /** Whether the table can take a source's records directly. If not, the source is first copied into a table. */
  mayReadSource?: boolean;
}

/** The parts of a table's definition that all modes share. */
export interface WrittenTable extends TargetNames {
  partitionBy?: string[];
  mergeSchema?: boolean;
  orderBy?: string;
  withPosition?: string[];
  shardBy?: Record<string, string>;
  warnings?: Record<string, unknown>;
  /** Whether the table's logic may read the rows that earlier batches wrote. */
  readsPrevious?: boolean;
  /** Whether the table's logic may read this input. */
  mayRead?(view: string): boolean;
}

export const inputOption = z.string("expected an input's name");
export const flagOption = z.boolean().optional();
export const keyOption = z.union([z.string(), z.array(z.string()).min(1)], 'expected a column, or a list of columns');

export const functionOption = z.custom((value) => typeof value === 'function', 'expected a function');
