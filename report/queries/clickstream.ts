import type { Customers, Funnel, Sales, Visits } from '../data.ts';
import { topCustomers } from './customers.ts';
import { type Reader, TOP } from './reader.ts';
import { trend } from './trend.ts';

const DAILY = 'gold_daily_product_performance';
/** The colours that a reader can tell apart. */
const MOST_CATEGORIES = 7;
/** A refund is no purchase, and still moves revenue. */
const SOLD = `(FROM ${DAILY} WHERE total_purchases > 0 OR total_revenue <> 0)`;

/** Each category with its place by revenue, from 0. The small ones share the last place. */
const RANKED = `(
  SELECT category, sum(total_revenue) AS amount,
         least(row_number() OVER (ORDER BY amount DESC, category), ${MOST_CATEGORIES}) - 1 AS place
  FROM ${SOLD} GROUP BY category)`;

export async function sales(lake: Reader, today: string): Promise<Sales | undefined> {
  if (!(await lake.count(DAILY))) return undefined;
  const amounts = `
    SELECT event_date AS day, place AS series, total_revenue AS amount
    FROM ${DAILY} AS daily LEFT JOIN ${RANKED} AS ranked ON daily.category IS NOT DISTINCT FROM ranked.category`;
  return {
    ...(await trend(lake, amounts, today)),
    ...(await lake.row<Pick<Sales, 'purchases'>>(`SELECT sum(total_purchases) AS purchases FROM ${DAILY}`)),
    categories: await lake.rows(`
      SELECT if(count(*) = 1, min(category), NULL) AS name, count(*) AS merged, sum(amount)::VARCHAR AS revenue
      FROM ${RANKED} GROUP BY place ORDER BY place`),
    products: await lake.rows(`
      SELECT product_id::VARCHAR AS id, arg_max(product_name, event_date) AS name, arg_max(category, event_date) AS detail,
             sum(total_purchases) AS count, sum(total_revenue)::VARCHAR AS revenue
      FROM ${SOLD} GROUP BY product_id
      ORDER BY sum(total_revenue) DESC, count DESC, product_id LIMIT ${TOP}`),
  };
}

export const customers = (lake: Reader): Promise<Customers | undefined> =>
  topCustomers(
    lake,
    'customer_purchase_summary',
    'user_id AS id, NULL AS name, region AS detail, total_purchases AS count, total_purchase_value AS amount',
  );

export async function funnel(lake: Reader): Promise<Funnel | undefined> {
  if (!(await lake.count('gold_daily_funnel'))) return undefined;
  const visits = `
    sum(visits_viewed) AS viewed, sum(visits_added_to_cart) AS addedToCart, sum(visits_purchased) AS purchased
    FROM gold_daily_funnel WHERE visits_viewed + visits_added_to_cart + visits_purchased > 0`;
  const totals = await lake.row<Visits & { categoryCount: number }>(
    `SELECT count(DISTINCT [category]) AS categoryCount, ${visits}`,
  );
  // Without session ids, or without views, there is no funnel.
  if (!totals.viewed) return undefined;
  return {
    ...totals,
    categories: await lake.rows(
      `SELECT category AS name, ${visits} GROUP BY category ORDER BY viewed DESC, category LIMIT ${TOP}`,
    ),
  };
}
