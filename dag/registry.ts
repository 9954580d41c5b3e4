import { UsageError } from '../core/errors.ts';
import { shortName, suggestion } from '../core/text.ts';
import { ReaderFactory } from '../formats/index.ts';
import { type Catalog, fullName, matchingNames, uniqueName, yieldsShortName } from '../lake/catalog.ts';
import { SinkFactory } from '../sinks/index.ts';
import type { Defined, PipelineDefinition } from './define.ts';
import { Definitions, problemOf } from './definitions.ts';
import { isEphemeral } from './ephemeral.ts';
import { assertNoCycle } from './query-errors.ts';
import { type Environment, Resolver } from './resolve.ts';
import type { Source, Table } from './table.ts';

/** Workflows that are not pipelines. */
export const RESERVED = { all: 'all', import: 'import', runner: 'workFlowRunner' } as const;

/** The workflows that correct a lake, each with an example of its argument for the error message. */
const CORRECTIONS = new Map([
  ['retract', '{"paths": ["events/1.csv"]}'],
  ['restore', '{"table": "sales", "version": 3}'],
  ['erase', '{"customers": ["17"], "yes": true}'],
]);

export interface Pipeline extends Omit<PipelineDefinition, 'tables'> {
  tables: string[];
}

/** A project's definitions and the built-in ones, with every name resolved. A wrong definition fails only what needs it. */
export class Registry {
  readonly sources: Map<string, Source>;
  /** Every table, by its full name. One whose definition is wrong has `origin.problem`. */
  readonly allTables: Map<string, Table>;
  /** Those of `allTables` that runs store. */
  readonly tables: Map<string, Table>;
  /** The rest of `allTables`. */
  readonly ephemerals: Map<string, Table>;
  readonly pipelines = new Map<string, Pipeline>();
  readonly readers = new ReaderFactory();
  readonly sinks = new SinkFactory();
  /** Mistakes that belong to no one table, such as a file that cannot be loaded. Any name that is missing may be due to them. */
  readonly problems: UsageError[];
  /** The code hashes of the project's own readers, so that an edit to one rebuilds the sources' tables. */
  readonly readerHashes: unknown[] = [];
  private readonly definitions: Definitions;

  constructor(
    { builtIn, own, problems }: Record<'builtIn' | 'own', Defined[]> & { problems: UsageError[] },
    private readonly environment: Environment,
  ) {
    const definitions = new Definitions(builtIn, own);
    this.definitions = definitions;
    ({ sources: this.sources, tables: this.allTables } = new Resolver(definitions, environment));
    this.tables = new Map([...this.allTables].filter(([, table]) => !isEphemeral(table)));
    this.ephemerals = new Map([...this.allTables].filter(([, table]) => isEphemeral(table)));
    for (const item of [...definitions.all('reader'), ...definitions.all('sink'), ...definitions.all('pipeline')]) {
      const problem = definitions.problems.get(item) ?? problemOf(() => this.register(item));
      if (problem) definitions.problems.set(item, problem);
    }
    const belongsToNoTable = ([{ defines, name }]: [Defined, UsageError]) =>
      typeof name !== 'string' || /^(reader|sink)$/.test(defines);
    this.problems = [...problems, ...[...definitions.problems].filter(belongsToNoTable).map(([, problem]) => problem)];
  }

  table(name: string): Table {
    const table = this.allTables.get(name);
    if (table?.origin?.problem) throw table.origin.problem;
    if (table) return table;
    throw (
      this.problems[0] ??
      new UsageError(`This worker has no definition of ${name}.`, 'Give every worker the same pipeline files.')
    );
  }

  /** A source that has no definition declares no columns, and so has those of its files. */
  source(name: string): Source {
    return this.sources.get(name) ?? { name, settings: {} };
  }

  /** Whether a pipeline writes this table, or these rejects. */
  readonly manages = (name: string): boolean =>
    [...this.tables.values()].some((table) => [table.name, table.rejects, table.records].includes(name));

  /** Whether a pipeline writes this table, or it is ephemeral. */
  readonly defines = (name: string): boolean => this.manages(name) || this.ephemerals.has(name);

  /** The stored table that a user means, for the commands that work on a table's versions. */
  async findStored(written: string, catalog: Catalog): Promise<string> {
    const mayBe = matchingNames(written, [...this.ephemerals.keys()]).length > 0;
    const defined = (mayBe && this.tableNamed(written)) || '';
    const isHidden = yieldsShortName(defined) && matchingNames(written, await catalog.tables()).length > 0;
    if (this.ephemerals.has(defined) && !isHidden)
      throw new UsageError(`${written} is ephemeral, so it has no versions.`, 'Name a table that it reads.');
    return catalog.find(written, this.manages);
  }

  /** These stored tables, but for the rows and rejects that a table has left behind when it became ephemeral. */
  withoutLeftBehind(stored: string[]): string[] {
    return stored.filter((name) => !this.ephemerals.has(name.replace(/_rejects$/, '')));
  }

