import { CartlakeError, DataError, messageOf } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { inputAlias, isEphemeral } from '../../dag/ephemeral.ts';
import type { Table } from '../../dag/table.ts';
import { defineViews } from '../../dag/views.ts';
import { dayOf, defineHasInput } from '../../engine/macros.ts';
import { sqlType } from '../../engine/schema.ts';
import { QueryError } from '../../engine/session.ts';
import type { Step, ViewColumn } from '../../engine/step.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { nullColumns } from '../../lake/delta/scan.ts';
import type { Snapshot } from '../../lake/delta/snapshot.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { isOriginColumn } from '../../sources/source.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import type { Extract, Shard } from '../batch.ts';
import type { Context } from '../context.ts';
import { onRequestOnly } from '../on-request.ts';
import { mappedQuery, streamedQuery } from './arrow.ts';
import { EphemeralQueries, restrictedStep, type StoredRows } from './ephemeral.ts';
import { inputAsSeenBy } from './input-views.ts';
import { paramReader } from './params.ts';
import { cachePartialViews } from './partial-views.ts';

interface BatchPart {
  /** Without it, the views have the rows of all shards. */
  shard?: number;
  /** What the shard has read of the table's own source. */
  read?: Shard;
  /** Views to add, unless the table's write mode has its own of these names. */
  others?: Record<string, string>;
}

/** Opens a step whose views have a batch's rows. */
export async function openBatch(context: Context, table: Table, extract: Extract, part: BatchPart = {}) {
  const { shard, read, others } = part;
  const { work } = context;
  const position = (view: string) => ({ position: table.withPosition?.includes(view) });
  const views = await table.write.views(work, extract, shard);
  const columns: Record<string, () => ViewColumn[]> = {};
  for (const [view, { name, version, textIds = [] }] of Object.entries(extract.inputs)) {
    if (!views[view]) {
      const snapshot = await snapshotOf(work, name, version);
      views[view] = await snapshotQuery(work, snapshot, position(view));
      columns[view] = () => columnsOf(snapshot, textIds);
    }
    const casts = [...new Set(textIds)].map((id) => `${ident(id)}::VARCHAR AS ${ident(id)}`);
    if (casts.length > 0) views[view] = `SELECT * REPLACE (${casts.join(', ')}) FROM (${views[view]})`;
  }
  if (table.source && read) {
    // New records may lack columns that earlier ones had, and that the logic reads.
    const kept = extract.rebuilds ? undefined : await baseSnapshot(work, table, extract, 'records');
    const lacking = (kept?.schema ?? []).filter(({ name }) => !findField(read.rows.schema, name));
    const nulls = lacking.map(({ name, type }) => `, NULL::${sqlType(type)} AS ${ident(name)}`).join('');
    views[table.source.name] = `SELECT * ${nulls} FROM (${await work.query(read.rows, position(table.source.name))})`;
  }
  const isShard = shard !== undefined && extract.shards > 1 && !table.source && !extract.shardStarts;
  const inShard = (key: string) => (isShard ? `${shardHash(key)} % ${extract.shards} = ${shard}` : 'true');
  for (const [view, key] of Object.entries(isShard ? (table.shardBy ?? {}) : {}))
    if (views[view]) views[view] = `FROM (${views[view]}) WHERE ${inShard(ident(key))}`;
  const isAbsent = (view: string) => (view === table.source?.name ? extract.source : extract.inputs[view])?.absent;
  const absent = Object.keys(views).filter(isAbsent);
  const opened = await openStep(context, table, { ...others, ...views }, { ...extract, absent, columns, inShard });
  await cachePartialViews(work, table, extract);
  return opened;
}

function columnsOf(snapshot: Snapshot, textIds: string[]): ViewColumn[] {
  const nulls = nullColumns(snapshot);
  return snapshot.schema
    .filter(({ name }) => !isOriginColumn(name))
    .map((field) => ({
      name: field.name,
      type: sqlType(textIds.includes(field.name) ? 'string' : field.type),
      isNull: nulls.includes(field),
    }));
}

export type OpenedStep = Awaited<ReturnType<typeof openStep>>;

