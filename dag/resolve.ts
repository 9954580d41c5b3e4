import { UsageError } from '../core/errors.ts';
import { type Location, relativeLocation, resolveLocation } from '../core/location.ts';
import type { Settings } from '../core/settings/schema.ts';
import { isLocated, serverName } from '../core/settings/source.ts';
import { shortName } from '../core/text.ts';
import {
  ambiguous,
  fullName,
  isBuiltIn,
  matchingNames,
  SOURCE_CATALOG,
  uniqueName,
  yieldsShortName,
} from '../lake/catalog.ts';
import { versionsByKey } from '../sources/dumps.ts';
import { needsReplica, replicaName } from '../sources/kinds/replica.ts';
import { ExportsWrite } from '../writes/exports/index.ts';
import { RecordsWrite } from '../writes/records.ts';
import { ReplicaWrite } from '../writes/replica.ts';
import { type Defined, defineTable, type TableDefinition } from './define.ts';
import { type Definitions, problemOf } from './definitions.ts';
import { inlined, isEphemeral, notASource } from './ephemeral.ts';
import { provenanceOf } from './provenance.ts';
import { assertNoCycle, errorAtInput } from './query-errors.ts';
import {
  assertAppendable,
  deltaSinksOf,
  exclusionsOf,
  hasLogic,
  type Input,
  newTable,
  type Source,
  type Table,
} from './table.ts';

export interface Environment {
  folder: string;
  settings: Settings;
  lake: Location;
  /** The lake's tables. It is left empty unless a name could mean either one of them or something built in. */
  stored: string[];
}

type Reference = TableDefinition['inputs'][number];

export const sourceTableName = (source: string): string => `${SOURCE_CATALOG}.sources.${source}`;

/** Turns definitions into the nodes of the DAG, and adds the tables that hold sources and their replicas. */
export class Resolver {
  readonly tables = new Map<string, Table>();
  readonly sources = new Map<string, Source>();
  private readonly names: string[];
  private readonly ownNames: string[];
  private readonly ephemerals: string[];

  constructor(
    private readonly definitions: Definitions,
    private readonly environment: Environment,
  ) {
    const tables = definitions.all('table');
    this.names = tables.map(({ name }) => fullName(name));
    this.ephemerals = tables.filter(isEphemeral).map(({ name }) => fullName(name));
    this.ownNames = tables.filter((table) => definitions.own.has(table)).map(({ name }) => fullName(name));
    for (const [name, settings] of Object.entries(environment.settings.sources))
      this.sources.set(name, { name, settings, versions: versionsByKey(settings) });
    for (const source of definitions.all('source')) {
      const settings = environment.settings.sources[source.name] ?? {};
      if (settings.key && (source.key || source.versions))
        throw new UsageError(`The source ${source.name} has a key of its own.`, `Remove sources.${source.name}.key.`);
      this.sources.set(source.name, { ...source, settings, versions: source.versions ?? versionsByKey(settings) });
    }

    for (const definition of tables) this.keepingProblem(definition, () => this.addTable(definition));
    for (const table of this.tables.values()) this.keepingProblem(table, () => this.inline(table.name, []));
    for (const table of this.tables.values()) {
      this.keepingProblem(table, () => {
        assertAppendable(table, this.tables);
        this.dependOnSourceTable(table);
        this.dependOnReplica(table);
        this.dependOnSinkWriters(table);
      });
    }
  }

  /** If the action finds a mistake, the table becomes a placeholder with `origin.problem`, so that only what needs it fails. */
  private keepingProblem(
    { name: written, origin, materialized }: Pick<Table, 'name' | 'origin' | 'materialized'>,
    action: () => void,
  ): void {
    const problem = problemOf(action);
    if (!problem) return;
    const name = fullName(written);
    const table = newTable(defineTable({ name, inputs: [], materialized }), { name, rejects: `${name}_rejects` }, []);
    this.tables.set(name, { ...table, origin: { ...origin, problem } });
  }

  private addTable(definition: Defined<'table'>): void {
    this.definitions.assertValid(definition);
    const name = fullName(definition.name);
    const found = definition.inputs.map((input) => this.resolve(input, name));
    const views = found.map((input) => ('view' in input ? input.view : input.name));
    // A channel has more columns than before 0.2.0, and gains one with each export that has another.
    const followsChannel = found.some(
      (input) => !('view' in input) && input.layouts === 'orders' && input.name === definition.incremental?.input,
    );
    const defaults = followsChannel && { mergeSchema: definition.mergeSchema ?? true };
    const table = newTable({ ...definition, ...defaults }, { name, rejects: `${name}_rejects` }, views);
    const followed = table.write.input;
    for (const input of found) {
      if ('view' in input) table.inputs.push(input);
      // The table reads the source's records itself, so it also keeps the source's rejects and how far it has read.
      else if (
        table.mayReadSource &&
        !isEphemeral(table) &&
        (input.name === followed || !(hasLogic(table) || input.versions))
      )
        table.source = input;
      else {
        // A merged or partitioned table would count each earlier version of a PostgreSQL row, so it gets the current ones.
        const needsCurrentRows = table.write.rebuildsOn('other') && input.settings.postgres?.key;
        table.inputs.push(this.sourceTableInput(input, input.name === followed && !needsCurrentRows));
      }
    }
    table.needs = [...new Set(table.inputs.flatMap(({ madeBy }) => madeBy ?? []))];
    this.tables.set(name, { ...table, ...provenanceOf(table) });
  }

