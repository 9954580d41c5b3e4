import { CartlakeError, UsageError } from '../../core/errors.ts';
import { ident, unterminated } from '../../core/sql.ts';
import { shortName, suggestion } from '../../core/text.ts';
import { declaredInputs, inputAlias } from '../../dag/ephemeral.ts';
import { errorInOptions, writtenQuery } from '../../dag/query-errors.ts';
import { OWN_VIEWS, type Table } from '../../dag/table.ts';
import { queryErrorBehind } from '../../engine/query-error.ts';
import { emptyQuery, type Schema } from '../../engine/schema.ts';
import { QueryError } from '../../engine/session.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import { quotedName } from '../../lake/sql/query-text.ts';
import { openStep } from '../../runner/compute/open-step.ts';
import { resolveShards } from '../../runner/compute/resolve.ts';
import type { Context } from '../../runner/context.ts';
import { columnOf, UnknownColumn } from '../../writes/keys.ts';
import type { Columns } from './source-columns.ts';

interface KnownInputs {
  /** By view, queries without rows. An input whose columns are unknown has none. */
  views: Record<string, string>;
  absent: string[];
  hasAllInputs: boolean;
  certain: Columns['certain'];
}

export interface Bound {
  columns?: Columns;
  /** What to tell the user. */
  error?: CartlakeError;
  /** What DuckDB or an option's check threw. Undefined if the table's code gave no query. */
  thrown?: CartlakeError;
  /** Whether the error would come whatever the inputs turn out to hold. */
  isCertain?: boolean;
}

/** What a table remembers from its last batch is not known yet, and may be part of its query. */
export const isOwnQuery = ({ origin, sql, remember }: Table): boolean => Boolean(origin && sql && !remember);

/** Binds a project's own query and tries its options. With neither `columns` nor `error`, nothing could be found out. */
export async function bindOwnQuery(context: Context, table: Table, inputs: KnownInputs): Promise<Bound> {
  const bound = await tryQuery(context, table, inputs);
  return { ...bound, isCertain: bound.error && (await failsOnAnyRows(context, table, inputs, bound)) };
}

/** Whether a fault would remain if the inputs' columns turned out otherwise, in whatever is not certain about them. */
async function failsOnAnyRows(context: Context, table: Table, inputs: KnownInputs, { thrown }: Bound) {
  const { type, subtype } = queryErrorBehind(thrown) ?? {};
  if (!thrown || type === 'Parser' || type === 'Catalog') return true;
  if (inputs.certain === 'nothing') return false;
  if (thrown instanceof UnknownColumn) return true;
  if (type !== 'Binder') return false;
  if (inputs.certain === 'types' || subtype === 'COLUMN_NOT_FOUND') return true;
  if (subtype === 'NO_MATCHING_FUNCTION') return false;
  // DuckDB has no subtype for the rest, so a mistake in GROUP BY looks like a clash of types. Only the former stays the
  // same when every column gets another type.
  const views: Record<string, string> = {};
  for (const [view, query] of Object.entries(inputs.views)) {
    const columns = await context.work.session.describe(query);
    views[view] =
      `SELECT ${columns.map(({ name, type }) => `${nullOfOtherType(String(type))} AS ${ident(name)}`).join(', ')}`;
  }
  return (await tryQuery(context, table, { ...inputs, views })).thrown?.problem === thrown.problem;
}

/** A null without a type fits nearly everywhere, but DuckDB cannot choose among the functions of times for it. */
const nullOfOtherType = (type: string) =>
  type === 'date' ? 'NULL::TIMESTAMP' : type.startsWith('timestamp') ? 'NULL::DATE' : 'NULL';

async function tryQuery(context: Context, table: Table, inputs: KnownInputs): Promise<Bound> {
  const views = { ...inputs.views };
  for (const view of (table.withPosition ?? []).filter((name) => views[name]))
    views[view] = `SELECT *, 0::BIGINT AS _position FROM (${views[view]})`;
  const { step } = await openStep(context, table, views, { now: Date.now(), absent: inputs.absent });
  const isModel = Boolean(table.origin?.query);
  let sql: string;
  try {
    // A function may ask which inputs there are, and an async one may look at their rows.
    if (typeof table.sql === 'function' && !isModel && !inputs.hasAllInputs) return {};
    const given = typeof table.sql === 'function' ? table.sql(step) : table.sql;
    const text = await given;
    if (typeof text !== 'string' || (given instanceof Promise && !isModel)) return {};
    sql = unterminated(text);
  } catch (error) {
    return error instanceof UsageError ? { error } : {};
  }

  let selected: Schema | undefined;
  try {
    selected = await context.work.session.describe(sql);
    if (table.batches) return {};
    return { columns: { schema: await writtenColumns(context, table, views, selected), certain: inputs.certain } };
  } catch (thrown) {
    if (!selected && thrown instanceof QueryError) return faultInQuery(context, table, sql, thrown);
    if (selected && thrown instanceof CartlakeError) return faultInOptions(context, table, thrown);
    throw thrown;
  }
}

/** There is no fault if the query only lacks an input whose columns are not known yet. */
function faultInQuery({ project }: Context, table: Table, sql: string, thrown: QueryError): Bound {
  const missing = thrown.missingTable?.toLowerCase();
  if (missing) {
    const names = [...declaredInputs(table).map(({ view }) => view), ...(table.source ? [table.source.name] : [])];
    const expected = [...names, ...names.map(inputAlias), ...(table.write.isAppendOnly() ? OWN_VIEWS : [])];
    if (expected.some((view) => view.toLowerCase() === missing)) return {};
    const fix = `${names.length > 0 ? `${suggestion(missing, names)} Or add` : 'Add'} it to the inputs.`;
    thrown = Object.assign(new QueryError(thrown.problem, fix), { ...thrown, fix });
  }
  const placed = writtenQuery(table, project.settings, sql).explain(thrown, UsageError);
  if (placed !== thrown) return { error: placed, thrown };
  return { error: new UsageError(`The query of ${shortName(table.name)}: ${thrown.problem}`, thrown.fix), thrown };
}

function faultInOptions({ project: { settings } }: Context, table: Table, error: CartlakeError): Bound {
  if (error instanceof UnknownColumn)
    return { error: errorInOptions(table, settings, error.column, error.problem, error.fix), thrown: error };
  const thrown = queryErrorBehind(error) ?? error;
  const problem = `An option of ${shortName(table.name)} does not fit its columns. ${thrown.problem}`;
  return { error: errorInOptions(table, settings, quotedName(thrown) ?? '', problem, thrown.fix), thrown };
}

/** Tries a table's options on no rows, and gives the columns that it would store. Its write mode may add some. */
async function writtenColumns(context: Context, table: Table, views: Record<string, string>, selected: Schema) {
  const { session } = context.work;
  const { orderBy, partitionBy = [], withPosition } = table;
  const { input = '', by } = table.incremental ?? {};
  const name = shortName(table.name);
  if (by && views[input]) columnOf(await session.describe(views[input]), by, `${name} is replaced by`, input);
  if (orderBy) await session.describe(`FROM (${emptyQuery(selected)}) ORDER BY ${orderBy}`);
  const rows = noStagedFiles(selected.filter((column) => !withPosition || column.name !== '_position'));
  const batch = { now: Date.now(), rebuilds: true, shards: 1, inputs: {}, newRows: 0, base: {} };
  const { schema } = (await resolveShards(context, table, batch, [{ rows, rejects: [], warnings: [] }])).rows;
  for (const column of [...partitionBy, by ?? []].flat())
    columnOf(schema, column, `${name} is partitioned by`, 'its rows');
  return schema;
}
