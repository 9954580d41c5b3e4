import { relativeLocation, resolveLocation } from '../core/location.ts';
import type { Settings } from '../core/settings/schema.ts';
import { isLocated, serverName } from '../core/settings/source.ts';
import { shortName } from '../core/text.ts';
import { ambiguous, fullName, isBuiltIn, matchingNames, SOURCE_CATALOG, uniqueName } from '../lake/catalog.ts';
import { needsReplica, replicaName } from '../sources/kinds/replica.ts';
import { recordsWrite } from '../writes/records.ts';
import { replicaWrite } from '../writes/replica.ts';
import { type Defined, defineTable, type TableDefinition } from './define.ts';
import { type Definitions, problemOf } from './definitions.ts';
import { inlined, isEphemeral, notASource } from './ephemeral.ts';
import { tracing } from './provenance.ts';
import { cycleError, errorAtInput } from './query-errors.ts';
import { assertFollowable, deltaSinksOf, hasLogic, type Input, newTable, type Source, type Table } from './table.ts';

export interface Surroundings {
  folder: string;
  settings: Settings;
  /** The lake's tables, if a name could mean one of them or something built in. */
  stored: string[];
}

type Reference = TableDefinition['inputs'][number];

export const sourceTableName = (source: string): string => `${SOURCE_CATALOG}.sources.${source}`;

/** Turns definitions into the nodes of the DAG. A source that tables read through a table of its own gets one. */
export class Resolver {
  readonly tables = new Map<string, Table>();
  readonly sources = new Map<string, Source>();
  private readonly names: string[];
  private readonly ownNames: string[];
  private readonly ephemerals: string[];

  constructor(
    private readonly definitions: Definitions,
    private readonly around: Surroundings,
  ) {
    const tables = definitions.all('table');
    this.names = tables.map(({ name }) => fullName(name));
    this.ephemerals = tables.filter(isEphemeral).map(({ name }) => fullName(name));
    this.ownNames = tables.filter((table) => definitions.own.has(table)).map(({ name }) => fullName(name));
    for (const [name, settings] of Object.entries(around.settings.sources)) this.sources.set(name, { name, settings });
    for (const source of definitions.all('source'))
      this.sources.set(source.name, { ...source, settings: around.settings.sources[source.name] ?? {} });

    for (const definition of tables) this.orBroken(definition, () => this.addTable(definition));
    for (const table of this.tables.values()) this.orBroken(table, () => this.inline(table.name, []));
    for (const table of this.tables.values()) {
      this.orBroken(table, () => {
        assertFollowable(table, this.tables);
        this.followSourceTable(table);
        this.followReplica(table);
        this.followSinks(table);
      });
    }
  }

  /** A table that is wrong keeps its name, so that only what needs it fails. */
  private orBroken(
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
    this.definitions.assertSound(definition);
    const name = fullName(definition.name);
    const found = definition.inputs.map((input) => this.resolve(input, name));
    const views = found.map((input) => ('view' in input ? input.view : input.name));
    const table = newTable(definition, { name, rejects: `${name}_rejects` }, views);
    const { input: followed, readsSource, refreshOnChange } = table.write;
    for (const input of found) {
      if ('view' in input) table.inputs.push(input);
      // Its rejects and its checkpoints are then the source's too.
      else if (readsSource && !isEphemeral(table) && (input.name === followed || !hasLogic(table)))
        table.source = input;
      else {
        // A merged or partitioned table must not see the earlier versions of a database's rows.
        const needsCurrentRows = refreshOnChange && input.settings.postgres?.key;
        table.inputs.push(this.throughTable(input, input.name === followed && !needsCurrentRows));
      }
    }
    table.needs = [...new Set(table.inputs.flatMap(({ madeBy }) => madeBy ?? []))];
    this.tables.set(name, { ...table, ...tracing(table) });
  }

  /** Gives a table the inputs of the ephemeral tables that it reads. `readers` are waiting for this one to be inlined. */
  private inline(name: string, readers: Table[]): Table {
    const table = this.tables.get(name) as Table;
    if (readers.includes(table)) throw cycleError(readers.slice(readers.indexOf(table)), this.around.settings);
    if (readers.length > 0 && table.origin?.problem) throw table.origin.problem;
    if (table.ephemeralInputs) return table;
    const ephemerals = table.inputs.flatMap((input) => {
      const ephemeral = this.ephemerals.find((one) => input.name === one || input.name === `${one}_rejects`);
      if (!ephemeral) return [];
      if (input.name === ephemeral) return this.inline(ephemeral, [...readers, table]);
      const problem = `${shortName(ephemeral)} is ephemeral, so it has no rejects.`;
      throw errorAtInput(
        table,
        this.around.settings,
        input.name,
        problem,
        `Read ${shortName(ephemeral)} itself, or store it.`,
      );
    });
    if (ephemerals.length > 0) this.tables.set(name, inlined(table, ephemerals));
    return this.tables.get(name) as Table;
  }

