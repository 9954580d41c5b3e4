import { hasLogic, type Table } from '../dag/table.ts';
import type { Batch, Staged } from '../writes/mode.ts';
import type { Context } from './context.ts';
import { resolveShards } from './load.ts';
import { readSplits } from './read.ts';
import { isAbsent } from './sources.ts';
import { openStep } from './step.ts';
import { applyLogic } from './transform.ts';

export interface PreviewOptions {
  /** The views of optional sources that are not there. */
  absent?: string[];
  /** The stored versions that a table which keeps its history builds on. */
  base?: Batch['base'];
}

/**
 * Computes a table as a full refresh would, and publishes nothing. `given` has a query for each input's view.
 * The table's own source is read, unless it is given too. The rows last as long as the context's workspace.
 */
export async function preview(
  context: Context,
  table: Table,
  given: Record<string, string>,
  { absent = [], base = {} }: PreviewOptions = {},
): Promise<Staged> {
  const { work } = context;
  const { source, write } = table;
  const now = Date.now();
  const isMissing = source && !given[source.name] && (await isAbsent(context, source));
  const read =
    source && !given[source.name] ? await readSplits(context, table, undefined, { now, absent: isMissing }) : undefined;
  const views = { ...given, ...(source && read && { [source.name]: await work.query(read.rows) }) };
  const newRows = read?.counts?.read ?? (write.input ? await work.session.count(views[write.input] ?? '') : 0);
  for (const view of table.withPosition ?? [])
    views[view] = await work.query(await work.stage(views[view] ?? ''), { position: true });
  const compute = async () => {
    const step = await openStep(context, table, views, {
      now,
      absent: [...absent, ...(isMissing ? [source.name] : [])],
    });
    return applyLogic(context, table, step, 1, read);
  };
  const shard = read && !hasLogic(table) && !table.orderBy && !source?.byName ? read : await compute();
  return resolveShards(context, table, { now, rebuilds: true, shards: 1, inputs: {}, newRows, base }, [shard]);
}
