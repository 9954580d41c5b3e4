import type { Reader } from './reader.ts';

const MOST_REASONS = 6;

/** `reason` is null for the rarer reasons together. */
export type Reason = { reason: string | null; rows: number };

type KeptLines = Record<'sales' | 'guests' | 'returns' | 'others', number>;

/** Every line of every channel is in exactly one of these counts. `others` are the lines that are no products. */
export async function orderLedger(lake: Reader) {
  const rejected = await reasons(lake, 'order_rejects');
  if (!(await lake.count('order_lines')) && rejected.length === 0) return undefined;
  const lines = await lake.orEmpty('order_lines', { customer_id: 'BIGINT', quantity: 'DOUBLE', line_type: 'TEXT' });
  const products = (condition: string) => `count(*) FILTER (line_type = 'product' AND ${condition})`;
  const kept = await lake.row<KeptLines>(`
    SELECT ${products('quantity >= 0 AND customer_id IS NOT NULL')} AS sales, ${products('quantity >= 0 AND customer_id IS NULL')} AS guests,
      ${products('quantity < 0')} AS returns, count(*) FILTER (line_type <> 'product') AS others
    FROM ${lines}`);
  const tables = 'SELECT DISTINCT stored_in FROM order_rejects ORDER BY stored_in';
  return { ...kept, rejected, storedIn: rejected.length > 0 ? await lake.session.column<string>(tables) : [] };
}

/** `rejected` records did not reach bronze, and `held` ones did not get from there to silver. */
export async function ledger(lake: Reader) {
  const bronze = await lake.count('bronze_user_events');
  const rejected = await reasons(lake, 'bronze_user_events_rejects');
  if (!bronze && rejected.length === 0) return undefined;
  const held = await reasons(lake, 'silver_sessionized_activity_rejects');
  return { bronze, silver: await lake.count('silver_sessionized_activity'), rejected, held };
}

async function reasons(lake: Reader, rejects: string): Promise<Reason[]> {
  if (!(await lake.count(rejects))) return [];
  return lake.rows(`
    SELECT if(count(*) = 1, min(_reason), NULL) AS reason, sum(n) AS "rows"
    FROM (SELECT _reason, count(*) AS n, least(row_number() OVER (ORDER BY n DESC, _reason), ${MOST_REASONS}) AS place
          FROM ${rejects} GROUP BY _reason)
    GROUP BY place ORDER BY place`);
}
