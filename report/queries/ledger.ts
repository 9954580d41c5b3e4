import type { Ledger, OrderLedger, Reason } from '../data.ts';
import type { Reader } from './reader.ts';

const MOST_REASONS = 6;

export async function orderLedger(lake: Reader): Promise<OrderLedger | undefined> {
  const kept = await lake.count('order_lines');
  const rejected = await reasons(lake, 'transactions_rejects');
  if (!kept) return rejected.length > 0 ? { sales: 0, guests: 0, returns: 0, rejected } : undefined;
  const { guests, returns } = await lake.row<Pick<OrderLedger, 'guests' | 'returns'>>(`
    SELECT count(*) FILTER (customer_id IS NULL AND quantity >= 0) AS guests, count(*) FILTER (quantity < 0) AS returns
    FROM order_lines`);
  return { sales: kept - guests - returns, guests, returns, rejected };
}

export async function ledger(lake: Reader): Promise<Ledger | undefined> {
  const bronze = await lake.count('bronze_user_events');
  const rejected = await reasons(lake, 'bronze_user_events_rejects');
  if (!bronze && rejected.length === 0) return undefined;
  return {
    bronze,
    silver: await lake.count('silver_sessionized_activity'),
    rejected,
    held: await reasons(lake, 'silver_sessionized_activity_rejects'),
  };
}

async function reasons(lake: Reader, rejects: string): Promise<Reason[]> {
  if (!(await lake.count(rejects))) return [];
  return lake.rows(`
    SELECT if(count(*) = 1, min(_reason), NULL) AS reason, sum(n) AS "rows"
    FROM (SELECT _reason, count(*) AS n, least(row_number() OVER (ORDER BY n DESC, _reason), ${MOST_REASONS}) AS place
          FROM ${rejects} GROUP BY _reason)
    GROUP BY place ORDER BY place`);
}
