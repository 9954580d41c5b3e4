import type { Source, Table } from '../dag/table.ts';
import { emptyBatches } from '../engine/batches.ts';
import { AmbiguityError } from '../formats/source.ts';
import { readSource } from '../sources/index.ts';
import type { SourceChanges, Split } from '../sources/kinds/kind.ts';
import { type Context, tableOf } from './context.ts';
import type { Extract, Redo, Shard, ShardRequest } from './messages.ts';
import { sourceRequest } from './sources.ts';

/** The splits of each shard, and the rest of what is new in a table's own source. */
export interface Manifest {
  groups: Split[][];
  changes: Omit<SourceChanges, 'splits'>;
}

/** Reads one shard's splits of a table's own source, and stages them. */
export async function readShard(context: Context, { run, extract, shard }: ShardRequest): Promise<Shard | Redo> {
  const { source, now, shards } = extract;
  const { groups } = await context.work.unstash<Manifest>(source?.manifest ?? '');
  try {
    return await readSplits(context, tableOf(context.project, run, extract.table), groups[shard], { ...source, now });
  } catch (error) {
    if (error instanceof AmbiguityError && shards > 1) return { redo: 'unsharded' };
    throw error;
  }
}

/** Without `splits`, all of the source is read. */
export async function readSplits(
  { project, work }: Context,
  table: Table,
  splits: Split[] | undefined,
  { absent, decisions, idTypes, now }: Partial<NonNullable<Extract['source']>> & { now: number },
): Promise<Shard> {
  const source = table.source as Source;
  const request = sourceRequest(project, source, absent);
  // The table's own rejects account for what it does not get.
  const shape = { ...request.shape, exclude: { ...request.shape.exclude, ...source.byName?.exclude } };
  const settings = { ...request.settings, types: { ...idTypes, ...request.settings.types } };
  const { rows, rejects, warnings, ...counts } = await readSource(
    work,
    project.registry.readers,
    { ...request, shape, settings, decisions, readAt: now },
    splits,
  );
  // A table needs at least one column, even with no rows.
  const stored = rows.schema.length > 0 ? rows : emptyBatches([{ name: '_empty', type: 'string' }]);
  return { rows: stored, rejects: [rejects], counts, warnings };
}
