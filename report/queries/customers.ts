import { total } from '../../core/numbers.ts';
import { ident, sql } from '../../core/sql.ts';
import type { Compared, Customer, Day, Money, Name, ResultOf } from '../data.ts';
import type { KeptColumn } from './facts/source.ts';
import { limit, TOP } from './reader.ts';
import { amountOf, countOf, type Selection, sumOf } from './selection.ts';

const COHORTS = 12;

/** The columns that identify a customer in a list. */
export const CUSTOMER = 'id AS customer_id, name AS customer_name, region';

/** Those, and the customer's figures from `customer_value` and `recommendations`. */
export const VALUED_CUSTOMER = `${CUSTOMER}, segment, orders, net, day_of(last_order) AS last_order, p_order, expected_orders, expected_value, offer`;

/** A row of `VALUED_CUSTOMER`. `offer` is the first of their recommendations. */
export interface ValuedCustomer extends Customer {
  segment: string;
  orders: number;
  net: Money;
  lastOrder: Day;
  pOrder: number | null;
  expectedOrders: number | null;
  expectedValue: Money | null;
  offer: string | null;
}

/** A table with a row for each customer and period. A customer with only a return has a null `first_order`. */
export const spending = (selection: Selection): Promise<string> =>
  selection.lake.keep(`
    SELECT customer, is_now, sum(net) AS spent,
      min(if(is_purchase, order_number, NULL)) AS first_order, max(if(is_purchase, order_number, NULL)) AS last_order
    FROM ${selection.rows('lines')} WHERE customer IS NOT NULL GROUP BY customer, is_now`);

/** A query for the buyers by what they spent. */
export async function topBuyers(selection: Selection, rows?: number): Promise<string> {
  const orders = (period: string) => `count(DISTINCT order_number) FILTER (${period} AND is_purchase)`;
  return `
    WITH listed AS (
      SELECT customer FROM ${await spending(selection)} WHERE is_now AND first_order IS NOT NULL ORDER BY spent DESC, customer ${limit(rows)}
    ),
    totals AS (
      SELECT customer, ${selection.compared({ orders, net: amountOf('lines.net') })}
      FROM ${selection.rows('lines')} AS lines SEMI JOIN listed USING (customer) GROUP BY customer
    )
    SELECT ${CUSTOMER}, totals.* EXCLUDE (customer) FROM totals JOIN ${selection.table('customers')} USING (customer)
    ORDER BY totals.net DESC, customer`;
}

export type Customers = ResultOf<typeof customers>;

export async function customers(selection: Selection) {
  const { lake, facts } = selection;
  const figures = selection.compared({
    buyers: countOf('true'),
    new_buyers: countOf(`first_day >= ${selection.firstDay}`),
    repeat_buyers: countOf('first_order < spending.last_order'),
    spent: sumOf('spending.spent'),
  });
  const buyers = await lake.row<Compared<{ buyers: number; newBuyers: number; repeatBuyers: number; spent: Money }>>(`
    SELECT ${figures} FROM ${await spending(selection)} AS spending JOIN ${selection.table('customers')} USING (customer)
    WHERE first_order IS NOT NULL`);
  if (!buyers.buyers && !buyers.buyersBefore) return undefined;
  const top = await lake.rows<Customer & Compared<{ orders: number; net: Money | null }>>(
    await topBuyers(selection, TOP),
  );
  return { source: facts.source, currency: facts.currency, ...buyers, top };
}

export type Origin = { value: Name; customers: number; orderedAgain: number; net: Money | null };

/**
 * A query for the customers whose first purchase the filter selects, by that order's value of a column, with what they have
 * spent to date. Of an order with several values, that of its largest line counts.
 */
export function origins(selection: Selection, { column }: KeptColumn, name = 'value'): string {
  const lines = selection.table('lines');
  return `
    WITH buyers AS MATERIALIZED (
      SELECT customer, min(if(is_purchase, order_number, NULL)) AS order_number,
        max(if(is_purchase, order_number, NULL)) AS last_order, sum(net) AS spent
      FROM ${lines} SEMI JOIN (SELECT customer, first_day AS day FROM ${selection.table('customers')} WHERE ${selection.now}) USING (customer)
      GROUP BY customer
    ),
    firsts AS (
      SELECT customer, arg_min(${column}, (-coalesce(gross, 0), ${column})) AS value
      FROM ${lines} SEMI JOIN buyers USING (order_number) WHERE is_purchase AND ${selection.matches} GROUP BY customer
    )
    SELECT value::TEXT AS ${ident(name)}, count(*) AS customers, count(*) FILTER (order_number < last_order) AS ordered_again, sum(spent) AS net
    FROM firsts JOIN buyers USING (customer) GROUP BY value ORDER BY 2 DESC, 1`;
}

export async function topOrigins(selection: Selection, by: KeptColumn) {
  const rows = await selection.cachedRows<Origin>(origins(selection, by));
  const customers = total(rows.map((row) => row.customers));
  return customers > 0
    ? { by: by.name, currency: selection.facts.currency, customers, values: rows.length, rows: rows.slice(0, TOP) }
    : undefined;
}

/** The last day of the cohort grid: the end of the period, or of the data if that is earlier. */
const lastDay = ({ filter, facts }: Selection) =>
  filter.period && filter.period.to < facts.span.to ? filter.period.to : facts.span.to;

/** A query for how many customers of each of the latest cohorts purchased in each month. */
export function cohortCells(selection: Selection): string {
  const day = sql`${lastDay(selection)}::DATE`;
  const last = `(year(${day}) * 12 + month(${day}) - 1)`;
  // Bit n of `months` is set by a purchase n months before the last.
  return `
    WITH buyers AS (
      SELECT min(month) AS cohort, bit_or(1 << least(${last} - month, ${COHORTS})::INTEGER) AS months
      FROM ${selection.table('lines')} WHERE is_purchase AND ${selection.matches} AND day <= ${day} GROUP BY customer
    ),
    alike AS (SELECT cohort, months, count(*) AS buyers FROM buyers WHERE cohort > ${last} - ${COHORTS} GROUP BY ALL)
    SELECT make_date(alike.cohort // 12, alike.cohort % 12 + 1, 1) AS cohort, months_later,
      sum(buyers * ((months >> (${last} - alike.cohort - months_later)::INTEGER) & 1))::BIGINT AS customers
    FROM alike JOIN range(${COHORTS}) AS later(months_later) ON alike.cohort + months_later <= ${last}
    GROUP BY alike.cohort, months_later ORDER BY 1, 2`;
}

/** A row's `customers[n]` is how many of the cohort purchased `n` months after their first month. */
export async function cohorts(selection: Selection) {
  const rows = await selection.cachedRows<{ cohort: Day; customers: number[] }>(`
    SELECT cohort, list(customers::DOUBLE ORDER BY months_later) AS customers
    FROM (${cohortCells(selection)}) GROUP BY cohort ORDER BY cohort`);
  return rows.length > 0 ? { from: selection.facts.span.from, to: lastDay(selection), rows } : undefined;
}
