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
