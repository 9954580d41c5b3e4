import { CartlakeError, UsageError } from '../../core/errors.ts';
import { unterminated } from '../../core/sql.ts';
import { shortName, suggestion } from '../../core/text.ts';
import { declaredInputs, inputAlias, isEphemeral } from '../../dag/ephemeral.ts';
import { errorInOptions, writtenQuery } from '../../dag/query-errors.ts';
import { hasLogic, OWN_VIEWS, type Table } from '../../dag/table.ts';
import { emptyQuery, type Schema } from '../../engine/schema.ts';
import { QueryError } from '../../engine/session.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import { Catalog, tableLocation, uniqueName } from '../../lake/catalog.ts';
import { Checkpoints } from '../../lake/checkpoints.ts';
import { findField, sameColumns } from '../../lake/delta/evolution.ts';
import { openSnapshot } from '../../lake/delta/index.ts';
import type { ChangeSet } from '../../runner/changes/change-set.ts';
import { findChanges } from '../../runner/changes/find.ts';
import { absentInputs, inputViews } from '../../runner/compute/input-views.ts';
import { openStep } from '../../runner/compute/open-step.ts';
import { preview } from '../../runner/compute/preview.ts';
import { resolveShards } from '../../runner/compute/resolve.ts';
import type { Context } from '../../runner/context.ts';
import type { Run } from '../../runner/run.ts';
import { columnOf } from '../../writes/keys.ts';
import { type Columns, sourceColumns } from './source-columns.ts';

/** Refuses the project's own queries that would fail on any rows. In doubt, it leaves a query to the run. */
export async function assertQueriesBind(context: Context, run: Run, tables: Table[]): Promise<void> {
  const quick = new Binder(context, run, tables, 'quick');
  const thorough = new Binder(context, run, tables, 'thorough');
  for (const table of tables.filter(isOwnQuery)) {
    if (!(await quick.bind(table)).failure) continue;
    const { failure } = await thorough.bind(table);
    if (failure?.isCertain) throw failure.error;
  }
}

/** What a table remembers from its last batch is not known yet, and may be part of its query. */
const isOwnQuery = ({ origin, sql, remember }: Table) => Boolean(origin && sql && !remember);

interface Bound {
  /** Undefined if nothing is known. */
  columns?: Columns;
  failure?: { error: CartlakeError; isCertain: boolean };
}

const CERTAINTY = ['nothing', 'names', 'types'] as const;

const leastOf = (...levels: Columns['certain'][]) => CERTAINTY.find((level) => levels.includes(level)) ?? 'types';

/** The errors that stand when this much is certain about the inputs' columns. */
const STANDING: Record<Columns['certain'], RegExp> = {
  nothing: /^(Parser|Catalog) Error/,
  names:
    /^(Parser|Catalog) Error|^Binder Error: (Referenced (column|table)|Ambiguous|Column .* (not found|does not exist)|.*does not have a column named|.*must appear in the GROUP BY|.* clause cannot contain|Set operations can only)|which is no column of/,
  types: /^(Parser|Catalog|Binder) Error|which is no column of/,
};

/** Works out the columns that tables will have after a run, by planning their queries over inputs without rows. */
export class Binder {
  private readonly bound = new Map<Table, Promise<Bound>>();
  private readonly changes = new Map<Table, Promise<ChangeSet | undefined>>();

  constructor(
    private readonly context: Context,
    private readonly run: Run,
    private readonly tables: Table[],
    private readonly effort: 'quick' | 'thorough',
  ) {}

  async columnsOf(name: string): Promise<Columns | undefined> {
    const table = this.planned(name);
    if (table) return (await this.bind(table)).columns;
    const schema = await this.stored(name);
    return schema && { schema, certain: this.tables.some(({ rejects }) => rejects === name) ? 'nothing' : 'types' };
  }

  /** The columns of the source that a table reads itself. */
  async sourceOf(table: Table): Promise<Columns | undefined> {
    if (table.isSource) return (await this.bind(table)).columns;
    return this.inWorkspace((context) => this.ownSource(context, table));
  }

  bind(table: Table): Promise<Bound> {
    const bound = this.bound.get(table) ?? this.inWorkspace((context) => this.bindOnce(context, table));
    this.bound.set(table, bound);
    return bound;
  }

