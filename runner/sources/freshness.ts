import { DataError, UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { suggestion } from '../../core/text.ts';
import { DAY, durationMs } from '../../core/units.ts';
import type { Source } from '../../dag/table.ts';
import { findField } from '../../lake/delta/evolution.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import { openTargets } from '../../lake/targets.ts';
import type { Outcome, Restart } from '../batch.ts';
import type { Context, TableContext } from '../context.ts';
import { isCorrection } from '../run.ts';
import { locate } from './locate.ts';

/** Checks the `freshness` of the source that a table has just read. A failure stops the tables downstream. */
export async function withFreshness(context: TableContext, outcome: Outcome | Restart): Promise<Outcome | Restart> {
  const { source } = context.table;
  const freshness = source?.settings.freshness;
  if ('redo' in outcome || !source || !freshness || source.forReplica || isCorrection(context.run)) return outcome;

  const { column } = freshness;
  const newest = await (column ? newestValue(context, source, column) : updatedAt(context, source));
  const limit = (['errorAfter', 'warnAfter'] as const).find((key) => {
    const after = freshness[key];
    return after !== undefined && (newest?.time ?? 0) < Date.now() - durationMs(after);
  });
  if (!limit) return outcome;
  const found = newest
    ? `its newest ${column ?? 'data'} is from ${newest.text}, more than ${freshness[limit]} ago`
    : 'it has no data';
  const problem = `The source ${source.name} is stale: ${found}.`;
  const fix = `Check what delivers it, or raise sources.${source.name}.freshness.${limit}.`;
  if (limit === 'errorAfter') throw new DataError(problem, fix);
  return { ...outcome, warnings: [...outcome.warnings, `${problem} ${fix}`] };
}

type Moment = { time: number; text: string };

const momentAt = (time: number): Moment => ({
  time,
  text: `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`,
});

async function updatedAt(context: Context, source: Source): Promise<Moment | undefined> {
  const { absent, kind, request } = await locate(context, source);
  const time = absent ? undefined : await kind.updatedAt?.(context.work, request);
  return time === undefined ? undefined : momentAt(time);
}

async function newestValue({ work, table }: TableContext, source: Source, column: string): Promise<Moment | undefined> {
  const { rows, records = rows } = await openTargets(work, table);
  if (!records?.files.length) return undefined;
  const field = findField(records.schema, column);
  const times = records.schema.flatMap(({ name, type }) => (/^(date|timestamp)/.test(String(type)) ? name : []));
  if (!field || !times.includes(field.name))
    throw new UsageError(
      `sources.${source.name}.freshness.column is "${column}", which is no date or time column of that source.`,
      suggestion(column, times),
    );
  const [value, isDay] = [ident(field.name), field.type === 'date'];
  // A day counts until its end. One wrong date in the future must not keep a source fresh for years.
  const { time, text } = await work.session.row<{ time: number | null; text: string }>(`
    SELECT epoch_ms((max(${value}) + INTERVAL ${Number(isDay)} DAY)::TIMESTAMPTZ)::DOUBLE AS time, max(${value})::VARCHAR AS text
    FROM (${await snapshotQuery(work, records)}) WHERE ${value} <= to_timestamp(${(Date.now() + DAY) / 1000})`);
  return time === null ? undefined : isDay ? { time, text } : momentAt(time);
}
