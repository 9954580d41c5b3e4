import { DataError } from '../../core/errors.ts';
import { ident, unterminated } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { withPlace } from '../../dag/query-errors.ts';
import type { Table } from '../../dag/table.ts';
import { sinksOf } from '../../dag/table.ts';
import type { Output, Step } from '../../engine/step.ts';
import { stagePartitions } from '../../lake/partitions.ts';
import type { Batch } from '../../writes/batch.ts';
import type { Shard } from '../batch.ts';
import type { Context } from '../context.ts';
import { mappedQuery } from './arrow.ts';
import { asLogicOf, type OpenedStep } from './open-step.ts';

/** Runs a table's logic in an opened step, and stages its rows. `read` is what the table has read of its own source. */
export async function applyLogic(
  context: Context,
  table: Table,
  batch: Batch & { shards: number },
  { step, warnings, notices, ephemerals }: OpenedStep,
  read?: Shard,
): Promise<Shard> {
  const { work } = context;
  // A `SELECT *` brings `_position` along, which means nothing outside this step.
  const own = (query: string) =>
    table.withPosition ? `SELECT COLUMNS(lambda name: name <> '_position') FROM (${query}\n)` : query;
  const stage = ({ rows, anyOrder, nulls }: Output) => {
    // Several shards are put in order by the load.
    const sorted = Boolean(table.orderBy) && batch.shards === 1;
    const query = own(sorted ? `FROM (${rows}\n) ORDER BY ${table.orderBy}` : rows);
    if (work.isInRun && stagesPartitions(context, table, batch.shards))
      return stagePartitions(work, query, table.write.partitionBy);
    return anyOrder && !sorted ? work.stageInAnyOrder(query, nulls) : work.stage(query, { sorted });
  };
  const { rows, rejects, late } = await asLogicOf(table, async () => {
    const blameEphemeral = (error: unknown) => ephemerals.rethrow(error);
    const output = await table.write
      .compute(work, batch, step, () => outputOf(context, table, step))
      .catch(blameEphemeral);
    const rows = await stage(output)
      .catch(blameEphemeral)
      .catch((error) => Promise.reject(withPlace(table, step.settings, output.rows, error)));
    return { rows, rejects: output.rejects ? [await work.stage(own(output.rejects))] : [], late: output.late };
  });
  if (rejects.some(({ schema }) => !schema.some(({ name }) => name === '_reason'))) {
    throw new DataError(
      `The rejects of ${shortName(table.name)} have no _reason.`,
      'Select one in the query for its rejects.',
    );
  }
  const both = {
    rejects: [...(read?.rejects ?? []), ...rejects],
    warnings: [...(read?.warnings ?? []), ...warnings, ...notices],
  };
  return { ...read, ...both, rows, late };
}

/** Partitions lose the order of the rows across them, which a sort of shards, a sink and a check that drops duplicates need. */
function stagesPartitions({ project }: Context, table: Table, shards: number): boolean {
  const needsOrder =
    (table.orderBy && shards > 1) ||
    sinksOf(project, table).length > 0 ||
    table.checks?.some(({ onViolation }) => onViolation === 'drop');
  return table.write.partitionBy.length > 0 && !needsOrder;
}

export async function outputOf({ work }: Context, table: Table, step: Step): Promise<Output> {
  const { sql, batches, transform, firstInput, source } = table;
  const asQuery = (text: unknown) => {
    if (typeof text === 'string') return unterminated(text);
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
    typeof sql === 'function' ? await sql(step) : (sql ?? `FROM ${ident(firstInput ?? source?.name ?? '')}`),
  );
  return { rows: batches ? await mappedQuery(work, table, query, (batch) => batches(batch, step)) : query };
}
