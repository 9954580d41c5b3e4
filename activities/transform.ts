import { snapshotQuery } from '../lake/delta/index.ts';
import type { Shard, ShardRequest } from '../runner/batch.ts';
import { applyLogic } from '../runner/compute/apply-logic.ts';
import { openBatch } from '../runner/compute/open-step.ts';
import { type Context, tableOf } from '../runner/context.ts';
import { inputSnapshot } from '../writes/delta.ts';

/** Computes one shard of a table's rows, and stages them. */
export async function transformShard(context: Context, { run, extract, shard, read }: ShardRequest): Promise<Shard> {
  const table = tableOf(context.project, run, extract.table);
  const { work } = context;
  const view = table.write.input ?? '';
  const whole = {
    query: async () => snapshotQuery(work, await inputSnapshot(work, extract, view), { position: true }),
    provenance: extract.inputs[view]?.provenance,
  };
  return applyLogic(
    context,
    table,
    { ...(await openBatch(context, table, extract, shard, read)), whole },
    extract.shards,
    read,
  );
}
