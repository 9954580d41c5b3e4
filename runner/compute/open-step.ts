import { CartlakeError, DataError, messageOf, UsageError } from '../../core/errors.ts';
import { total } from '../../core/numbers.ts';
import { SETTINGS_FILE } from '../../core/settings/overrides.ts';
import { ident, literal } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import { defineViews } from '../../dag/views.ts';
import { sqlType } from '../../engine/schema.ts';
import { QueryError } from '../../engine/session.ts';
import type { Json, Step } from '../../engine/step.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { snapshotOf } from '../../lake/targets.ts';
import { dayOf, defineHasInput } from '../../pipelines/macros.ts';
import { ORIGIN_COLUMNS } from '../../sources/source.ts';
import { baseSnapshot } from '../../writes/delta.ts';
import type { Extract, Shard } from '../batch.ts';
import type { Context } from '../context.ts';
import { mappedQuery, streamedQuery } from './arrow.ts';
import { cachePartialViews } from './partial-views.ts';

/** A step over a batch's inputs. Without `shard`, the views hold the rows of all shards. */
export async function openBatch(context: Context, table: Table, extract: Extract, shard?: number, read?: Shard) {
  const { work } = context;
  const position = (view: string) => ({ position: table.withPosition?.includes(view) });
  const views = (await table.write.views?.(work, extract, shard)) ?? {};
  // What the write mode gives is of unknown size.
  let inputBytes = Object.keys(views).length > 0 ? Number.POSITIVE_INFINITY : (read?.rows.bytes ?? 0);
  for (const [view, { name, version, textIds = [] }] of Object.entries(extract.inputs)) {
    if (!views[view]) {
      const snapshot = await snapshotOf(work, name, version);
      inputBytes += total(snapshot.files.map(({ size }) => size));
      views[view] = await snapshotQuery(work, snapshot, position(view));
    }
    const casts = [...new Set(textIds)].map((id) => `${ident(id)}::VARCHAR AS ${ident(id)}`);
    if (casts.length > 0) views[view] = `SELECT * REPLACE (${casts.join(', ')}) FROM (${views[view]})`;
  }
  if (table.source && read) {
    // The rest of a file may lack columns that its earlier records had.
    const kept = extract.rebuilds ? undefined : await baseSnapshot(work, table, extract, 'records');
    const lacking = (kept?.schema ?? []).filter(({ name }) => !findField(read.rows.schema, name));
    const nulls = lacking.map(({ name, type }) => `, NULL::${sqlType(type)} AS ${ident(name)}`).join('');
    views[table.source.name] = `SELECT * ${nulls} FROM (${await work.query(read.rows, position(table.source.name))})`;
  }
  for (const [view, key] of Object.entries(extract.hashed && shard !== undefined ? (table.shardBy ?? {}) : {}))
    if (views[view])
      views[view] = `FROM (${views[view]}) WHERE ${shardHash(ident(key))} % ${extract.shards} = ${shard}`;
  const isAbsent = (view: string) => (view === table.source?.name ? extract.source : extract.inputs[view])?.absent;
  const absent = Object.keys(views).filter(isAbsent);
  const opened = await openStep(context, table, views, { ...extract, absent });
  await cachePartialViews(work, table, extract, shard);
  return { ...opened, inputBytes };
}

/** A source's rows as its readers see them: without the columns that say which file each row was read from, and when. */
export const withoutOrigin = (query: string): string =>
  `SELECT COLUMNS(lambda name: name NOT IN ${literal(Object.values(ORIGIN_COLUMNS))}) FROM (${query}\n)`;

/** Makes these queries views of the step's session, and gives a table's logic the means to use them. */
export async function openStep(
  { project, work }: Context,
  table: Table,
  views: Record<string, string>,
  { now, remembered, absent = [] }: Pick<Extract, 'now' | 'remembered'> & { absent?: string[] },
) {
  const { session } = work;
  const warnings: string[] = [];
  for (const [view, query] of Object.entries(views)) {
    const source =
      view === table.source?.name ? table.source : table.inputs.find((input) => input.view === view)?.source;
    const rows = source ? withoutOrigin(query) : query;
    // A step reads few of its inputs. But a user's query may name one within a string, where that is not noticed.
    if (table.origin) await session.view(view, rows);
    else defineViews(session, { [view]: rows });
  }
  const present = Object.keys(views).filter((view) => !absent.includes(view));
  defineHasInput(session, present);
  defineViews(session, table.views);
  const step: Step = {
    settings: project.settings,
    param: ((name: string, fallback?: Json) =>
      paramOf(table, project.settings.params, name, fallback)) as Step['param'],
    now: new Date(now),
    remembered,
    has: (view) => present.includes(view),
    run: (statements) => session.run(statements),
    view: (name, query) => session.view(name, query),
    rows: (query) => session.rows(query),
    exists: (query) => session.exists(query),
    mapBatches: async (view, query, map) => session.view(view, await mappedQuery(work, table, query, map)),
    mapInArrow: async (view, query, map) => session.view(view, await streamedQuery(work, table, query, map)),
    dayOf: (instant) => dayOf(instant, project.settings),
    warn: (message) => void warnings.push(message),
  };
  return { step, warnings };
}

/** Text that differs only in case goes to one shard, so that the logic may fold it. */
const shardHash = (key: string) => `if(typeof(${key}) = 'VARCHAR', hash(lower(${key}::VARCHAR)), hash(${key}))`;

function paramOf(table: Table, params: Record<string, unknown>, name: string, fallback: Json | undefined): unknown {
  const value = Object.hasOwn(params, name) ? params[name] : fallback;
  // YAML reads `2024` as a number, and it may be meant as a name.
  if (typeof fallback === 'string' && typeof value === 'number') return String(value);
  const kindOf = (given: unknown) => (Array.isArray(given) ? 'list' : typeof given === 'object' ? 'map' : typeof given);
  const wanted = fallback === undefined || fallback === null ? undefined : kindOf(fallback);
  if (value !== undefined && (!wanted || kindOf(value) === wanted)) return value;
  throw new UsageError(
    `${shortName(table.name)} needs ${wanted ? `a ${wanted} as params.${name}, not ${JSON.stringify(value)}` : `params.${name}`}.`,
    `Set it in ${SETTINGS_FILE}, or with --set params.${name}=VALUE.`,
  );
}

/** Runs a table's own code, and puts the table's name on its failures. */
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