  private async bindOnce(context: Context, table: Table): Promise<Bound> {
    const stored = await this.stored(table.name);
    if (stored && !isOwnQuery(table)) {
      if (this.effort === 'quick' && !table.isSource) return { columns: { schema: stored, certain: 'nothing' } };
      if (await this.isUpToDate(table)) return { columns: { schema: stored, certain: 'types' } };
    }
    const earlier = table.write.refreshOnChange || this.run.fullRefresh ? undefined : stored;
    const { columns, failure } = await this.fromInputs(context, table, earlier).catch((error): Bound => {
      // The run will meet it again, at the table that it belongs to.
      if (error instanceof CartlakeError) return {};
      throw error;
    });
    if (!columns) return { failure, columns: stored && !failure ? { schema: stored, certain: 'nothing' } : undefined };
    if (!earlier || sameColumns(earlier, columns.schema)) return { columns };
    const schema = [...earlier, ...columns.schema.filter(({ name }) => !findField(earlier, name))];
    return { columns: { schema, certain: leastOf('names', columns.certain) } };
  }

  /** `earlier` are the columns of the rows that the table keeps. */
  private async fromInputs(context: Context, table: Table, earlier?: Schema): Promise<Bound> {
    // A project's own functions may do anything, so only a run calls them.
    if (table.origin && hasLogic(table) && !isOwnQuery(table)) return {};
    const levels: Columns['certain'][] = [];
    const asQuery = (columns?: Columns) => {
      if (columns) levels.push(columns.certain);
      return columns && emptyQuery(columns.schema);
    };
    const views = await inputViews(
      context,
      table.inputs,
      this.tables.map(({ name }) => name),
      async (name) => asQuery(await this.columnsOf(name)),
    );
    if (table.source) {
      const own = await this.ownSource(context, table);
      if (!hasLogic(table)) return { columns: own };
      if (own) views[table.source.name] = asQuery(own) as string;
    }
    const names = [...table.inputs.map(({ view }) => view), ...(table.source ? [table.source.name] : [])];
    const absent = await absentInputs(context, table);
    if (isOwnQuery(table)) {
      if (earlier && table.write.appendOnly) views.previous = emptyQuery(earlier);
      const rejects = views.previous ? await this.stored(table.rejects) : undefined;
      if (rejects) views.previous_rejects = emptyQuery(rejects);
      return bindQuery(context, table, {
        views,
        names: [...declaredInputs(table).map(({ view }) => view), ...(table.source ? [table.source.name] : [])],
        absent,
        certain: leastOf(...levels),
      });
    }
    if (!names.every((name) => views[name])) return {};
    const { rows } = await preview(context, table, views, { absent });
    return { columns: { schema: rows.schema, certain: leastOf('names', ...levels) } };
  }

  private async ownSource(context: Context, table: Table): Promise<Columns | undefined> {
    const { columns, otherColumns, settings } = table.source ?? {};
    if (columns && !otherColumns && (this.effort === 'quick' || this.planned(settings?.table)))
      return sourceColumns(context, table, 'quick');
    // What it holds now says nothing, if this run makes it first.
    if (this.planned(settings?.table)) return undefined;
    return sourceColumns(context, table, this.effort, (await this.changesOf(table))?.source?.splits);
  }

  private async isUpToDate(table: Table): Promise<boolean> {
    for (const other of table.needs.flatMap((name) => this.planned(name) ?? []))
      if (!isEphemeral(other) && !(await this.isUpToDate(other))) return false;
    return (await this.changesOf(table))?.reasons.length === 0;
  }

  private changesOf(table: Table): Promise<ChangeSet | undefined> {
    const find = async (context: Context) => {
      const state = await new Checkpoints(context.work, table).peek();
      return findChanges(context, table, { run: this.run, versions: {} }, state);
    };
    const changes = this.changes.get(table) ?? this.inWorkspace(find).catch(unlessBug);
    this.changes.set(table, changes);
    return changes;
  }

  private planned(name: string | undefined): Table | undefined {
    return this.tables.find((table) => table.name === name);
  }

  private async stored(name: string): Promise<Schema | undefined> {
    const { work } = this.context;
    if (this.context.project.registry.ephemerals.has(name)) return undefined;
    const isFull = this.context.project.registry.manages(name);
    const full = isFull ? name : uniqueName(name, await new Catalog(work.storage, work.lake).tables());
    return full ? (await openSnapshot(work, tableLocation(work.lake, full)).catch(unlessBug))?.schema : undefined;
  }

