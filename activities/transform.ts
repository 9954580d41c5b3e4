import type { Shard, ShardRequest } from '../runner/batch.ts';
import { applyLogic } from '../runner/compute/apply-logic.ts';
import { openBatch } from '../runner/compute/open-step.ts';
import { type Context, tableOf } from '../runner/context.ts';

/** The transform: runs the table's logic on one shard of the batch, and stages its rows. */
export async function transformShard(context: Context, { run, extract, shard, read }: ShardRequest): Promise<Shard> {
  const table = tableOf(context.project, run, extract.table);
  return applyLogic(context, table, extract, await openBatch(context, table, extract, { shard, read }), read);
}
