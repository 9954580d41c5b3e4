import { hasLogic, holdsVersions, type Table } from '../../dag/table.ts';
import type { Split } from '../../sources/kinds/kind.ts';
import type { SourceRequest } from '../../sources/source.ts';
import type { Batch } from '../../writes/batch.ts';
import type { Staged } from '../../writes/write.ts';
import type { Extract } from '../batch.ts';
import type { Context } from '../context.ts';
import { isAbsent } from '../sources/locate.ts';
import { readSplits } from '../sources/read.ts';
import { applyLogic } from './apply-logic.ts';
import { openStep } from './open-step.ts';
import { resolveShards } from './resolve.ts';

export interface PreviewOptions {
  /** The views of optional sources that are not there. */
  absent?: string[];
  /** What differs from a first run, such as the stored versions that the table builds on. */
  batch?: Partial<Batch>;
  /** What to read of the table's own source, if not all. */
  reading?: { splits: Split[] } & Partial<Pick<NonNullable<Extract['source']>, 'decisions' | 'idTypes'>>;
}

/**
 * Computes a table as a full refresh would, and commits nothing. `given` has a query for each input's view.
 * The table's own source is read, unless it is given too. The rows last as long as the context's staged files.
 */
export async function preview(
  context: Context,
  table: Table,
  given: Record<string, string>,
  { absent = [], batch, reading }: PreviewOptions = {},
): Promise<Staged> {
  const { work } = context;
  const { source, write } = table;
  const now = Date.now();
  const unread = source && !given[source.name] ? source : undefined;
  const isMissing = unread && (await isAbsent(context, unread));
  const origin: SourceRequest['origin'] = holdsVersions(table) ? ['file', 'readAt'] : undefined;
  const records =
    unread && (await readSplits(context, table, reading?.splits, { ...reading, now, absent: isMissing, origin }));
  const read = records && { ...records, replaced: undefined };
  const views = { ...given, ...(source && read && { [source.name]: await work.query(read.rows) }) };
  const newRows = read?.counts?.read ?? (write.input ? await work.session.count(views[write.input] ?? '') : 0);
  for (const [view, rows] of Object.entries(views))
    if (table.withPosition?.includes(view)) views[view] = await work.query(await work.stage(rows), { position: true });
  const whole = { rebuilds: true, inputs: {}, base: {}, ...batch, now, shards: 1, newRows };
  if (read && !hasLogic(table) && !table.orderBy) return resolveShards(context, table, whole, [read]);
  const allAbsent = isMissing ? [...absent, unread.name] : absent;
  const step = await openStep(context, table, views, { now, remembered: batch?.remembered, absent: allAbsent });
  return resolveShards(context, table, whole, [await applyLogic(context, table, whole, step, read)]);
}
