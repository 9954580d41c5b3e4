import { UsageError } from '../../core/errors.ts';
import { ident, sql } from '../../core/sql.ts';
import { suggestion } from '../../core/text.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import type { LakeAtRun } from './from-lake.ts';

export interface Browsing {
  name: string;
  sort?: string;
  descending: boolean;
  /** For a table of rejects: only those with this `_reason`. */
  reason?: string;
}

/** A query for a table's rows. The table and the column come from a URL, so both are checked against the lake. */
export async function tableRows(lake: LakeAtRun, { name, sort, descending, reason }: Browsing) {
  if (!lake.names.includes(name)) throw new UsageError(`There is no table "${name}".`, suggestion(name, lake.names));
  const snapshot = await lake.snapshot(name);
  const { schema } = snapshot;
  const columns = schema.map((one) => one.name);
  for (const column of [sort, reason === undefined ? undefined : '_reason'])
    if (column !== undefined && !columns.includes(column))
      throw new UsageError(`${name} has no column "${column}".`, suggestion(column, columns));
  // Ties keep their stored order, so that no row is on two pages.
  const position = sort !== undefined && !columns.some((one) => one.toLowerCase() === '_position');
  const rows = await snapshotQuery(lake.context.work, snapshot, { position });
  const chosen = `SELECT ${columns.map(ident)} FROM (${rows}) ${reason === undefined ? '' : sql`WHERE _reason::TEXT = ${reason}`}`;
  if (sort === undefined) return { query: chosen, schema };
  const order = [
    `${ident(sort)} ${descending ? 'DESC' : 'ASC'} NULLS LAST`,
    ...(position ? ['_position'] : columns.map(ident)),
  ];
  return { query: `${chosen} ORDER BY ${order}`, schema };
}
