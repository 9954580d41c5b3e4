import type { Table } from '../../dag/table.ts';
import type { StagedFiles } from '../../engine/staged-files.ts';
import { combine } from '../../lake/combine.ts';
import type { Batch } from '../../writes/batch.ts';
import type { Audit, Staged } from '../../writes/write.ts';
import type { Shard } from '../batch.ts';
import type { Context } from '../context.ts';
import { audit } from './audit.ts';
import { asLogicOf } from './open-step.ts';
/** Combines the shards' rows, and passes them through the table's write mode and checks. */
export async function resolveShards({ work }: Context, table: Table, batch: Batch, shards: Shard[]): Promise<Staged> {
  const [rows, rejects] = [shards.map((shard) => shard.rows), shards.flatMap((shard) => shard.rejects)];
  const staged = {
    rows: (await combine(work, rows, shards.length > 1 ? table.orderBy : undefined)) as StagedFiles,
    rejects: await combine(work, rejects),
    leaving: shards[0]?.leaving,
    warnings: shards.flatMap(({ warnings }) => warnings),
  };
  const check: Audit = (rows, others) => audit(work, table, rows, others);
  return asLogicOf(table, () => table.write.resolve(work, batch, staged, check));
}
