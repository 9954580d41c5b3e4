import { CartlakeError, DataError, messageOf, UsageError } from '../../core/errors.ts';
import { ident, unterminated } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { asIndirect, inputAlias, positionedViewsOf, storedInputsOf } from '../../dag/ephemeral.ts';
import { writtenQuery } from '../../dag/query-errors.ts';
import type { Table } from '../../dag/table.ts';
import { standalone } from '../../dag/views.ts';
import { dayOf, defineHasInput } from '../../engine/macros.ts';
import { QueryError } from '../../engine/session.ts';
import type { Step } from '../../engine/step.ts';
import { uniqueName } from '../../lake/catalog.ts';
import type { Context } from '../context.ts';
import { absentInputs, inputViews, withoutOrigin } from './input-views.ts';
import { paramReader } from './params.ts';

/** The rows of the stored tables that ephemeral ones are computed from. */
export interface StoredRows {
  /** By the view of an indirect input. A unit test may also give an ephemeral table's own rows, under its full name. */
  views: Record<string, string>;
  /** The views of optional sources that are not there. */
  absent: string[];
}

/**
 * Turns ephemeral tables into queries for one session. A table's inputs and views become common table expressions of its
 * own query, so their names cannot clash with those of a reader.
 */
export class EphemeralQueries {
  /** The inputs that `has_input` has to know of, as the ephemeral tables name them. */
  readonly presentInputs: string[] = [];
  /** Each comes after those that it reads. `sql` is what the user wrote, and `query` has its inputs too. */
  private readonly made = new Map<Table, { sql: string; query: string }>();

  constructor(private readonly context: Context) {}

  /** Undefined if the rows of one of its inputs are not given. */
  async queryOf(table: Table, stored: StoredRows): Promise<string | undefined> {
    const known = stored.views[table.name] ?? this.made.get(table)?.query;
    if (known) return known;
    const inputs = new Map<string, string | undefined>();
    const present: string[] = [];
    for (const input of table.inputs.filter(({ isIndirect }) => !isIndirect)) {
      const { view } = asIndirect(table, input);
      const rows = stored.views[view];
      inputs.set(input.view, rows && input.source ? withoutOrigin(rows) : rows);
      if (!stored.absent.includes(view)) present.push(input.view);
    }
    for (const input of table.ephemeralInputs ?? []) {
      inputs.set(input.view, await this.queryOf(input.table, stored));
      present.push(input.view);
    }
    if ([...inputs.values()].includes(undefined)) return undefined;

    const sql = await this.sqlOf(table, present);
    const query = withInputs(table, sql, inputs);
    this.presentInputs.push(...present);
    this.made.set(table, { sql, query });
    return query;
  }

  /**
   * The query outside any run, over the lake's `tables`. `rowsOf` gives the rows of one by its full name, with `_position`
   * if it is asked to.
   */
  async overLake(
    table: Table,
    tables: string[],
    rowsOf: (name: string, position: boolean) => Promise<string>,
  ): Promise<string> {
    const inputs = storedInputsOf(table);
    const positioned = positionedViewsOf(table);
    const views = await inputViews(this.context, inputs, tables, (name, view = '') => {
      const found = uniqueName(name, tables);
      if (found) return rowsOf(found, positioned.includes(view));
      throw new DataError(
        `${shortName(table.name)} is ephemeral, and its input ${name} has not been made yet.`,
        `Make it with "cartlake run ${shortName(table.name)}".`,
      );
    });
    const query = await this.queryOf(table, { views, absent: await absentInputs(this.context, { inputs }) });
    defineHasInput(this.context.work.session, this.presentInputs);
    return query as string;
  }

  /**
   * DuckDB does not say in which view a statement failed. So each ephemeral table is computed alone, and the first that
   * fails in the same way gets the error, at its own file and line. Any other error stays as it is.
   */
  async rethrow(error: unknown): Promise<never> {
    if (!(error instanceof QueryError)) throw error;
    const { project, work } = this.context;
    for (const [table, { sql, query }] of this.made) {
      const alone = `SELECT max(hash(COLUMNS(*))) FROM (${query}\n) ${error.isBeforeExecution ? 'LIMIT 0' : ''}`;
      const own = await work.session.rows(alone).catch((thrown) => thrown);
      if (!(own instanceof QueryError) || own.type !== error.type) continue;
      const { problem, fix } = writtenQuery(table, project.settings, sql).explain(own);
      throw new DataError(`The ephemeral table ${shortName(table.name)} failed. ${problem}`, fix, { cause: own });
    }
    throw error;
  }

  private async sqlOf(table: Table, present: string[]): Promise<string> {
    const { settings } = this.context.project;
    const { name, sql = `FROM ${ident(table.firstInput ?? '')}`, origin } = table;
    if (origin?.query) return origin.query(settings).sql;
    if (typeof sql === 'string') return unterminated(sql);
    const step = restrictedStep(table, {
      settings,
      param: paramReader(table, settings),
      has: (view) => present.includes(view),
      dayOf: (instant) => dayOf(instant, settings),
    });
    try {
      return unterminated(await sql(step));
    } catch (cause) {
      if (cause instanceof CartlakeError) throw cause;
      const problem = `The code of ${shortName(name)} gave no query: ${messageOf(cause).replace(/\.$/, '')}.`;
      throw new UsageError(problem, 'Fix it; --debug shows the stack.', { cause });
    }
  }
}

/** The rest of a step runs statements, which would see a reader's views in place of the ephemeral table's inputs. */
const OFFERED = ['settings', 'param', 'has', 'dayOf'] as const;

/** The step that the `sql` function of an ephemeral table gets. */
export function restrictedStep({ name }: Table, step: Pick<Step, (typeof OFFERED)[number]>): Step {
  return new Proxy(step as Step, {
    get(_, member) {
      const offered = OFFERED.find((one) => one === member);
      if (offered) return step[offered];
      throw new UsageError(
        `${shortName(name)} is ephemeral, so its sql cannot use step.${String(member)}.`,
        `Use only ${OFFERED.join(', ')}, or remove "materialized: ephemeral" to store it.`,
      );
    },
  });
}

function withInputs({ views, withPosition }: Table, sql: string, inputs: Map<string, string | undefined>): string {
  const ctes = [...inputs].flatMap(([view, rows]) => [
    `${ident(view)} AS NOT MATERIALIZED (${rows}\n)`,
    ...(sql.includes(ident(inputAlias(view)))
      ? [`${ident(inputAlias(view))} AS NOT MATERIALIZED (FROM ${ident(view)})`]
      : []),
  ]);
  // As in a stored table, a `SELECT *` does not pass `_position` on.
  const columns = withPosition ? "COLUMNS(lambda name: name <> '_position')" : '*';
  const query = standalone('_query', { ...views, _query: sql }, {});
  return `${ctes.length > 0 ? `WITH ${ctes.join(', ')} ` : ''}SELECT ${columns} FROM (${query}\n)`;
}
