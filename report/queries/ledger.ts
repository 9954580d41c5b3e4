import type { Reader } from './reader.ts';

const MOST_REASONS = 6;

/** `reason` is null for the rarer reasons together. */
export type Reason = { reason: string | null; rows: number };

/** Every line of the order files is in exactly one of these counts. */
export async function orderLedger(lake: Reader) {
  const kept = await lake.count('order_lines');
  const rejected = await reasons(lake, 'transactions_rejects');
  if (!kept) return rejected.length > 0 ? { sales: 0, guests: 0, returns: 0, rejected } : undefined;
  const { guests, returns } = await lake.row<{ guests: number; returns: number }>(`
    SELECT count(*) FILTER (customer_id IS NULL AND quantity >= 0) AS guests, count(*) FILTER (quantity < 0) AS returns
    FROM order_lines`);
  return { sales: kept - guests - returns, guests, returns, rejected };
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
