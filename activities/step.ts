import { CartlakeError, DataError, messageOf, UsageError } from '../core/errors.ts';
import { SETTINGS_FILE } from '../core/settings/overrides.ts';
import { ident, literal } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import type { Json, Step } from '../dag/define.ts';
import type { Table } from '../dag/registry.ts';
import { sqlType } from '../engine/schema.ts';
import { QueryError } from '../engine/session.ts';
import { partName } from '../lake/checkpoints.ts';
import { appendedSince, type Snapshot, type SnapshotQueryOptions, snapshotQuery } from '../lake/delta/index.ts';
import type { Workspace } from '../lake/workspace.ts';
import { mappedQuery, streamedQuery } from './arrow.ts';
import { type Context, snapshotOf } from './context.ts';
import type { Extract } from './messages.ts';
import { shareOf } from './shards.ts';
import { narrowed, narrowingOf } from './sources.ts';

export type PartitionValue = string | null;

export interface StepOptions {
  /** Without it, the views hold the rows of all shards. */
  shard?: number;
  /** The rows of the table's own source, once they are read. */
  landed?: { view: string; query: string };
}

/** Makes a table's inputs views of this step's session, and gives its logic the means to use them. */
export async function openStep(context: Context, table: Table, extract: Extract, { shard, landed }: StepOptions = {}) {
  const { project, work } = context;
  const { session } = work;
  const warnings: string[] = [];
  const present = new Set<string>();
  const define = async (view: string, query: string, isPresent = true) => {
    const key = shard !== undefined && extract.shards > 1 && !extract.partitions && !landed && table.shardBy?.[view];
    await session.view(
      view,
      key ? `FROM (${query}) WHERE ${shardHash(ident(key))} % ${extract.shards} = ${shard}` : query,
    );
    if (isPresent) present.add(view);
  };
  const position = (view: string) => table.withPosition?.includes(view) ?? false;
  const seen = (source: string, query: string) =>
    narrowed(narrowingOf(project, table, source), query, position(source));

  for (const [view, { name, version, since }] of Object.entries(extract.tables)) {
    const snapshot = await snapshotOf(work, name, version);
    const options = { position: position(view) };
    const by = view === table.incremental?.input && table.incremental.by;
    if (by && extract.partitions) {
      const values = await work.unstash<PartitionValue[]>(extract.partitions);
      await define(
        view,
        await partitionsQuery(
          work,
          snapshot,
          by,
          shareOf(values, shard ?? 0, shard === undefined ? 1 : extract.shards),
          options,
        ),
      );
    } else {
      await define(view, await appendedQuery(work, snapshot, since, options));
    }
  }
  for (const [view, { rows, absent }] of Object.entries(extract.sources)) {
    if (table.inputs.some(({ kind, name }) => kind === 'source' && name === view))
      await define(view, seen(view, await work.query(rows, { position: position(view) })), !absent);
  }
  if (landed) await define(landed.view, seen(landed.view, landed.query), !extract.landed?.absent);
  for (const [part, view] of [
    ['rows', 'previous'],
    ['rejects', 'previous_rejects'],
  ] as const) {
    const version = extract.previous[part];
    if (version !== undefined)
      await define(view, await snapshotQuery(work, await snapshotOf(work, partName(table.name, part), version)));
  }
  if (extract.retry) await define('retried', await work.query(extract.retry.retried));

  const step: Step = {
    settings: project.settings,
    param: ((name: string, fallback?: Json) =>
      paramOf(table, project.settings.params, name, fallback)) as Step['param'],
    now: new Date(extract.now),
    remembered: extract.remembered,
    has: (view) => present.has(view),
    run: (statements) => session.run(statements),
    view: (name, query) => session.view(name, query),
    rows: (query) => session.rows(query),
    mapBatches: async (view, query, map) => session.view(view, await mappedQuery(work, table, query, map)),
    mapInArrow: async (view, query, map) => session.view(view, await streamedQuery(work, table, query, map)),
    // A cast of an instant goes through the calendar library, which is ten times slower.
    dayOf: (instant) =>
      project.settings.timeZone === 'UTC' ? `make_timestamp(epoch_us(${instant}))::DATE` : `(${instant})::DATE`,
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

/** The rows appended after `since`; without it, all rows. */
export async function appendedQuery(
  work: Workspace,
  snapshot: Snapshot,
  since: number | undefined,
  options: SnapshotQueryOptions = {},
) {
  if (since === undefined) return snapshotQuery(work, snapshot, options);
  const appended = await appendedSince(work, snapshot, since);
  if ('rewritten' in appended) throw new DataError(`${snapshot.location} was replaced during the run.`, 'Run again.');
  return snapshotQuery(work, snapshot, { ...options, files: appended.files });
}

async function partitionsQuery(
  work: Workspace,
  snapshot: Snapshot,
  by: string,
  values: PartitionValue[],
  options: SnapshotQueryOptions,
) {
  const type = sqlType(snapshot.schema.find(({ name }) => name.toLowerCase() === by.toLowerCase())?.type ?? 'string');
  const operands = values.flatMap((value) => (value === null ? [] : { sql: `CAST(${literal(value)} AS ${type})` }));
  const hasNull = operands.length < values.length;
  const rows = await snapshotQuery(work, snapshot, {
    ...options,
    where: hasNull ? [] : [{ column: by, op: 'in', value: operands }],
  });
  const conditions = [
    ...(operands.length > 0 ? [`${ident(by)} IN (${operands.map(({ sql }) => sql).join(', ')})`] : []),
    // Delta keeps an empty string in the null partition.
    ...(hasNull ? [`nullif(${ident(by)}::VARCHAR, '') IS NULL`] : []),
  ];
  return `FROM (${rows}) WHERE ${conditions.join(' OR ') || 'false'}`;
}

/** Runs a table's own code, and puts the table's name on its failures. */
export async function asLogicOf<Result>(table: Table, action: () => Promise<Result>): Promise<Result> {
  try {
    return await action();
  } catch (cause) {
    if (cause instanceof QueryError) {
      throw new DataError(`A query of ${shortName(table.name)} failed. ${cause.problem}`, cause.cure, { cause });
    }
    // A slip in the code fails the same way on every try; other errors may come from a service that recovers.
    const isSlip =
      [TypeError, ReferenceError, RangeError, SyntaxError].some((kind) => cause instanceof kind) &&
      !(cause as Error).cause;
    if (cause instanceof CartlakeError || !isSlip) throw cause;
    throw new DataError(
      `The code of ${shortName(table.name)} failed: ${messageOf(cause).replace(/\.$/, '')}.`,
      'Mend it; --debug shows the stack.',
      { cause },
    );
  }
}