  /** Gives a table the inputs of the ephemeral tables that it reads. `readers` are the tables that led here. */
  private inline(name: string, readers: Table[]): Table {
    const table = this.tables.get(name) as Table;
    const { settings } = this.environment;
    assertNoCycle(table, readers, settings);
    if (readers.length > 0 && table.origin?.problem) throw table.origin.problem;
    if (table.ephemeralInputs) return table;
    const ephemerals = table.inputs.flatMap((input) => {
      const ephemeral = this.ephemerals.find((one) => input.name === one || input.name === `${one}_rejects`);
      if (!ephemeral) return [];
      if (input.name === ephemeral) return this.inline(ephemeral, [...readers, table]);
      const problem = `${shortName(ephemeral)} is ephemeral, so it has no rejects.`;
      throw errorAtInput(table, settings, input.name, problem, `Read ${shortName(ephemeral)} itself, or store it.`);
    });
    if (ephemerals.length > 0) this.tables.set(name, inlined(table, ephemerals));
    return this.tables.get(name) as Table;
  }

  /**
   * What an input's name stands for. The first that fits wins: a table or source of the project's own, an imported table,
   * a built-in source or table, the reader itself, a table's rejects. Any other name is looked up when a run is planned.
   */
  private resolve(input: Reference, reader: string): Input | Source {
    const made = (name: string): Input => ({ view: shortName(name), name, madeBy: name });
    if (typeof input !== 'string') {
      if (input.defines === 'source') return this.sourceOf(input);
      this.definitions.assertValid(input);
      return { ...made(fullName(this.definitions.current(input).name)), view: shortName(input.name) };
    }
    const isOther = (name: string) => name !== reader;
    const among = (names: string[]) => uniqueName(input, names.filter(isOther));
    const own = among(this.ownNames);
    if (own) return made(own);
    const source = this.sources.get(uniqueName(input, [...this.sources.keys()]) ?? '');
    const defined = this.definitions.all('source').find(({ name }) => name === source?.name);
    if (defined) this.definitions.assertValid(defined);
    const isOwn =
      Object.hasOwn(this.environment.settings.sources, source?.name ?? '') ||
      (defined && this.definitions.own.has(defined));
    const stored = isOwn ? undefined : among(this.storedNames());
    if (stored) {
      this.assertUnambiguous(input, stored, reader);
      return { view: shortName(stored), name: stored };
    }
    if (source) return source;
    const table = among(this.names) ?? uniqueName(input, [reader]);
    if (table) return made(table);
    return this.rejectsNamed(input, reader) ?? { view: shortName(input), name: input };
  }

  private rejectsNamed(input: string, reader: string): Input | undefined {
    if (!/_rejects$/i.test(input)) return undefined;
    const found = this.resolve(input.slice(0, -'_rejects'.length), reader);
    const madeBy = 'view' in found ? found.madeBy : this.sourceTableInput(found, false).name;
    if (!madeBy) return undefined;
    const name = this.tables.get(madeBy)?.rejects ?? `${madeBy}_rejects`;
    return { view: shortName(name), name, madeBy };
  }

  /** Refuses a short name that fits both an imported table and a built-in one which this project makes and `reader` could read. */
  private assertUnambiguous(written: string, imported: string, reader: string): void {
    const isInUse = (name: string) => {
      const upstream = [...this.upstreamOf(name)];
      if (yieldsShortName(name) || upstream.includes(reader)) return false;
      const sources = upstream.flatMap((one) => this.tables.get(one)?.source ?? []).filter(({ optional }) => !optional);
      return (
        (sources.length > 0 && this.environment.stored.includes(name)) ||
        sources.some(({ settings }) => isLocated(settings))
      );
    };
    const hidden = matchingNames(written, [...this.tables.keys()]).filter(isInUse);
    if (hidden.length > 0) throw ambiguous(written, [imported, ...hidden]);
  }

  private storedNames(): string[] {
    return this.environment.stored.filter((name) => !isBuiltIn(name) && !this.names.includes(name));
  }

  /**
   * The project may define a source under the name of a built-in one. The built-in tables keep their own definition then,
   * and read the same files only if the project's definition has the columns that they require.
   */
  private sourceOf(definition: Defined<'source'>): Source {
    this.definitions.assertValid(definition);
    const source = this.sources.get(definition.name);
    const current = this.definitions.current(definition);
    if (source && (current === definition || !this.definitions.own.has(current))) return source;
    const needed = Object.entries(definition.columns ?? {}).filter(([, { required, from }]) => required && !from);
    const fits = !current.columns || needed.every(([column]) => column in (current.columns ?? {}));
    return { ...definition, settings: (fits && source?.settings) || {}, isShadowed: true };
  }

