import { ident } from './sql.ts';

/**
 * A query for the rows whose id is among `ids`, a query of one text column. The id is the first of `columns` that has a
 * value. Each column is compared in its own type, because only then can DuckDB skip the row groups that lack the ids.
 */
export function rowsWithIds(rows: string, columns: { name: string; type: string }[], ids: string): string {
  const branches = columns.map(({ name, type }, at) => {
    const isTheId = [
      ...columns.slice(0, at).map((earlier) => `${ident(earlier.name)} IS NULL`),
      `${ident(name)} IS NOT NULL`,
    ];
    const wanted = `SELECT TRY_CAST(id AS ${type}) AS typed FROM (${ids}) AS ids(id) WHERE typed::TEXT = id`;
    return `FROM (${rows}) WHERE ${isTheId.join(' AND ')} AND ${ident(name)} IN (${wanted})`;
  });
  return branches.join(' UNION ALL ');
}

/**
 * A query for the rows that have no id in any of `columns`, and whose `time`, in SQL, is among `times`, a query of one column.
 * The ids are compared with a null in the join. As a filter, they would make DuckDB scan all rows first.
 */
export function rowsWithoutIds(rows: string, columns: { name: string }[], time: string, times: string): string {
  const hasNoId = columns.map(({ name }) => `AND ${ident(name)}::TEXT IS NOT DISTINCT FROM _no_id`).join(' ');
  const wanted = `SELECT _time, max(NULL::TEXT) AS _no_id FROM (${times}) AS times(_time) WHERE _time IS NOT NULL GROUP BY _time`;
  return `FROM (${rows}) SEMI JOIN (${wanted}) ON ${time} = _time ${hasNoId}`;
}
