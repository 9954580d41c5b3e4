import { DataError } from '../core/errors.ts';
import { ident } from '../core/sql.ts';
import { shortName } from '../core/text.ts';
import type { Output, Step } from '../dag/define.ts';
import type { Table } from '../dag/registry.ts';
import { AmbiguityError, type SourceResult } from '../formats/source.ts';
import { mappedQuery } from './arrow.ts';
import { type Context, hasLogic, ownSource, tableOf } from './context.ts';
import type { Manifest } from './extract.ts';
import type { Extract, Redo, Transformed, TransformRequest } from './messages.ts';
import { narrowingOf, readFiles, sourceRequest } from './sources.ts';
import { asLogicOf, openStep } from './step.ts';

/** Computes one shard of a table's rows, and stages them. */
export async function transformShard(
  context: Context,
  { run, extract, shard }: TransformRequest,
): Promise<Transformed | Redo> {
  const { project, work } = context;
  const table = tableOf(project, run, extract.table);
  const own = ownSource(table);
  if (!own) return applyLogic(context, table, extract, shard);

  const narrowing = narrowingOf(project, table, own);
  let read: SourceResult;
  try {
    read = await readLanded(context, own, extract, shard, narrowing?.exclude);
  } catch (error) {
    if (error instanceof AmbiguityError && extract.shards > 1) return { redo: 'unsharded' };
    throw error;
  }
  const { rows, rejects, warnings, ...landed } = read;
  if (!hasLogic(table) && !table.orderBy && !narrowing) return { rows, rejects: [rejects], landed, warnings };
  const query = await work.query(rows, { position: table.withPosition?.includes(own) });
  const made = await applyLogic(context, table, extract, shard, { view: own, query });
  return { rows: made.rows, rejects: [rejects, ...made.rejects], landed, warnings: [...warnings, ...made.warnings] };
}

async function readLanded(
  context: Context,
  name: string,
  { landed, now }: Extract,
  shard: number,
  exclude: Record<string, string> | undefined,
): Promise<SourceResult> {
  const { absent, manifest = '', version, since, decisions, idTypes } = landed ?? {};
  const { groups } = await context.work.unstash<Manifest>(manifest);
  const request = sourceRequest(context.project, name);
  // The table's own rejects account for what it does not get.
  const shape = exclude ? { ...request.shape, exclude: { ...request.shape.exclude, ...exclude } } : request.shape;
  const settings = {
    ...request.settings,
    ...(version !== undefined && { version, timestamp: undefined }),
    types: { ...idTypes, ...request.settings.types },
  };
  return readFiles(
    context,
    { ...request, shape, settings, sinceVersion: since, decisions, readAt: now },
    absent ? undefined : groups[shard],
  );
}

async function applyLogic(
  context: Context,
  table: Table,
  extract: Extract,
  shard: number,
  landed?: { view: string; query: string },
): Promise<Transformed> {
  const { work } = context;
  const { step, warnings } = await openStep(context, table, extract, { shard, landed });
  // A `SELECT *` brings `_position` along, which means nothing outside this step.
  const own = (query: string) =>
    table.withPosition ? `SELECT COLUMNS(lambda name: name <> '_position') FROM (${query}\n)` : query;
  const stage = ({ rows, sortBy, anyOrder }: Output) => {
    // Several shards are put in order by the load.
    if (table.orderBy && extract.shards === 1)
      return work.stage(own(`FROM (${rows}\n) ORDER BY ${table.orderBy}`), { sorted: true });
    return sortBy ? work.stageSorted(own(rows), sortBy) : work.stage(own(rows), { anyOrder });
  };
  const { rows, rejects } = await asLogicOf(table, async () => {
    const output = await outputOf(context, table, step);
    return { rows: await stage(output), rejects: output.rejects ? [await work.stage(own(output.rejects))] : [] };
  });
  if (rejects.some(({ schema }) => !schema.some(({ name }) => name === '_reason'))) {
    throw new DataError(
      `The rejects of ${shortName(table.name)} have no _reason.`,
      'Select one in the query for its rejects.',
    );
  }
  return { rows, rejects, warnings };
}

async function outputOf({ work }: Context, table: Table, step: Step): Promise<Output> {
  const { sql, batches, transform, inputs } = table;
  const asQuery = (text: unknown) => {
    if (typeof text === 'string') return text.replace(/[;\s]+$/, '');
    throw new DataError(
      `The logic of ${shortName(table.name)} returned no query.`,
      'Return text such as "SELECT ...".',
    );
  };
  if (transform) {
    const output = await transform(step);
    if (typeof output === 'string') return { rows: asQuery(output) };
    return { ...output, rows: asQuery(output?.rows), rejects: output.rejects && asQuery(output.rejects) };
  }
  const query = asQuery(
    typeof sql === 'function' ? await sql(step) : (sql ?? `FROM ${ident(shortName(inputs[0]?.name ?? ''))}`),
  );
  return { rows: batches ? await mappedQuery(work, table, query, (batch) => batches(batch, step)) : query };
}