  /** The input for a source's table. That has the source as it is now or, if the reader is incremental on it, every record so far. */
  private sourceTableInput(source: Source, isIncremental: boolean): Input {
    const schema = isIncremental ? 'changes' : source.isShadowed ? 'built_in' : 'sources';
    const name = fullName(`${SOURCE_CATALOG}.${schema}.${source.name}`);
    if (!this.tables.has(name)) {
      const definition = defineTable({ name, inputs: [], skipUnchanged: true, alwaysFresh: true, answers: [] });
      const namesake = fullName(source.name);
      // The rejects get the short name SOURCE_rejects, unless that could be another table's.
      const isFree =
        schema === 'sources' &&
        matchingNames(namesake, this.names).length === 0 &&
        shortName(source.settings.table ?? '') !== source.name;
      const table = newTable(definition, { name, rejects: `${isFree ? namesake : name}_rejects` }, [source.name]);
      const write = isIncremental
        ? new RecordsWrite(table, source.name)
        : source.versions
          ? new ExportsWrite(table, source.versions, exclusionsOf(source, this.environment.settings))
          : table.write;
      const node = { ...table, write, source, isSource: true };
      this.tables.set(name, { ...node, ...provenanceOf(node) });
    }
    return { view: source.name, name, madeBy: name, source };
  }

  /** If a table's source is another table of the project, by name or by path, that one has to be made first. */
  private dependOnSourceTable(table: Table): void {
    if (!table.source || serverName(table.source.settings)) return;
    const { settings, fallback = {} } = table.source;
    const { folder, lake } = this.environment;
    const inLake = settings.path && relativeLocation(lake, resolveLocation(folder, settings.path));
    const written = settings.path
      ? inLake?.split('/').filter(Boolean).join('.')
      : (settings.table ?? (fallback as { table?: string }).table);
    if (!written || (settings.path && written.split('.').length !== 3)) return;
    const own = uniqueName(written, this.ownNames);
    const stored = own ? undefined : uniqueName(written, this.storedNames());
    if (stored) this.assertUnambiguous(written, stored, table.name);
    const name = own ?? stored ?? uniqueName(written, this.names);
    const isPast = (settings.version ?? settings.timestamp) !== undefined;
    if (name && this.ephemerals.includes(name) && !isPast) {
      // A path is how the manual says to read the rows that a table has left behind.
      if (settings.path) return;
      throw notASource(table.source.name, name);
    }
    // Where that table is itself made from this source, a dependency would be a cycle. It is read as its last run left it.
    if (!name || !this.tables.has(name) || this.upstreamOf(name).has(table.name)) return;
    table.needs.push(name);
    table.source = { ...table.source, settings: { ...settings, path: undefined, table: name } };
  }

  /** If a table reads what another table's Delta sink writes, that other table has to be made first. */
  private dependOnSinkWriters(table: Table): void {
    const read = [
      ...table.inputs.flatMap(({ name, madeBy }) => (madeBy ? [] : name)),
      table.source?.settings.table ?? [],
    ].flat();
    for (const other of read.length > 0 ? this.tables.values() : []) {
      const { name } = other;
      const written = deltaSinksOf(this.environment, other).map((sink) => fullName(sink));
      if (read.some((one) => matchingNames(one, written).length > 0) && !this.upstreamOf(name).has(table.name))
        table.needs.push(name);
    }
  }

  /** Points a PostgreSQL or Kafka source that needs a replica in the lake at that table, and adds the table to the DAG. */
  private dependOnReplica(table: Table): void {
    const { source } = table;
    if (!source || source.forReplica || !needsReplica(source.settings, Boolean(table.write.input))) return;
    const name = replicaName(source.name);
    if (!this.tables.has(name)) {
      const { kafka, postgres } = source.settings;
      const forReplica = {
        shape: { columns: source.columns, otherColumns: source.otherColumns },
        settings: source.settings,
      };
      const definition = defineTable({ name, inputs: [], alwaysFresh: true, answers: [] });
      const node = newTable(definition, { name, rejects: `${name}_rejects` }, [source.name]);
      this.tables.set(name, {
        ...node,
        write: new ReplicaWrite(node, source.name, source.settings),
        source: { name: source.name, settings: { kafka, postgres, layout: 'none' }, forReplica },
        isSource: true,
      });
    }
    table.needs.push(name);
    table.source = { ...source, settings: { ...source.settings, table: name } };
  }

  private upstreamOf(name: string): Set<string> {
    const found = new Set([name]);
    for (const one of found) for (const other of this.tables.get(one)?.needs ?? []) found.add(other);
    return found;
  }
}
