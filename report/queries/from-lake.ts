import path from 'node:path';
import type { Settings } from '../../core/settings/schema.ts';
import { literal, sql } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { reachable } from '../../dag/definitions.ts';
import { isEphemeral } from '../../dag/ephemeral.ts';
import type { Project } from '../../dag/project.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import { fullName, isBuiltIn } from '../../lake/catalog.ts';
import { type Snapshot, snapshotQuery } from '../../lake/delta/index.ts';
import { findRun, LATEST, type Labels, labelsOf, type RunRecord, requireRun } from '../../lake/runs.ts';
import { recordedSnapshotOf } from '../../lake/targets.ts';
import { builtInFor } from '../../pipelines/index.ts';
import { defineMacros } from '../../pipelines/macros.ts';
import { withoutKeptColumns } from '../../pipelines/shop/columns.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import { sales } from '../../pipelines/shop/sales.ts';
import { EVENT_RATES } from '../../pipelines/zenith/event-rates.ts';
import { EphemeralQueries } from '../../runner/compute/ephemeral.ts';
import type { Context } from '../../runner/context.ts';
import { factsOf } from '../../runner/maintenance/tables.ts';
import { withCurrentOrderColumns } from '../../runner/migrations/order-lines.ts';
import type { About, ReportTable } from '../data.ts';
import { Reader, type Tables } from './reader.ts';

/**
 * The full names of the built-in tables and of their rejects, and of the source `customers`. They are taken from the
 * built-in definitions, because in the registry a user's table wins a short name that both have. One with the same full
 * name replaces the built-in one.
 */
function builtInTables({ registry: { tables }, settings }: Project): string[] {
  const names = reachable(builtInFor(settings)).flatMap(({ defines, name }) =>
    defines !== 'table' || tables.get(fullName(name))?.origin ? [] : [fullName(name), `${fullName(name)}_rejects`],
  );
  return [...names, sourceTableName('customers')];
}

/** The lake as one run left it. A lake in which none has finished is shown as it is. */
export class LakeAtRun implements Tables {
  readonly reader: Reader;
  private readonly builtIn: Map<string, string>;
  private readonly snapshots = new Map<string, Promise<Snapshot>>();

  private constructor(
    readonly context: Context,
    readonly run: RunRecord | undefined,
    /** The full names of all its tables. */
    readonly names: string[],
  ) {
    // The run may have had daily rates although the project's settings have none.
    const known = [...builtInTables(context.project), EVENT_RATES].filter((name) => names.includes(name));
    this.builtIn = new Map(known.map((name) => [shortName(name), name]));
    this.reader = new Reader(context.work.session, this);
  }

  /** By default, the latest run. */
  static async open(context: Context, id?: string): Promise<LakeAtRun> {
    const { work } = context;
    const run = id ? await requireRun(work, id) : await findRun(work, LATEST);
    const names = run ? Object.keys(run.versions) : await work.catalog.tables();
    const lake = new LakeAtRun(context, run, names);
    lake.useLabels('order_lines');
    await work.session.run(sql`SET TimeZone = ${lake.timeZone}`);
    return lake;
  }

  get settings(): Settings {
    return this.context.project.settings;
  }

  /** The time zone of the run that made the sales. */
  get timeZone(): string {
    return this.recorded(this.builtIn.has('order_lines') ? 'order_lines' : 'silver_sessionized_activity').timeZone;
  }

  about(title = path.basename(this.context.project.folder)): Omit<About, 'tables'> {
    return { title, timeZone: this.timeZone, generatedAt: Date.now(), run: this.run };
  }

  /** By full name. */
  snapshot(name: string): Promise<Snapshot> {
    const snapshot = this.snapshots.get(name) ?? recordedSnapshotOf(this.context.work, name, this.run?.versions[name]);
    this.snapshots.set(name, snapshot);
    return snapshot;
  }

  /** By full name. */
  async factsOf(name: string): Promise<Omit<ReportTable, 'inputs'>> {
    if (!this.names.includes(name)) return { name };
    const { version, rows, updatedAt } = await factsOf(this.context.work, name, await this.snapshot(name));
    return { name, version, rows, updatedAt };
  }

  /** The project's tables, built or not, but for the built-in catalogs of which it has none. */
  async graph(): Promise<ReportTable[]> {
    const tables = [];
    for (const { name, inputs, source, isSource } of this.context.project.registry.tables.values()) {
      const catalog = name.slice(0, name.indexOf('.') + 1);
      if (isSource || (isBuiltIn(name) && !this.names.some((one) => one.startsWith(catalog)))) continue;
      const read = inputs.map((input) => input.source?.name ?? fullName(input.name));
      tables.push({ ...(await this.factsOf(name)), inputs: [...(source ? [source.name] : []), ...read] });
    }
    return tables;
  }

  async query(table: string): Promise<string | undefined> {
    if (table === 'order_rejects') return this.orderRejects();
    const { project, work } = this.context;
    if (table === 'sales') {
      const definition = project.registry.table(sales.name);
      return isEphemeral(definition)
        ? new EphemeralQueries(this.context).overLake(definition, this.names, this.rowsOf)
        : this.rowsOf(sales.name);
    }
    const name = this.builtIn.get(table);
    if (!name) return undefined;
    const rows = await this.rowsOf(name);
    if (name !== orderLines.name) return rows;
    return withoutKeptColumns(name, await withCurrentOrderColumns(work.session, rows, this.names, this.rowsOf));
  }

  async identity(table: string): Promise<unknown> {
    const behindSales = () =>
      [sales, ...this.context.project.registry.table(sales.name).inputs].map(({ name }) => name);
    const names = table === 'sales' ? behindSales() : [this.builtIn.get(table) ?? ''];
    const snapshots = await Promise.all(
      names.flatMap((name) => (this.names.includes(name) ? this.snapshot(name) : [])),
    );
    // The version alone is not enough: a table that was deleted and made again has the same version numbers.
    return snapshots.map(({ version, timestamp }) => [version, timestamp]);
  }

  labels(table: string): Labels {
    return { ...this.recorded(table), timeZone: this.timeZone };
  }

  useLabels(table: string): void {
    defineMacros(this.context.work.session, { ...this.context.project.settings, ...this.labels(table) });
  }

  private readonly rowsOf = async (name: string, position = false): Promise<string> =>
    snapshotQuery(this.context.work, await this.snapshot(name), { position });

  private async orderRejects(): Promise<string | undefined> {
    // A run of an earlier release has recorded no channels.
    const { channels = ['transactions'] } = this.labels('order_lines').shop;
    const selects = [];
    for (const channel of channels.map(sourceTableName)) {
      const name = this.context.project.registry.tables.get(channel)?.rejects ?? '';
      if (this.names.includes(name))
        selects.push(`SELECT _reason, ${literal(shortName(name))} AS stored_in FROM (${await this.rowsOf(name)})`);
    }
    return selects.join(' UNION ALL ') || undefined;
  }

  private recorded(table: string): Labels {
    const own = labelsOf(this.context.project.settings);
    const { settings, sequence = own.apple.sequence } = this.run ?? {};
    return settings?.[this.builtIn.get(table) ?? ''] ?? { ...own, apple: { ...own.apple, sequence } };
  }
}
