import { grouped } from '../../core/text.ts';
import { type ChangeOptions, change, compared, type Figure, type Format, shown } from '../changes.ts';
import type { Amount } from '../data.ts';
import { dateRange, moneyIn, month, percent } from '../format.ts';
import { type Content, type Html, html } from '../html.ts';
import { card, scrolling, table } from '../parts.ts';
import { shifted } from '../periods.ts';
import { hasDiscounts, type Sales } from '../queries/sales.ts';

/** Each amount's label. A `sum` is what the rows above it come to, and a `cost` is taken off. */
const AMOUNTS: Record<Amount, [label: string, kind?: 'sum' | 'cost']> = {
  gross: ['Gross'],
  discounts: ['Discounts', 'cost'],
  returns: ['Returns', 'cost'],
  net: ['Net', 'sum'],
  shipping: ['Shipping'],
  tax: ['Tax'],
  total: ['Total', 'sum'],
  cost: ['Cost of goods', 'cost'],
  profit: ['Profit', 'sum'],
};

const isPriced = ({ lines, unpriced, unconverted }: Sales) => lines === 0 || unpriced + unconverted < lines;

/** The amounts that the shop has. */
const amountsOf = (sales: Sales) =>
  isPriced(sales) ? sales.amounts.filter((name) => name !== 'discounts' || hasDiscounts(sales)) : [];

const COUNTS = { orders: 'Orders', newCustomers: 'New customers', returningCustomers: 'Returning customers' };

const countsOf = ({ hasCustomers }: Sales) =>
  (Object.keys(COUNTS) as (keyof typeof COUNTS)[]).filter((name) => hasCustomers || name === 'orders');

/** The period's sales from gross down to total and profit, beside those that it is compared with. */
export function statement(sales: Sales): Html | undefined {
  if (sales.source !== 'orders') return undefined;
  const { before, net, costed, profit } = sales;
  const money = moneyIn(sales.currency);
  const row = (label: Content, now: Figure, earlier: Figure, format: Format, options?: ChangeOptions) => [
    label,
    shown(now, format),
    ...(before ? [shown(earlier, format), change(now, earlier, format, options)] : []),
  ];
  const amounts = amountsOf(sales).map((name) => {
    const [label, kind] = AMOUNTS[name];
    const cells = row(label, sales[name], sales[`${name}Before`], money, { cost: kind === 'cost' });
    return kind === 'sum' ? cells.map((cell, at) => (at < 2 ? html`<b class="sum">${cell}</b>` : cell)) : cells;
  });
  // In a period that starts with the data everyone is new, and a zero would read as if nobody came back.
  const counts = countsOf(sales)
    .filter((name) => before || name !== 'returningCustomers')
    .map((name) => row(COUNTS[name], sales[name], sales[`${name}Before`], grouped));
  const hasProfit = profit !== undefined && profit !== null;
  const isCosted = Number(costed) === Number(net);
  return card({
    id: 'statement',
    title: `From gross to ${hasProfit ? 'profit' : sales.amounts.includes('total') ? 'total' : 'net'}`,
    finding: hasProfit &&
      Number(costed) > 0 && [
        html`Profit is <b>${percent(Number(profit), Number(costed))}</b> of net`,
        isCosted
          ? '.'
          : html` where the cost is known. <b class="down">It leaves out ${money(Number(net) - Number(costed))} of net that has no cost.</b>`,
      ],
    body: scrolling(
      'From gross to net',
      table(
        [
          'Figure',
          before ? 'This period' : dateRange(sales.from, sales.to),
          ...(before ? [sales.isYearOnYear ? 'Year before' : 'Period before', 'Change'] : []),
        ],
        [...amounts, ...counts],
      ),
    ),
    note: [
      'Net is gross less discounts and returns.',
      sales.amounts.includes('total') && ' Total is net with shipping and tax.',
      hasProfit && ' Profit is net less the cost of the goods.',
      sales.hasCustomers &&
        ' A customer is new in the period of their first order, even if it was refunded. Guests are neither new nor returning.',
    ],
  });
}

/** The same figures for each day, week or month, the latest first. */
export function statementOverTime(sales: Sales): Html {
  const { interval, overTime, periods } = sales;
  const money = moneyIn(sales.currency);
  const [amounts, counts] = [amountsOf(sales), sales.source === 'orders' ? countsOf(sales) : []];
  const bars = new Map(periods.map((bar) => [bar.from, bar]));
  const isWholeMonth = (from: string, to: string) =>
    interval === 'month' && from.endsWith('-01') && shifted(to, 1).endsWith('-01');
  return table(
    [
      interval.replace(/^./, (letter) => letter.toUpperCase()),
      ...amounts.map((name) => AMOUNTS[name][0]),
      ...counts.map((name) => COUNTS[name].replace(' customers', '')),
    ],
    overTime.map((row) => [
      isWholeMonth(row.from, row.to) ? month(row.from) : dateRange(row.from, row.to),
      ...amounts.map((name) =>
        name === 'net'
          ? html`<b>${compared({ net: row.net, netBefore: bars.get(row.from)?.netBefore }, 'net', money)}</b>`
          : money(row[name] ?? null),
      ),
      ...counts.map((name) => grouped(row[name])),
    ]),
  );
}
