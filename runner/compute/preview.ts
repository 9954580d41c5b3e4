import { ident } from '../../core/sql.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import { hasLogic, type Table } from '../../dag/table.ts';
import type { Split } from '../../sources/kinds/kind.ts';
import type { Batch, Staged } from '../../writes/mode.ts';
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
 * Computes a table as a full refresh would, and publishes nothing. `given` has a query for each input's view.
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
  const isMissing = source && !given[source.name] && (await isAbsent(context, source));
  const read =
    source && !given[source.name]
      ? {
          ...(await readSplits(context, table, reading?.splits, { ...reading, now, absent: isMissing })),
          replaced: undefined,
        }
      : undefined;
  const views = { ...given, ...(source && read && { [source.name]: await work.query(read.rows) }) };
  const newRows = read?.counts?.read ?? (write.input ? await work.session.count(views[write.input] ?? '') : 0);
  for (const view of table.withPosition ?? [])
    views[view] = await work.query(await work.stage(views[view] ?? ''), { position: true });
  const compute = async () => {
    const step = await openStep(context, table, views, {
      now,
      remembered: batch?.remembered,
      absent: [...absent, ...(isMissing ? [source.name] : [])],
    });
    return applyLogic(context, table, step, 1, read);
  };
  const shard = read && !hasLogic(table) && !table.orderBy ? read : await compute();
  const whole = { rebuilds: true, inputs: {}, base: {}, ...batch, now, shards: 1, newRows };
  return resolveShards(context, table, whole, [shard]);
}

/**
 * A query for each of a table's inputs that `rowsOf` knows by its name. As in a run of `tables`, ids that sources share
 * are numbers only if they are in all of them.
 */
export async function inputViews(
  { work }: Context,
  table: Table,
  tables: Table[],
  rowsOf: (name: string) => Promise<string | undefined>,
): Promise<Record<string, string>> {
  const views: Record<string, string> = {};
  for (const { view, name, source } of table.inputs) {
    let rows = await rowsOf(name);
    if (rows === undefined) continue;
    for (const other of (source?.sharesIdsWith ?? []).map(sourceTableName)) {
      const theirs = tables.some((one) => one.name === other) ? await rowsOf(other) : undefined;
      for (const { name: id, type } of theirs ? await work.session.describe(theirs) : [])
        if (type === 'string' && source?.columns?.[id]?.type === 'id')
          rows = `SELECT * REPLACE (${ident(id)}::VARCHAR AS ${ident(id)}) FROM (${rows})`;
    }
    views[view] = rows;
  }
  return views;
}

/** The views of a table's optional sources that are not there. */
export async function absentInputs(context: Context, { inputs, source: own }: Table): Promise<string[]> {
  const absent: string[] = [];
  for (const { view, source } of [...inputs, { view: own?.name ?? '', source: own }])
    if (source?.optional && (await isAbsent(context, source))) absent.push(view);
  return absent;
}
