import { UsageError } from '../core/errors.ts';
import type { Settings } from '../core/settings/schema.ts';
import { shortName, suggestion } from '../core/text.ts';
import { ReaderFactory } from '../formats/index.ts';
import { fullName, isShopTable, matchingNames, uniqueName } from '../lake/catalog.ts';
import { SinkFactory } from '../sinks/index.ts';
import type { Defined, PipelineDefinition, SourceDefinition, TableDefinition } from './define.ts';
import { checkDefinition } from './validate.ts';
import { checkWiring, withViewNames } from './wiring.ts';

/** Workflows that are not pipelines. */
export const RESERVED = { all: 'all', import: 'import', runner: 'workFlowRunner' } as const;

/** A table by its full name. One that no pipeline defines is `external`, under the name that the definition gave. */
export interface Input {
  kind: 'source' | 'table' | 'external';
  name: string;
  /** The table of a pipeline that has to be made first: this one, or the one whose rejects it is. */
  madeBy?: string;
  /** A source that was listed by its name, and not by its definition. */
  byName?: boolean;
}

export interface Table extends Omit<TableDefinition, 'inputs'> {
  inputs: Input[];
  /** Of the project's own files. A function's text does not show a change to a constant or a helper that it uses. */
  codeHash?: string;
}

export interface Pipeline extends Omit<PipelineDefinition, 'tables'> {
  tables: string[];
}

/** All that a project defines, built in and its own, with every name resolved. */
export class Registry {
  readonly sources = new Map<string, SourceDefinition>();
  readonly tables = new Map<string, Table>();
  readonly pipelines = new Map<string, Pipeline>();
  readonly readers = new ReaderFactory();
  readonly sinks = new SinkFactory();

  /** `stored` are tables of the lake, whose names win over those of built-in tables as the project's own do. */
  constructor(
    { builtIn, own }: Record<'builtIn' | 'own', Defined[]>,
    settings: Settings,
    private readonly stored: string[] = [],
  ) {
    const definitions = withoutReplaced(reachable([...builtIn, ...own]), reachable(own));
    const tableNames = definitions.flatMap((item) => (item.defines === 'table' ? fullName(item.name) : []));
    for (const item of definitions) {
      if (item.defines === 'source') addOnce(this.sources, 'source', item);
      if (item.defines === 'reader') this.readers.register(item);
      if (item.defines === 'sink') this.sinks.register(item);
    }
    for (const item of definitions) {
      if (item.defines === 'table') {
        const name = fullName(item.name);
        const others = tableNames.filter((other) => other !== name);
        const inputs = item.inputs.map((input) => this.resolve(input, settings, others, name));
        addOnce(this.tables, 'table', withViewNames({ ...item, name, inputs }));
      }
      if (item.defines === 'pipeline') addOnce(this.pipelines, 'pipeline', resolvePipeline(item, tableNames));
    }
    for (const name of Object.keys(settings.sources)) {
      if (this.sources.has(name) || name === RESERVED.import) continue;
      throw new UsageError(
        `There is no setting "sources.${name}": no pipeline reads it.`,
        suggestion(name, [...this.sources.keys()]),
      );
    }
    for (const table of this.withUpstream([...this.tables.keys()])) checkWiring(table, this);
  }

  table(name: string): Table {
    const table = this.tables.get(name);
    if (!table)
      throw new UsageError(`This worker has no definition of ${name}.`, 'Give every worker the same pipeline files.');
    return table;
  }

  /** A source that only the settings name has the columns of its files. */
  source(name: string): SourceDefinition {
    return this.sources.get(name) ?? { name };
  }

  /** Whether a pipeline writes this table, or these rejects. */
  manages(table: string): boolean {
    return this.tables.has(table) || this.tables.has(table.replace(/_rejects$/, ''));
  }

  /** The pipeline that a workflow runs. */
  pipeline(name: string): Pipeline {
    const pipeline = this.pipelines.get(name);
    if (pipeline) return pipeline;
    if (name === RESERVED.all) return { name, tables: [...this.tables.keys()] };
    throw new UsageError(
      `A workflow is not implemented for ${name}.`,
      `Use one of: ${this.workflowNames().join(', ')}.`,
    );
  }

