import type { Table as ArrowTable, RecordBatch } from 'apache-arrow';
import { DataError } from '../../core/errors.ts';
import { shortName } from '../../core/text.ts';
import type { Table } from '../../dag/table.ts';
import type { BatchFunction, StreamFunction } from '../../engine/step.ts';
import type { Workspace } from '../../lake/workspace.ts';

/** Applies a function to each Arrow record batch of a query, and returns a query for the results. */
export function mappedQuery(work: Workspace, table: Table, query: string, map: BatchFunction): Promise<string> {
  async function* mapped() {
    for await (const batch of work.toArrow(query)) yield await map(batch);
  }
  return resultQuery(work, table, mapped());
}

/** Applies a function to the stream of a query's Arrow record batches, and returns a query for the results. */
export function streamedQuery(
  work: Workspace,
  table: Table,
  query: string,
  map: StreamFunction,
  orderBy?: string,
): Promise<string> {
  return work.streamArrow(query, (batches) => resultQuery(work, table, map(batches)), orderBy);
}

async function resultQuery(work: Workspace, table: Table, results: AsyncIterable<RecordBatch | ArrowTable>) {
  const noBatch = () =>
    new DataError(
      `The batch function of ${shortName(table.name)} returned no batch.`,
      'Return an Arrow RecordBatch or Table.',
    );
  async function* batches() {
    for await (const result of results) {
      if (!result?.schema) throw noBatch();
      // Arrow's own helpers return a Table as readily as a batch, and an empty one may have no batches.
      if (!('batches' in result)) yield result;
      else if (result.batches.length > 0) yield* result.batches;
      else yield (await import('../../engine/arrow-types.ts')).emptyBatch(result.schema);
    }
  }
  const query = await work.fromArrow(batches());
  if (query === undefined) throw noBatch();
  return query;
}
