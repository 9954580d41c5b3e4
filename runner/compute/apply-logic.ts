import { DataError } from '../../core/errors.ts';
import { ident, unterminated } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import { withPlace } from '../../dag/query-errors.ts';
import type { Table } from '../../dag/table.ts';
import type { Output, Step } from '../../engine/step.ts';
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
    if (table.orderBy && batch.shards === 1)
      return work.stage(own(`FROM (${rows}\n) ORDER BY ${table.orderBy}`), { sorted: true });
    return anyOrder ? work.stageInAnyOrder(own(rows), nulls) : work.stage(own(rows));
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
