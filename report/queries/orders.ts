import type { Orders } from '../data.ts';
import { topCustomers } from './customers.ts';
import { type Reader, TOP } from './reader.ts';
import { trend } from './trend.ts';

const GROSS_AND_RETURNS = `
  SELECT day, 0 AS series, coalesce(gross, 0) AS amount FROM daily_sales
  UNION ALL
  SELECT day, 1, -returns FROM daily_sales WHERE returns <> 0`;

export async function orders(lake: Reader, today: string): Promise<Orders | undefined> {
  if (!(await lake.count('daily_sales')) || !(await lake.count('order_lines'))) return undefined;
  return {
    ...(await trend(lake, GROSS_AND_RETURNS, today)),
    ...(await lake.row<Pick<Orders, 'units' | 'gross' | 'returns'>>(`
      SELECT sum(units)::DOUBLE AS units,
             coalesce(sum(gross), 0)::VARCHAR AS gross, coalesce(sum(returns), 0)::VARCHAR AS returns
      FROM daily_sales`)),
    ...(await coverage(lake)),
    products: (await lake.count('product_sales'))
      ? await lake.rows(`
          SELECT product_name AS name, units::DOUBLE AS count, net::VARCHAR AS revenue
          FROM product_sales ORDER BY net DESC NULLS LAST, units DESC, product_name LIMIT ${TOP}`)
      : [],
    customers: await topCustomers(
      lake,
      'customer_sales',
      'customer_id AS id, customer_name AS name, location AS detail, orders AS count, net AS amount',
    ),
  };
}

type Coverage = Pick<Orders, 'orders' | 'lines' | 'unpriced' | 'unconverted' | 'currency' | 'stale'>;

/** How much of the order lines the totals stand for. An order may have lines on two days, so days' orders do not add up. */
function coverage(lake: Reader): Promise<Coverage> {
  const own = 'FILTER (shop_amount = amount AND amount <> 0)';
  return lake.row(`
    SELECT count(DISTINCT (customer_id, order_key(order_id, ordered_at))) FILTER (quantity > 0) AS orders,
           count(*) AS lines, count(*) FILTER (amount IS NULL) AS unpriced,
           count(amount) FILTER (shop_amount IS NULL) AS unconverted,
           if(min(currency) ${own} = max(currency) ${own}, min(currency) ${own}, NULL) AS currency,
           coalesce(sum(shop_amount), 0) - coalesce(sum(shop_refunded), 0) <> (SELECT coalesce(sum(net), 0) FROM daily_sales)
             OR abs(coalesce(sum(quantity) FILTER (quantity > 0), 0) - (SELECT sum(units) FROM daily_sales)) > 0.01 AS stale
    FROM order_lines`);
}