  /** Each table has a session of its own, since its inputs are views. */
  private inWorkspace<Result>(action: (context: Context) => Promise<Result>): Promise<Result> {
    return this.context.fork((work) => action({ ...this.context, work }).finally(() => work.discardStaged()), {
      outsideLake: true,
    });
  }
}

function unlessBug(error: unknown): undefined {
  if (!(error instanceof CartlakeError)) throw error;
}

interface Inputs {
  /** Queries without rows. An input whose columns are unknown has none. */
  views: Record<string, string>;
  names: string[];
  absent: string[];
  certain: Columns['certain'];
}

async function bindQuery(context: Context, table: Table, { views, names, absent, certain }: Inputs): Promise<Bound> {
  const { project, work } = context;
  const failed = (error: CartlakeError, problem: string): Bound => ({
    failure: { error, isCertain: STANDING[certain].test(problem) },
  });
  const hidden = table.write.needsPosition && table.write.input;
  for (const view of (table.withPosition ?? []).filter((name) => views[name] && name !== hidden))
    views[view] = `SELECT *, 0::BIGINT AS _position FROM (${views[view]})`;
  const { step } = await openStep(context, table, views, { now: Date.now(), absent });
  const isKnown = names.every((name) => step.has(name) || absent.includes(name));
  let sql: string;
  try {
    // A function asks which inputs there are, and one that waits may look at their rows.
    if (typeof table.sql === 'function' && !table.origin?.query && !isKnown) return {};
    const given = typeof table.sql === 'function' ? table.sql(step) : table.sql;
    const text = await given;
    if (typeof text !== 'string' || (given instanceof Promise && !table.origin?.query)) return {};
    sql = unterminated(text);
  } catch (error) {
    return error instanceof UsageError ? { failure: { error, isCertain: true } } : {};
  }

  let schema: Schema;
  try {
    schema = await work.session.describe(sql);
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    const missing = error.missingTable?.toLowerCase();
    if (
      missing &&
      [...names, ...(table.write.appendOnly ? OWN_VIEWS : [])].some((v) =>
        [v.toLowerCase(), inputAlias(v)].includes(missing),
      )
    )
      return {};
    const fix = missing && `${names.length > 0 ? `${suggestion(missing, names)} Or add` : 'Add'} it to the inputs.`;
    const advised = fix ? Object.assign(new QueryError(error.problem, fix), { ...error, fix }) : error;
    const placed = writtenQuery(table, project.settings, sql).explain(advised, UsageError);
    if (placed !== advised) return failed(placed, error.problem);
    return failed(new UsageError(`The query of ${shortName(table.name)}: ${error.problem}`, error.fix), error.problem);
  }
  if (table.batches) return {};
  try {
    const { input = '', by } = table.incremental ?? {};
    if (by && views[input])
      columnOf(await work.session.describe(views[input]), by, `${shortName(table.name)} is replaced by`, input);
    return { columns: { schema: await writtenColumns(context, table, schema), certain } };
  } catch (error) {
    if (!(error instanceof CartlakeError)) throw error;
    const { problem, fix } = error.cause instanceof QueryError ? error.cause : error;
    const [, quoted, bare] = /"([^"]+)"|(\S+), which is no column/.exec(problem) ?? [];
    const told = bare ? problem : `An option of ${shortName(table.name)} does not fit its columns. ${problem}`;
    return failed(errorInOptions(table, project.settings, bare ?? quoted ?? '', told, fix), problem);
  }
}

/** Tries the table's options on no rows. Its way of writing may add columns. */
async function writtenColumns(context: Context, table: Table, selected: Schema): Promise<Schema> {
  const { orderBy, partitionBy = [], incremental, withPosition } = table;
  const rows = noStagedFiles(selected.filter(({ name }) => !withPosition || name !== '_position'));
  if (orderBy) await context.work.session.describe(`FROM (${emptyQuery(selected)}) ORDER BY ${orderBy}`);
  const batch = { now: Date.now(), rebuilds: true, shards: 1, inputs: {}, newRows: 0, base: {} };
  const { schema } = (await resolveShards(context, table, batch, [{ rows, rejects: [], warnings: [] }])).rows;
  for (const column of [...partitionBy, incremental?.by ?? []].flat())
    columnOf(schema, column, `${shortName(table.name)} is partitioned by`, 'its rows');
  return schema;
}
