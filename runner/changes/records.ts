import { isDeepStrictEqual } from 'node:util';
import { DataError } from '../../core/errors.ts';
import { hashOf } from '../../core/hash.ts';
import { ident, literal } from '../../core/sql.ts';
import { holdsVersions, type Source } from '../../dag/table.ts';
import { type Schema, sqlType } from '../../engine/schema.ts';
import { noStagedFiles } from '../../engine/staged-files.ts';
import type { Position, TableState } from '../../lake/checkpoints.ts';
import { countRows, remainingRows, type Snapshot } from '../../lake/delta/index.ts';
import type { SourceChanges, Split } from '../../sources/kinds/kind.ts';
import { REJECTS } from '../../sources/schema/result.ts';
import { ROUTINE_REASONS, type SourceRequest } from '../../sources/source.ts';
import { type Exchange, exchangeRecords } from '../../writes/exports/records.ts';
import type { Extract, Shard } from '../batch.ts';
import type { TableContext } from '../context.ts';
import { isCorrection } from '../run.ts';
import { locate } from '../sources/locate.ts';
import { nothingRead, readSplits } from '../sources/read.ts';

// A source with versions may be a table or a topic. Its copy always equals a whole read, but only the records that have
// changed are read. Wherever that might give another result, or an error, the source is read whole.

type Context = TableContext & { state: TableState };

/** What a checkpoint keeps of a read, so that the next one can find what has changed since. */
export const positionRead = ({ settings }: SourceRequest, { position }: SourceChanges): Position | undefined =>
  position && { ...position, settings: hashOf(settings) };

/** The rows and rejects of the changed records, and the stored ones that they replace. Undefined if all must be read. */
export async function readChangedRecords(context: Context, extract: Extract, splits: Split[]) {
  const { run, table, state } = context;
  const { name, settings } = table.source as Source;
  if (!holdsVersions(table) || extract.isForced || isCorrection(run) || settings.query) return undefined;
  const [earlier, now] = [state.checkpoint, extract.checkpoint].map(
    (checkpoint) => checkpoint?.positions[name]?.read as Position | undefined,
  );
  const [split] = splits;
  if (!split || !earlier || earlier.settings !== now?.settings) return undefined;
  return exchangedRecords(context, extract, split, earlier).catch((error) => {
    // A few records may leave open what all of them decide, such as the order of day and month.
    if (!(error instanceof DataError)) throw error;
    return undefined;
  });
}

async function exchangedRecords(context: Context, { now }: Extract, split: Split, earlier: Position) {
  const { work, table, state } = context;
  const source = table.source as Source;
  const { versions, supersedeBy, settings } = source;
  const stored = { ...state.snapshots, rows: state.snapshots.rows as Snapshot };
  const { kind, request } = await locate(context, source, false);
  const sides = await kind.compare?.(work, { ...request, shape: { ...request.shape, versions } }, split, earlier);
  if (!sides || !versions) return undefined;

  const { schema } = stored.rows;
  const decisions = state.checkpoint?.decisions ?? {};
  const textIds = schema.flatMap(({ name, type }) =>
    type === 'string' && source.columns?.[name]?.type === 'id' && !settings.types?.[name] ? name : [],
  );
  const idTypes = Object.fromEntries(textIds.map((name) => [name, 'string' as const]));
  const read = async (side: Split | undefined) => {
    const { rows, rejects, counts, warnings } = side
      ? await readSplits(context, table, [side], { now, decisions, idTypes })
      : nothingRead(schema, decisions);
    if (
      counts?.isQueried ||
      !isDeepStrictEqual([columnsOf(rows.schema), counts?.decisions], [columnsOf(schema), decisions])
    )
      return undefined;
    return { rows, rejects: rejects[0] ?? noStagedFiles(REJECTS), counts, warnings };
  };
  const after = await read(sides.after);
  const before = after && (await read(sides.before));
  if (!after || !before) return undefined;

  const rules = { id: versions.id, supersedes: Boolean(supersedeBy && settings.kafka) };
  const { rows, rejects } = (await exchangeRecords(work, stored, { before, after }, rules)) ?? {};
  if (!rows || !rejects) return undefined;
  const [allRows, allRejects] = [
    await resultOf(context, stored.rows, rows),
    await resultOf(context, stored.rejects, rejects),
  ];
  if (rows.leaving.rows > 0 && !(await hasTextIn(context, allRows.query, textIds))) return undefined;
  if (await mayBeRefused(context, allRows, allRejects)) return undefined;
  const leaving = { rows: rows.leaving, rejects: rejects.leaving };
  return { ...after, rows: rows.added, rejects: [rejects.added], leaving } satisfies Shard;
}

const columnsOf = (schema: Schema) => schema.map(({ name, type }) => [name, sqlType(type)]);

type Result = { query: string; count: number };

/** The table or its rejects as they will be. */
async function resultOf({ work }: Context, table: Snapshot | undefined, { added, leaving }: Exchange): Promise<Result> {
  const query = await work.query(added);
  if (!table) return { query, count: added.rows };
  return {
    query: `${query} UNION ALL BY NAME ${await remainingRows(work, table, leaving)}`,
    count: (await countRows(work, table)) + added.rows - leaving.rows,
  };
}

/** Whether each of these id columns still has a value that is no integer. Otherwise a whole read would make it one of integers. */
async function hasTextIn({ work }: Context, rows: string, columns: string[]): Promise<boolean> {
  for (const id of columns.map(ident))
    if (!(await work.session.exists(`FROM (${rows}) WHERE TRY_CAST(${id} AS BIGINT)::TEXT IS DISTINCT FROM ${id}`)))
      return false;
  return true;
}

/** Whether a whole read might fail for its rejects, or warn that it has no rows. */
async function mayBeRefused({ project, work, table }: Context, rows: Result, rejects: Result): Promise<boolean> {
  if (rows.count === 0) return true;
  if (rejects.count === 0) return false;
  const unreadable = `FROM (${rejects.query}) WHERE NOT list_contains(${literal(ROUTINE_REASONS)}, _reason)`;
  const allowed = table.source?.strict ? 0 : project.settings.maxRejected;
  return (await work.session.count(unreadable)) / (rows.count + rejects.count) > allowed;
}
