import { ident } from '../../core/sql.ts';
import type { Context } from '../../runner/context.ts';
import type { SourceShape } from '../../sources/source.ts';
import type { FileGroup } from './plan.ts';
import { columnsNamed, guessMapping, isNamed, isReadByName, type Mapping } from './synonyms.ts';
import { trialRead } from './trial-read.ts';

// A money column's name seldom says whether it is for a unit, a line or the whole order, so its values count too.

const UNAMBIGUOUS_PRICES = 'unit price, price per unit, price each, price per item';
const PRICES = `${UNAMBIGUOUS_PRICES}, price, item price, product price, sale price, selling price`;
const LINE_AMOUNTS = 'amount, line total, line amount, line value, item total, net sales, net amount, extended price';
const ORDER_TOTALS = 'order total, order amount, order value, invoice total, grand total';
const TOTALS = `subtotal, sales, sales amount, revenue, total, total amount, total price, total sales, amount paid, purchase amount, ${ORDER_TOTALS}`;
const REFUNDS = 'refunded, refunded amount, amount refunded, refund amount';
/** A run reads columns of these names by itself, so one that means something else has to be hidden by a `query`. */
const READ_BY_NAME = 'amount, price, unit price, refunded';

export const moneyColumns = (columns: string[]): string[] =>
  columnsNamed(columns, [PRICES, LINE_AMOUNTS, TOTALS, REFUNDS].join(', '));

interface Evidence {
  /** What the amounts are for. Null if the values do not show it. */
  shown: 'unit' | 'line' | 'order' | null;
  /** Some order has several products. */
  baskets: boolean;
  /** Hardly any value is more than quantity times the unit price. */
  withinPrice: boolean;
}

const MOST = 0.8;

async function examineAmounts(context: Context, group: FileGroup, column: string, price?: string): Promise<Evidence> {
  const found = guessMapping('orders', group.columns);
  const order = found.order_id ?? columnsNamed(group.columns, 'transaction id')[0] ?? found.transaction_date;
  const wanted = {
    __order: [order, 'text'],
    __customer: [found.customer_id, 'text'],
    __product: [found.product_name, 'text'],
    __quantity: [found.quantity, 'number'],
    __value: [column, 'money'],
    __price: [price, 'money'],
  } as const;
  const specs = Object.entries(wanted);
  const shape: SourceShape = {
    columns: Object.fromEntries(specs.map(([name, [, type]]) => [name, { type, lenient: true }])),
  };
  const columns: Mapping = Object.fromEntries(specs.flatMap(([name, [theirs]]) => (theirs ? [[name, theirs]] : [])));
  const files = { ...group, settings: { columns, layout: 'none' as const } };
  const { query } = await trialRead(context, 'transactions', shape, files);
  return context.work.session.row<Evidence>(`
    WITH lines AS MATERIALIZED (
      SELECT hash(__order, __customer) AS basket, __product AS product, coalesce(__quantity, 1) AS quantity,
             nullif(__value, 0)::DOUBLE AS value, quantity * __price::DOUBLE AS listed
      FROM (${query}) WHERE quantity > 0
    ), baskets AS MATERIALIZED (
      SELECT basket, count(DISTINCT product) > 1 AS several, count(DISTINCT value) AS different, sum(hash(product)) AS content
      FROM lines GROUP BY basket
    ), products AS (
      SELECT count(DISTINCT quantity) AS quantities, count(DISTINCT content) > 1 AND bool_or(several) AS company,
             count(DISTINCT value) AS as_prices, count(DISTINCT round(value / quantity, 2)) AS as_amounts
      FROM lines JOIN baskets USING (basket) WHERE value IS NOT NULL GROUP BY product
    ), counts AS (
      FROM (SELECT coalesce(bool_or(several), false) AS baskets, avg((different = 1)::INT) FILTER (several AND different > 0) AS repeated FROM baskets),
           (SELECT avg((abs(value - listed) < 0.011)::INT) AS as_listed, avg((value < listed + 0.011)::INT) AS within FROM lines),
           -- Where all products cost the same, a line's value repeats too, but does not depend on the rest of its order.
           (SELECT avg((least(as_prices, as_amounts) = 1)::INT) FILTER (company) AS steady,
                   avg(if(least(as_prices, as_amounts) < quantities, sign(as_amounts - as_prices), 0))
                     FILTER (quantities > 1) AS per_unit
            FROM products)
    )
    SELECT CASE WHEN as_listed = 1 THEN 'line'
                WHEN repeated >= ${MOST} AND coalesce(steady, 0) < ${MOST} THEN 'order'
                WHEN per_unit > 0.5 THEN 'unit' WHEN per_unit < -0.5 THEN 'line' END AS shown,
           baskets, coalesce(within >= 0.95, false) AS withinPrice
    FROM counts`);
}

