import { CartlakeError } from '../../core/errors.ts';
import { isEphemeral } from '../../dag/ephemeral.ts';
import { hasLogic, type Table } from '../../dag/table.ts';
import { emptyQuery, type Schema } from '../../engine/schema.ts';
import { tableLocation, uniqueName } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { findField, sameColumns } from '../../lake/delta/evolution.ts';
import { openSnapshot } from '../../lake/delta/index.ts';
import { findChanges } from '../../runner/changes/find.ts';
import { absentInputs, inputViews } from '../../runner/compute/input-views.ts';
import { preview } from '../../runner/compute/preview.ts';
import type { Context } from '../../runner/context.ts';
import type { Run } from '../../runner/run.ts';
import { oncePerTable } from '../previews.ts';
import { type Bound, bindOwnQuery, isOwnQuery } from './own-query.ts';
import { type Columns, type Effort, sourceColumns } from './source-columns.ts';

/**
 * Refuses the project's own queries that would fail on any rows. In doubt, it leaves a query to the run.
 *
 * Nearly every query binds to a quick guess at its inputs' columns, and only one that does not gets the thorough pass.
 * That reads up to 16 MB of each source: over a CSV file of that size, skipping it saves a quarter of a run's CPU time.
 */
export async function assertQueriesBind(context: Context, run: Run, tables: Table[]): Promise<void> {
  const quick = new Binder(context, run, tables, 'quick');
  const thorough = new Binder(context, run, tables, 'thorough');
  for (const table of tables.filter(isOwnQuery)) {
    if (!(await quick.bind(table)).error) continue;
    const { error, isCertain } = await thorough.bind(table);
    if (isCertain) throw error;
  }
}

const CERTAINTY = ['nothing', 'names', 'types'] as const;

const leastOf = (...levels: Columns['certain'][]) => CERTAINTY.find((level) => levels.includes(level)) ?? 'types';

/** Works out the columns that tables will have after a run, by planning their queries over inputs without rows. */
export class Binder {
  readonly bind = oncePerTable(
    (table): Promise<Bound> => this.inOwnSession((context) => this.bindOnce(context, table)),
  );

  /** What the next run would find new for a table. Undefined if it would fail to find out. */
  private readonly changesOf = oncePerTable((table) =>
    this.inOwnSession(async (context) => {
      const state = await new Checkpoints(context.work, table).peek();
      return findChanges({ ...context, run: this.run, table, versions: {}, state });
    }).catch(unlessBug),
  );

  constructor(
    private readonly context: Context,
    private readonly run: Run,
    private readonly tables: Table[],
    private readonly effort: Effort,
  ) {}

  async columnsOf(name: string): Promise<Columns | undefined> {
    const table = this.planned(name);
    if (table) return (await this.bind(table)).columns;
    const schema = await this.storedColumns(name);
    return schema && { schema, certain: this.tables.some(({ rejects }) => rejects === name) ? 'nothing' : 'types' };
  }

  /** The columns of the source that a table reads itself. */
  async sourceColumnsOf(table: Table): Promise<Columns | undefined> {
    if (table.isSource) return (await this.bind(table)).columns;
    return this.inOwnSession((context) => this.ownSourceColumns(context, table));
  }

  private async bindOnce(context: Context, table: Table): Promise<Bound> {
    const stored = isEphemeral(table) ? undefined : await this.storedColumns(table.name);
    if (stored && !isOwnQuery(table)) {
      if (this.effort === 'quick' && !table.isSource) return { columns: { schema: stored, certain: 'nothing' } };
      if (await this.isUpToDate(table)) return { columns: { schema: stored, certain: 'types' } };
    }
    const kept = table.write.rebuildsOn('other') || this.run.fullRefresh ? undefined : stored;
    // A failure that is not the query's own comes up again in the run, at the table that it belongs to.
    const bound = (await this.bindToInputs(context, table, kept).catch(unlessBug)) ?? {};
    const { columns } = bound;
    if (!columns) return stored && !bound.error ? { columns: { schema: stored, certain: 'nothing' } } : bound;
    if (!kept || sameColumns(kept, columns.schema)) return { columns };
    const schema = [...kept, ...columns.schema.filter(({ name }) => !findField(kept, name))];
    return { columns: { schema, certain: leastOf('names', columns.certain) } };
  }

  /** `kept` are the columns of the stored rows that an incremental table keeps. */
  private async bindToInputs(context: Context, table: Table, kept?: Schema): Promise<Bound> {
    // A project's own functions may do anything, so only a run calls them.
    if (table.origin && hasLogic(table) && !isOwnQuery(table)) return {};
    const levels: Columns['certain'][] = [];
    const withoutRows = (columns?: Columns) => {
      if (columns) levels.push(columns.certain);
      return columns && emptyQuery(columns.schema);
    };
    const names = this.tables.map(({ name }) => name);
    const views = await inputViews(context, table.inputs, names, async (name) =>
      withoutRows(await this.columnsOf(name)),
    );
    if (table.source) {
      const own = await this.ownSourceColumns(context, table);
      if (!hasLogic(table)) return { columns: own };
      if (own) views[table.source.name] = withoutRows(own) as string;
    }
    const absent = await absentInputs(context, table);
    const hasAllInputs = Object.keys(views).length === table.inputs.length + (table.source ? 1 : 0);
    if (isOwnQuery(table)) {
      if (kept && table.write.isAppendOnly()) views.previous = emptyQuery(kept);
      const rejects = views.previous ? await this.storedColumns(table.rejects) : undefined;
      if (rejects) views.previous_rejects = emptyQuery(rejects);
      return bindOwnQuery(context, table, { views, absent, hasAllInputs, certain: leastOf(...levels) });
    }
    if (!hasAllInputs) return {};
    const { rows } = await preview(context, table, views, { absent });
    return { columns: { schema: rows.schema, certain: leastOf('names', ...levels) } };
  }

  private async ownSourceColumns(context: Context, table: Table): Promise<Columns | undefined> {
    const { columns, otherColumns, settings } = table.source ?? {};
    const isMadeFirst = this.planned(settings?.table);
    if (columns && !otherColumns && (this.effort === 'quick' || isMadeFirst))
      return sourceColumns(context, table, 'quick');
    // The source is a table that this run makes, so the columns that it has now say nothing.
    if (isMadeFirst) return undefined;
    return sourceColumns(context, table, this.effort, (await this.changesOf(table))?.source?.splits);
  }

  private async isUpToDate(table: Table): Promise<boolean> {
    for (const other of table.needs.flatMap((name) => this.planned(name) ?? []))
      if (!isEphemeral(other) && !(await this.isUpToDate(other))) return false;
    return (await this.changesOf(table))?.reasons.length === 0;
  }

  private planned(name: string | undefined): Table | undefined {
    return this.tables.find((table) => table.name === name);
  }

  private async storedColumns(name: string): Promise<Schema | undefined> {
    const { project, work } = this.context;
    const isFull = project.registry.manages(name);
    const full = isFull ? name : uniqueName(name, await work.catalog.tables());
    return full ? (await openSnapshot(work, tableLocation(work.lake, full)).catch(unlessBug))?.schema : undefined;
  }

  /** Each table needs a session of its own, since two tables may have different inputs under one view's name. */
  private inOwnSession<Result>(action: (context: Context) => Promise<Result>): Promise<Result> {
    return this.context.fork((work) => action({ ...this.context, work }).finally(() => work.discardStaged()), {
      outsideLake: true,
    });
  }
}

function unlessBug(error: unknown): undefined {
  if (!(error instanceof CartlakeError)) throw error;
}
