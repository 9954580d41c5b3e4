import type * as z from 'zod';
import type { UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import type { TextFile } from '../core/text-file.ts';
import type { BatchReader } from '../formats/index.ts';
import type { QueryText } from '../lake/sql/query-text.ts';
import type { Sink } from '../sinks/index.ts';
import type { SourceShape } from '../sources/source.ts';
import type { WriteOptions } from '../writes/index.ts';
import type { sourceOptions, tableOptions } from './options.ts';

export interface SourceDefinition extends Omit<SourceShape, 'exclude'>, z.infer<typeof sourceOptions> {
  /** Its key under `sources` in `cartlake.yaml`. */
  name: string;
}

/** How it is written is said by the options of one of the modes in `writes/`. Default: overwritten on every run. */
export interface TableDefinition extends WriteOptions, z.infer<typeof tableOptions> {
  /** `name`, `schema.name` or `catalog.schema.name`; what is left out is `workspace.default`. */
  name: string;
  /** Sources and tables, by definition or by name. */
  inputs: (string | Defined<'source'> | Defined<'table'>)[];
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
