import { literal } from '../../core/sql.ts';
import type { Scan } from '../../formats/scan.ts';
import type { Records } from './records.ts';

/** `Scan.origins` for a query's rows: those of each row's `__record`. `fields` describe a row that has none. */
export function originsOf(rows: string, { runs }: Records, fields: Scan['fields']): Scan['origins'] {
  return async (session, wanted) => {
    const rejected = `SELECT *, file_row_number AS __row FROM ${rows} WHERE file_row_number IN (SELECT __row FROM (${wanted}))`;
    const values = fields.map(({ name, sql }) => `${literal(name)}, ${sql}`).join(', ');
    const found = [
      `SELECT __row, __file AS _source_file, 'a row of the query' AS _place, json_object(${values})::VARCHAR AS _raw
       FROM (${rejected}) WHERE __record IS NULL`,
    ];
    for (const { scan, first, count } of runs) {
      const within = `SELECT __row AS __own, __record - ${first} AS __row FROM (${rejected})
                      WHERE __record BETWEEN ${first} AND ${first + count - 1}`;
      if ((await session.count(within)) === 0) continue;
      const records = `SELECT DISTINCT __row FROM (${within})`;
      const origins = await scan.origins(session, records, count);
      if (!origins) return undefined;
      found.push(`SELECT __own, _source_file, _place, _raw FROM (${within}) JOIN (${origins}) USING (__row)`);
    }
    return found.map((query) => `(${query})`).join(' UNION ALL ');
  };
}
