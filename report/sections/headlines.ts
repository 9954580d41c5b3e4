import { grouped, plural } from '../../core/text.ts';
import type { Orders, ReportData, Sales, Trend } from '../data.ts';
import { dayAndMonth, money, percent, quantity, roundMoney } from '../format.ts';
import { type Content, type Html, html } from '../html.ts';
import { endsOf } from './habits.ts';

const headline = (label: string, figure: string, detail: Content) =>
  html`<div><dt>${label}</dt><dd class="figure" style="--length:${figure.length}">${figure}</dd><dd>${detail}</dd></div>`;

function row(id: string, figures: Content[]): Html | undefined {
  const shown = figures.filter(Boolean);
  return shown.length > 0 ? html`<dl class="headlines" id="${id}">${shown}</dl>` : undefined;
}

/** The orders lead where there are any: they are the shop's own books. */
export function headlines({ orders, sales, attachment, offers, sequence }: ReportData): Html | undefined {
  const { first, last } = endsOf(sequence);
  return row('headlines', [
    ...(orders ? ofOrders(orders) : sales ? ofClickstream(sales) : []),
    attachment &&
      headline('Attach rate', percent(attachment.completed, attachment.boughtFirst), html`from ${first} to ${last}`),
    offers && headline('Due an offer', grouped(offers.customers), html`bought ${first} lately, no ${last} since`),
  ]);
}

/** For the clickstream's own chapter, when the orders have the top of the page. */
export const clickstreamHeadlines = (sales: Sales): Html | undefined => row('online-headlines', ofClickstream(sales));

function ofOrders(orders: Orders): Content[] {
  const { revenue, gross, returns, units, lines, unpriced, unconverted } = orders;
  const count = headline('Orders', grouped(orders.orders), `for ${quantity(units)} ${units === 1 ? 'unit' : 'units'}`);
  const left = unpriced + unconverted;
  if (left === lines) return [count];
  return [
    headline('Net revenue', roundMoney(revenue), [
      `${roundMoney(gross)} gross, less ${roundMoney(returns)} in returns`,
      left > 0 && html`; <b class="down">${plural(left, 'line')} left out</b>`,
    ]),
    count,
    lastWeek(orders),
  ];
}

function ofClickstream(sales: Sales): Content[] {
  const { revenue, purchases, products } = sales;
  if (purchases > 0 && products.every((product) => Number(product.revenue) === 0))
    return [headline('Online purchases', grouped(purchases), 'with no revenue; they may lack prices')];
  return [
    headline('Online revenue', roundMoney(revenue), `from ${plural(purchases, 'purchase event')}, less refunds`),
    lastWeek(sales) ??
      (purchases > 0 &&
        headline('Average purchase', money(Number(revenue) / purchases), 'of one product, less refunds')),
  ];
}

const lastWeek = ({ weeks }: Trend) =>
  weeks && headline(`7 days to ${dayAndMonth(weeks.to)}`, roundMoney(weeks.last), change(weeks));

function change(weeks: NonNullable<Trend['weeks']>): Content {
  const [last, before] = [Number(weeks.last), Number(weeks.before)];
  if (last === before) return 'the same as the 7 days before';
  if (before <= 0) return `after ${roundMoney(weeks.before)} in the 7 days before`;
  const [direction, arrow] = last > before ? ['up', '▲'] : ['down', '▼'];
  return html`<b class="${direction}">${arrow} ${percent(Math.abs(last - before), before)}</b> on the 7 days before`;
}