/** Defines these queries as views in the context's session, and returns the `Step` that a table's logic is given. */
export async function openStep(
  context: Context,
  table: Table,
  views: Record<string, string>,
  {
    now,
    remembered,
    absent = [],
    columns = {},
    inShard = () => 'true',
  }: Pick<Extract, 'now' | 'remembered'> &
    Partial<Pick<Step, 'inShard'>> & { absent?: string[]; columns?: Record<string, () => ViewColumn[]> },
) {
  const { project, work } = context;
  const { session } = work;
  const [warnings, notices]: [string[], string[]] = [[], []];
  const ephemerals = new EphemeralQueries(context);
  const own = await declaredViews(table, { views, absent }, ephemerals);
  const present = Object.keys(own).filter((view) => !absent.includes(view));
  defineHasInput(session, [...present, ...ephemerals.presentInputs]);
  for (const [view, rows] of Object.entries(own)) {
    // A step reads few of its inputs, so a view is created when a statement first names it. That misses a name that has
    // to be quoted, and one inside a string, as a user's query may have it. Those views are created at once.
    if (table.origin || /\W/.test(view)) await session.view(view, rows).catch((error) => ephemerals.rethrow(error));
    else defineViews(session, { [view]: rows });
  }
  defineViews(session, table.views);
  const step: Step = {
    settings: project.settings,
    param: paramReader(table, project.settings),
    now: new Date(now),
    remembered,
    has: (view) => present.includes(view),
    columns: async (view) =>
      columns[view]?.() ?? (await session.columns(`FROM ${ident(view)}`)).filter(({ name }) => name !== '_position'),
    run: (statements) => session.run(statements),
    view: (name, query) => session.view(name, query),
    rows: (query) => session.rows(query),
    exists: (query) => session.exists(query),
    mapBatches: async (view, query, map) => session.view(view, await mappedQuery(work, table, query, map)),
    mapInArrow: async (view, query, map, orderBy) =>
      session.view(view, await streamedQuery(work, table, query, map, orderBy)),
    inShard,
    dayOf: (instant) => dayOf(instant, project.settings),
    warn: (message, { once, onRequest } = {}) =>
      void (once ? notices : warnings).push(onRequest ? onRequestOnly(message) : message),
  };
  return { step: isEphemeral(table) ? restrictedStep(table, step) : step, warnings, notices, ephemerals };
}

/** The views that a table's logic sees: each ephemeral input takes the place of the stored tables behind it. */
async function declaredViews(table: Table, stored: StoredRows, ephemerals: EphemeralQueries) {
  const views: Record<string, string> = {};
  for (const [view, query] of Object.entries(stored.views)) {
    const input = table.inputs.find((one) => one.view === view);
    if (!input?.isIndirect) views[view] = inputAsSeenBy(table, view, query);
  }
  for (const input of table.ephemeralInputs ?? []) {
    const query = await ephemerals.queryOf(input.table, stored);
    if (query) views[input.view] = query;
  }
  // Binding, `diff` and unit tests compute an ephemeral model as if it were a table.
  if (isEphemeral(table)) for (const view of Object.keys(views)) views[inputAlias(view)] = `FROM ${ident(view)}`;
  return views;
}

/** Keys that differ only in case go to the same shard, so that the logic may treat them as one. */
const shardHash = (key: string) => `if(typeof(${key}) = 'VARCHAR', hash(lower(${key}::VARCHAR)), hash(${key}))`;

/** Runs a table's logic, and names the table in any error. An error that no retry can fix becomes a `DataError`. */
export async function asLogicOf<Result>(table: Table, action: () => Promise<Result>): Promise<Result> {
  try {
    return await action();
  } catch (cause) {
    if (cause instanceof QueryError) {
      throw new DataError(`A query of ${shortName(table.name)} failed. ${cause.problem}`, cause.fix, { cause });
    }
    // A bug in the code fails the same way on every try; other errors may come from a service that recovers.
    const isBug =
      [TypeError, ReferenceError, RangeError, SyntaxError].some((kind) => cause instanceof kind) &&
      !(cause as Error).cause;
    if (cause instanceof CartlakeError || !isBug) throw cause;
    throw new DataError(
      `The code of ${shortName(table.name)} failed: ${messageOf(cause).replace(/\.$/, '')}.`,
      'Fix it; --debug shows the stack.',
      { cause },
    );
  }
}
