import { UsageError } from '../../core/errors.ts';
import { ident } from '../../core/sql.ts';
import { suggestion } from '../../core/text.ts';
import { snapshotQuery } from '../../lake/delta/index.ts';
import type { LakeAtRun } from './from-lake.ts';

/** A query for a table's rows. The table and the column come from a URL, so both are checked against the lake. */
export async function tableRows(lake: LakeAtRun, name: string, column: string | undefined, descending: boolean) {
  if (!lake.names.includes(name)) throw new UsageError(`There is no table "${name}".`, suggestion(name, lake.names));
  const snapshot = await lake.snapshot(name);
  const { schema } = snapshot;
  const columns = schema.map((one) => one.name);
  if (column === undefined) return { query: await snapshotQuery(lake.context.work, snapshot), schema };
  if (!columns.includes(column))
    throw new UsageError(`${name} has no column "${column}".`, suggestion(column, columns));
  // Ties keep their stored order, so that no row is on two pages.
  const position = !columns.some((one) => one.toLowerCase() === '_position');
  const rows = await snapshotQuery(lake.context.work, snapshot, { position });
  const order = [
    `${ident(column)} ${descending ? 'DESC' : 'ASC'} NULLS LAST`,
    ...(position ? ['_position'] : columns.map(ident)),
  ];
  return { query: `SELECT ${columns.map(ident)} FROM (${rows}) ORDER BY ${order}`, schema };
}