  workflowNames(): string[] {
    return [...this.pipelines.keys(), RESERVED.all];
  }

  /** These tables and all that they are made from, each after its inputs. */
  withUpstream(names: string[]): Table[] {
    const ordered = new Set<Table>();
    const visit = (name: string, trail: string[]) => {
      const table = this.table(name);
      if (trail.includes(name)) {
        const cycle = [...trail.slice(trail.indexOf(name)), name].map(shortName).join(' needs ');
        throw new UsageError(`The tables form a cycle: ${cycle}.`, 'Remove one of these inputs.');
      }
      if (ordered.has(table)) return;
      for (const { madeBy } of table.inputs) if (madeBy) visit(madeBy, [...trail, name]);
      ordered.add(table);
    };
    for (const name of names) visit(name, []);
    return [...ordered];
  }

  private resolve(input: TableDefinition['inputs'][number], settings: Settings, others: string[], own: string): Input {
    const made = (name: string): Input => ({ kind: 'table', name, madeBy: name });
    if (typeof input !== 'string') {
      return input.defines === 'source' ? { kind: 'source', name: input.name } : made(fullName(input.name));
    }
    if (Object.hasOwn(settings.sources, input) && !this.sources.has(input)) this.sources.set(input, { name: input });
    const found = uniqueName(input, others);
    const yields = this.sources.has(input) || !matchingNames(input, this.stored).every(isShopTable);
    const other = found && isShopTable(found) && yields ? undefined : found;
    if (this.sources.has(input)) {
      if (!other) return { kind: 'source', name: input, byName: true };
      throw new UsageError(
        `${shortName(own)} reads "${input}", which is both a source and the table ${other}.`,
        'List what defineSource or defineTable returns, or give one of them another name.',
      );
    }
    const table = other ?? uniqueName(input, [own]);
    if (table) return made(table);
    const madeBy = input.endsWith('_rejects')
      ? uniqueName(input.replace(/_rejects$/, ''), [...others, own])
      : undefined;
    return { kind: 'external', name: madeBy ? `${madeBy}_rejects` : input, madeBy };
  }
}

/** The definitions, and those that they hold as tables or inputs, each checked. */
export function reachable(roots: Defined[]): Defined[] {
  const found = new Set(roots);
  for (const item of found) {
    checkDefinition(item);
    const parts = item.defines === 'pipeline' ? item.tables : item.defines === 'table' ? item.inputs : [];
    for (const part of parts) if (typeof part !== 'string') found.add(part);
  }
  return [...found];
}

/** A project's own pipeline takes the place of a built-in one of its name, and so does a table of the same full name. */
function withoutReplaced(definitions: Defined[], own: Defined[]): Defined[] {
  const keyOf = ({ defines, name }: Defined) =>
    `${defines} ${defines === 'table' ? fullName(name) : name}`.toLowerCase();
  const taken = own
    .filter((item) => item.defines === 'pipeline' || (item.defines === 'table' && isShopTable(item.name)))
    .map(keyOf);
  return definitions.filter((item) => own.includes(item) || !taken.includes(keyOf(item)));
}

function resolvePipeline(pipeline: PipelineDefinition, tableNames: string[]): Pipeline {
  if (Object.values<string>(RESERVED).includes(pipeline.name)) {
    throw new UsageError(
      `The name "${pipeline.name}" is taken by a built-in workflow.`,
      'Give the pipeline another name.',
    );
  }
  const tables = pipeline.tables.map((table) => {
    const name = typeof table === 'string' ? uniqueName(table, tableNames) : fullName(table.name);
    if (name) return name;
    throw new UsageError(
      `The pipeline ${pipeline.name} lists "${table}", which nothing defines.`,
      suggestion(String(table), tableNames.map(shortName)),
    );
  });
  return { ...pipeline, tables };
}

function addOnce<Item extends { name: string }>(items: Map<string, Item>, kind: string, item: Item): void {
  // Some disks do not tell letter case apart.
  if ([...items.keys()].some((name) => name.toLowerCase() === item.name.toLowerCase())) {
    throw new UsageError(`The ${kind} ${item.name} is defined twice.`, 'Give one of them another name.');
  }
  items.set(item.name, item);
}