  /** What a workflow runs: a pipeline, every table, or one table. */
  pipeline(name: string): Pipeline {
    this.assertSettingsUsed();
    const pipeline = this.pipelines.get(name);
    if (pipeline) return pipeline;
    const wrong = this.definitions.all('pipeline').find((definition) => definition.name === name);
    if (wrong) this.definitions.assertValid(wrong);
    const table = name === RESERVED.all ? undefined : this.tableNamed(name);
    if (table) return { name, tables: [table] };
    const [problem] = [...this.problems, ...(name === RESERVED.all ? this.definitions.problems.values() : [])];
    if (problem) throw problem;
    const tables = [...this.allTables.values()].filter(({ isSource }) => !isSource).map((one) => one.name);
    if (name === RESERVED.all) return { name, tables };
    const example = CORRECTIONS.get(name);
    if (example)
      throw new UsageError(
        `${name} needs to be told what to ${name}.`,
        `Use "cartlake ${name}", or give it an input such as ${example}.`,
      );
    const near = suggestion(name, [...this.workflowNames(), ...tables.map(shortName)]);
    throw new UsageError(
      `A workflow is not implemented for ${name}.`,
      `${near.endsWith('?') ? `${near} ` : ''}Use one of: ${this.workflowNames().join(', ')}; or a table's name.`,
    );
  }

  /** The full name of the table that a name stands for, if any. */
  tableNamed(name: string): string | undefined {
    const own = [...this.allTables.values()].filter(({ origin }) => origin).map((table) => table.name);
    return uniqueName(name, own) ?? uniqueName(name, [...this.allTables.keys()]);
  }

  /** The table that a user has named. `refusal` makes the error, for a caller that knows where the name is written. */
  requireTable(
    written: string,
    refusal = (problem: string, fix: string): Error => new UsageError(problem, fix),
  ): Table {
    const name = this.tableNamed(written);
    if (name) return this.table(name);
    const near = suggestion(written, [...new Set([...this.allTables.keys()].map(shortName))]);
    throw this.problems[0] ?? refusal(`No run makes a table "${written}".`, near);
  }

  /** The sources in the settings that no table reads. None while a definition is wrong, since it may be their reader. */
  unreadSources(): string[] {
    if (this.problems.length > 0 || [...this.allTables.values()].some(({ origin }) => origin?.problem)) return [];
    const known = this.sourcesInUse();
    // Once `shop.channels` leaves it out, its orders would be missing from every total with no sign.
    if (![...this.allTables.values()].some(({ source }) => source?.name === 'transactions'))
      known.delete('transactions');
    return Object.keys(this.environment.settings.sources).filter(
      (name) => !known.has(name) && name !== RESERVED.import,
    );
  }

  workflowNames(): string[] {
    return [...this.pipelines.keys(), RESERVED.all];
  }

  /** These tables and all that they are made from, each after its inputs. */
  withUpstream(names: string[]): Table[] {
    const ordered = new Set<Table>();
    const visit = (name: string, readers: Table[]) => {
      const table = this.table(name);
      assertNoCycle(table, readers, this.environment.settings);
      if (ordered.has(table)) return;
      for (const other of table.needs) visit(other, [...readers, table]);
      ordered.add(table);
    };
    for (const name of names) visit(name, []);
    return [...ordered];
  }

  private register(item: Defined<'reader' | 'sink' | 'pipeline'>): void {
    if (item.defines === 'pipeline') this.pipelines.set(item.name, this.resolvePipeline(item));
    else if (item.defines === 'sink') this.sinks.register(item);
    else {
      this.readers.register(item);
      this.readerHashes.push(item.origin?.codeHash);
    }
  }

  private resolvePipeline(pipeline: PipelineDefinition): Pipeline {
    if (Object.values<string>(RESERVED).includes(pipeline.name)) {
      throw new UsageError(
        `The name "${pipeline.name}" is taken by a built-in workflow.`,
        'Give the pipeline another name.',
      );
    }
    const tables = pipeline.tables.map((table) => {
      if (typeof table !== 'string') this.definitions.assertValid(table);
      const name = typeof table === 'string' ? this.tableNamed(table) : fullName(this.definitions.current(table).name);
      if (name) return name;
      throw new UsageError(
        `The pipeline ${pipeline.name} lists "${table}", which nothing defines.`,
        suggestion(String(table), [...this.allTables.keys()].map(shortName)),
      );
    });
    return { ...pipeline, tables };
  }

  /**
   * Refuses a source in the settings that no table reads, if its name is close to that of one which is not set. Any other
   * may be waiting for its model, or for a setting to name it.
   */
  private assertSettingsUsed(): void {
    // Where a setting lists a name that is not set, the misspelling is as likely there, and a run says so.
    const isListed = (name: string) => Boolean(this.sources.get(name)?.listedIn);
    const unset = [...this.sourcesInUse()].filter(
      (name) => !Object.hasOwn(this.environment.settings.sources, name) && !isListed(name),
    );
    for (const name of this.unreadSources()) {
      const near = suggestion(name, unset);
      if (near.endsWith('?')) throw new UsageError(`There is no setting "sources.${name}": no table reads it.`, near);
    }
  }

  private sourcesInUse(): Set<string> {
    const read = [...this.allTables.values()].flatMap(({ source }) => source ?? []);
    return new Set([...this.definitions.all('source'), ...read].map(({ name }) => name));
  }
}
