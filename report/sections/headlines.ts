import { grouped, plural } from '../../core/text.ts';
import { type ChangeOptions, change, type Figure, type Format, ratio, shown } from '../changes.ts';
import { dayAndMonth, moneyIn, percent, quantity } from '../format.ts';
import { type Content, type Html, html } from '../html.ts';
import { headline, headlineRow } from '../parts.ts';
import type { Customers } from '../queries/customers.ts';
import type { ReportData } from '../queries/index.ts';
import { hasDiscounts, type Sales } from '../queries/sales.ts';
import { endsOf } from './habits.ts';

/** The figures at the top of the report. They are from the orders if there are any, and else from the clickstream. */
export function headlines({ orders, online, attachment, offers }: ReportData): Html | undefined {
  const [attached, offered] = [attachment, offers].map((part) => endsOf(part?.sequence ?? []));
  return headlineRow('headlines', [
    ...(orders ? orderFigures(orders) : online ? onlineFigures(online) : []),
    attachment &&
      headline(
        'Attach rate',
        percent(attachment.completed, attachment.boughtFirst),
        html`from ${attached?.first} to ${attached?.last}`,
      ),
    offers &&
      headline(
        'Due an offer',
        grouped(offers.customers),
        html`bought ${offered?.first} lately, no ${offered?.last} with it or since`,
      ),
  ]);
}

const leftOut = ({ unpriced, unconverted }: Sales) => unpriced + unconverted;

function orderFigures(orders: Sales): Content[] {
  const { net, gross, discounts, returns, units, lines } = orders;
  const money = moneyIn(orders.currency);
  const count = headline('Orders', grouped(orders.orders), `for ${quantity(units)} ${units === 1 ? 'unit' : 'units'}`);
  if (leftOut(orders) === lines) return [count];
  return [
    headline('Net revenue', money(net), [
      `${money(gross)} gross, less ${hasDiscounts(orders) ? `${money(discounts)} in discounts and ` : ''}${money(returns)} in returns`,
      leftOut(orders) > 0 && html`; <b class="down">${plural(leftOut(orders), 'line')} left out</b>`,
    ]),
    count,
    lastWeek(orders),
  ];
}

export function onlineFigures(sales: Sales): Content[] {
  const { net, units, lines } = sales;
  const money = moneyIn(sales.currency);
  if (leftOut(sales) === lines) return [headline('Online purchases', grouped(units), 'with no known amount')];
  return [
    headline('Online revenue', money(net), `from ${plural(units, 'purchase event')}, less refunds`),
    lastWeek(sales) ??
      (units > 0 &&
        leftOut(sales) === 0 &&
        headline('Average purchase', money(Number(net) / units), 'of one product, less refunds')),
  ];
}

function lastWeek({ weeks, currency }: Sales): Html | undefined {
  if (!weeks) return undefined;
  const money = moneyIn(currency);
  return headline(`7 days to ${dayAndMonth(weeks.to)}`, money(weeks.last), [
    change(weeks.last, weeks.before, money),
    ' on the 7 days before',
  ]);
}

const changing = (label: string, now: Figure, before: Figure, format: Format, options?: ChangeOptions) =>
  headline(label, shown(now, format), change(now, before, format, { ...options, always: true }));

/** The figures at the top of the dashboard's sales page, each with its change. */
export function salesHeadlines(sales: Sales): Html | undefined {
  const money = moneyIn(sales.currency);
  const isPriced = leftOut(sales) < sales.lines || sales.lines === 0;
  const isOrders = sales.source === 'orders';
  return headlineRow('headlines', [
    isPriced && changing('Net revenue', sales.net, sales.netBefore, money),
    isPriced && sales.total !== undefined && changing('Total', sales.total, sales.totalBefore, money),
    isPriced && sales.profit !== undefined && changing('Profit', sales.profit, sales.profitBefore, money),
    isPriced && sales.total === undefined && changing('Gross', sales.gross, sales.grossBefore, money),
    isPriced &&
      sales.profit === undefined &&
      changing('Returns', sales.returns, sales.returnsBefore, money, { cost: true }),
    isOrders && changing('Orders', sales.orders, sales.ordersBefore, grouped),
    changing(isOrders ? 'Units' : 'Purchases', sales.units, sales.unitsBefore, quantity),
  ]);
}

export function buyerHeadlines(all: Customers): Html | undefined {
  const perBuyer = (now: Figure, before: Figure) => [ratio(now, all.buyers), ratio(before, all.buyersBefore)] as const;
  return headlineRow('headlines', [
    changing('Buyers', all.buyers, all.buyersBefore, grouped),
    changing('First-time buyers', all.newBuyers, all.newBuyersBefore, grouped),
    changing('Ordered more than once', ...perBuyer(all.repeatBuyers, all.repeatBuyersBefore), percent, { rate: true }),
    Number(all.spent) !== 0 &&
      changing('Net for each buyer', ...perBuyer(all.spent, all.spentBefore), moneyIn(all.currency)),
  ]);
}