  /** What the project defines or sets comes before what is built in or only stored. A table's own name comes last. */
  private resolve(input: Reference, reader: string): Input | Source {
    const made = (name: string): Input => ({ view: shortName(name), name, madeBy: name });
    if (typeof input !== 'string') {
      if (input.defines === 'source') return this.sourceOf(input);
      this.definitions.assertSound(input);
      return { ...made(fullName(this.definitions.current(input).name)), view: shortName(input.name) };
    }
    const among = (names: string[]) =>
      uniqueName(
        input,
        names.filter((name) => name !== reader),
      );
    const own = among(this.ownNames);
    if (own) return made(own);
    const source = this.sources.get(uniqueName(input, [...this.sources.keys()]) ?? '');
    const defined = this.definitions.all('source').find(({ name }) => name === source?.name);
    if (defined) this.definitions.assertSound(defined);
    const isOwn =
      Object.hasOwn(this.around.settings.sources, source?.name ?? '') || (defined && this.definitions.own.has(defined));
    const stored = isOwn ? undefined : among(this.storedNames());
    if (stored) {
      this.assertHidesNothing(input, stored, reader);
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
    const madeBy = 'view' in found ? found.madeBy : this.throughTable(found, false).name;
    if (!madeBy) return undefined;
    const name = this.tables.get(madeBy)?.rejects ?? `${madeBy}_rejects`;
    return { view: shortName(name), name, madeBy };
  }

  /** An imported table must not pass for a built-in one of its name that this project makes and `reader` could read. */
  private assertHidesNothing(written: string, imported: string, reader: string): void {
    const isInUse = (name: string) => {
      const upstream = [...this.upstreamOf(name)];
      if (upstream.includes(reader)) return false;
      const sources = upstream.flatMap((one) => this.tables.get(one)?.source ?? []).filter(({ optional }) => !optional);
      return (
        (sources.length > 0 && this.around.stored.includes(name)) || sources.some(({ settings }) => isLocated(settings))
      );
    };
    const hidden = matchingNames(written, [...this.tables.keys()]).filter(isInUse);
    if (hidden.length > 0) throw ambiguous(written, [imported, ...hidden]);
  }

  private storedNames(): string[] {
    return this.around.stored.filter((name) => !isBuiltIn(name) && !this.names.includes(name));
  }

  /** A built-in source whose name the project has taken reads the same place only if that has the columns it needs. */
  private sourceOf(definition: Defined<'source'>): Source {
    this.definitions.assertSound(definition);
    const source = this.sources.get(definition.name);
    const current = this.definitions.current(definition);
    if (source && current === definition) return source;
    const needed = Object.entries(definition.columns ?? {}).filter(([, { required, from }]) => required && !from);
    const fits = !current.columns || needed.every(([column]) => column in (current.columns ?? {}));
    return { ...definition, settings: (fits && source?.settings) || {}, isShadowed: true };
  }

  /** The table holds the source as it is now or, for a reader that `follows` it, every record that has arrived. */
  private throughTable(source: Source, follows: boolean): Input {
    const schema = follows ? 'changes' : source.isShadowed ? 'built_in' : 'sources';
    const name = fullName(`${SOURCE_CATALOG}.${schema}.${source.name}`);
    if (!this.tables.has(name)) {
      const definition = defineTable({ name, inputs: [], skipUnchanged: true, alwaysFresh: true, answers: [] });
      const namesake = fullName(source.name);
      const isFree =
        schema === 'sources' &&
        matchingNames(namesake, this.names).length === 0 &&
        shortName(source.settings.table ?? '') !== source.name;
      const table = newTable(definition, { name, rejects: `${isFree ? namesake : name}_rejects` }, [source.name]);
      const write = follows ? recordsWrite(table, source.name) : table.write;
      const node = { ...table, write, source, isSource: true };
      this.tables.set(name, { ...node, ...tracing(node) });
    }
    return { view: source.name, name, madeBy: name, source };
  }

  /** A source that is a table of the project is read after that table is made. */
  private followSourceTable(table: Table): void {
    if (!table.source || serverName(table.source.settings)) return;
    const { settings, fallback = {} } = table.source;
    const {
      folder,
      settings: { lake },
    } = this.around;
    const inLake =
      settings.path && relativeLocation(resolveLocation(folder, lake), resolveLocation(folder, settings.path));
    const written = settings.path
      ? inLake?.split('/').filter(Boolean).join('.')
      : (settings.table ?? (fallback as { table?: string }).table);
    if (!written || (settings.path && written.split('.').length !== 3)) return;
    const own = uniqueName(written, this.ownNames);
    const stored = own ? undefined : uniqueName(written, this.storedNames());
    if (stored) this.assertHidesNothing(written, stored, table.name);
    const name = own ?? stored ?? uniqueName(written, this.names);
    const isPast = (settings.version ?? settings.timestamp) !== undefined;
    if (name && this.ephemerals.includes(name) && !isPast) {
      // A path is how the manual says to read the rows that a table has left behind.
      if (settings.path) return;
      throw notASource(table.source.name, name);
    }
    // A table that is made from this source is read as its last run left it.
    if (!name || !this.tables.has(name) || this.upstreamOf(name).has(table.name)) return;
    table.needs.push(name);
    table.source = { ...table.source, settings: { ...settings, path: undefined, table: name } };
  }

  /** A table that a Delta sink writes is read after the sink's own table is made. */
  private followSinks(table: Table): void {
    const read = [
      ...table.inputs.flatMap(({ name, madeBy }) => (madeBy ? [] : name)),
      table.source?.settings.table ?? [],
    ].flat();
    for (const other of read.length > 0 ? this.tables.values() : []) {
      const { name } = other;
      const written = deltaSinksOf(this.around, other).map((sink) => fullName(sink));
      if (read.some((one) => matchingNames(one, written).length > 0) && !this.upstreamOf(name).has(table.name))
        table.needs.push(name);
    }
  }

  /** A source that is read through its replica is read after that. */
  private followReplica(table: Table): void {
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
        write: replicaWrite(node, source.name, source.settings),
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
