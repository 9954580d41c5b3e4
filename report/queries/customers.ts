import type { Customers } from '../data.ts';
import { type Reader, TOP } from './reader.ts';

/** From a table with a row for each customer. `columns` selects its `id`, `name`, `detail`, `count` and `amount`. */
export async function topCustomers(lake: Reader, table: string, columns: string): Promise<Customers | undefined> {
  if (!(await lake.count(table))) return undefined;
  // Someone may be there for a return alone.
  const buyers = `(FROM (SELECT ${columns} FROM ${table}) WHERE count > 0) AS buyers`;
  const counts = await lake.row<Omit<Customers, 'top'>>(
    `SELECT count(*) AS buyers, count(*) FILTER (count > 1) AS repeatBuyers FROM ${buyers}`,
  );
  if (!counts.buyers) return undefined;
  return {
    ...counts,
    top: await lake.rows(`
      SELECT id::VARCHAR AS id, name, detail, count, amount::VARCHAR AS revenue
      FROM ${buyers} ORDER BY amount DESC NULLS LAST, count DESC, buyers.id LIMIT ${TOP}`),
  };
}