/** The group with its money columns mapped, and a note on each decision. */
export async function mapMoneyColumns(context: Context, group: FileGroup): Promise<FileGroup> {
  const named = (names: string) => columnsNamed(group.columns, names);
  const taken: Record<string, string> = {};
  const [notes, hidden]: [string[], string[]] = [[], []];
  const take = (ours: string, column: string, meaning: string) => {
    taken[ours] = column;
    notes.push(`"${column}" is taken for ${meaning}.`);
  };
  const refuse = (column: string, why: string) => {
    notes.push(
      isNamed(column, 'order total')
        ? `Each order is checked against "${column}".`
        : `"${column}" is not used: ${why}.`,
    );
    if (isNamed(column, READ_BY_NAME)) hidden.push(column);
  };
  const WHOLE_ORDER = "it has one value for all the lines of an order, so it is the order's total";

  for (const column of [...named(PRICES).slice(0, 1), ...named(`${LINE_AMOUNTS}, ${TOTALS}`)]) {
    if (taken.amount) break;
    if (isNamed(column, UNAMBIGUOUS_PRICES)) {
      take('unit_price', column, 'the price of one unit');
      continue;
    }
    const { shown, baskets, withinPrice } = await examineAmounts(context, group, column, taken.unit_price);
    if (shown === 'order') refuse(column, WHOLE_ORDER);
    else if (baskets && isNamed(column, ORDER_TOTALS)) refuse(column, 'it is for a whole order, not for a line');
    else if (shown === 'unit' && taken.unit_price) refuse(column, 'it does not grow with the quantity');
    else if (shown === 'unit')
      take('unit_price', column, 'the price of one unit, as it does not grow with the quantity');
    else if (!shown && isNamed(column, PRICES)) take('unit_price', column, 'the price of one unit');
    else if (taken.unit_price && !withinPrice && !isNamed(column, LINE_AMOUNTS))
      refuse(column, 'it is more than quantity times price, so it may hold tax or shipping');
    else {
      const why = shown ? 'as its values go with the quantity' : 'by its name alone';
      take('amount', column, `what was paid for the line, ${why}. Check that it holds no tax or shipping`);
    }
  }
  for (const column of named(REFUNDS).slice(0, 1)) {
    // In an order of several lines, the values cannot tell a refund of one line from a refund of the whole order.
    if (isNamed(column, 'refunded') || !(await examineAmounts(context, group, column)).baskets)
      take('refunded', column, "the part of the line's amount that was paid back");
    else
      notes.push(`"${column}" is not used, so refunds are not taken off. If it is for each line, map it to refunded.`);
  }
  const discounts = group.columns.filter((column) => /discount/i.test(column));
  if (discounts[0] && !discounts.some(isReadByName) && taken.unit_price && !taken.amount)
    notes.push(
      `"${discounts[0]}" is not taken off. If it should be, map it to discount_amount, discount_rate or order_discount.`,
    );

  const columns = { ...group.settings.columns };
  for (const [ours, column] of Object.entries(taken)) {
    if (!isNamed(column, ours === 'unit_price' ? 'unit price, price' : ours)) columns[ours] = column;
  }
  const settings = { ...group.settings };
  if (Object.keys(columns).length > 0) settings.columns = columns;
  if (hidden.length > 0) settings.query = `SELECT * EXCLUDE (${hidden.map(ident).join(', ')}) FROM records`;
  return { ...group, settings, notes: [...group.notes, ...notes] };
}
