import { grouped, plural } from '../../core/text.ts';
import type { Orders } from '../data.ts';
import { roundMoney } from '../format.ts';
import { type Html, html } from '../html.ts';
import { shareOf, topCustomers, topProducts } from './rankings.ts';
import { revenueCard } from './revenue.ts';

export function orderCards(orders: Orders): (Html | undefined)[] {
  return [
    ...caveats(orders).map((text) => text && html`<p class="caveat">${text}</p>`),
    revenue(orders),
    topProducts(orders, { id: 'order-products', counted: 'Units', note: 'Units are those sold, before returns.' }),
    orders.customers &&
      topCustomers(orders.customers, {
        id: 'order-customers',
        counted: 'Orders',
        note: 'Guests are left out, and an order that was wholly refunded or returned is not counted.',
      }),
  ];
}

/** What the figures leave out comes before them. */
function caveats({ lines, unpriced, unconverted, stale }: Orders): (Html | undefined)[] {
  const some = (count: number) => `${grouped(count)} of ${plural(lines, 'order line')}`;
  return [
    stale
      ? html`<b>These figures are out of date:</b> the order lines have changed since. Run <code>cartlake run shop</code>.`
      : undefined,
    unpriced > 0
      ? html`<b>Revenue leaves out ${some(unpriced)}</b>, because they have no price. Map <code>amount</code> or
          <code>unit_price</code> in <code>sources.transactions.columns</code>, or list the prices in <code>sources.products</code>.`
      : undefined,
    unconverted > 0
      ? html`<b>Revenue leaves out ${some(unconverted)}</b>, because their currency has no rate. Set <code>shop.rates</code>.`
      : undefined,
  ];
}

function revenue(orders: Orders): Html | undefined {
  const { gross, returns, interval } = orders;
  const share = shareOf(returns, gross);
  const series = [
    { label: 'Gross', colour: 'var(--series-0)', revenue: gross },
    { label: 'Returns', colour: 'var(--series-3)', revenue: `-${returns}`.replace('--', '') },
  ];
  return revenueCard(orders, series, {
    id: 'order-revenue',
    title: `Revenue by ${interval}`,
    finding:
      Number(returns) !== 0 &&
      html`Returns and refunds took back <b>${share ?? roundMoney(returns)}</b>${share && ' of gross revenue'}.`,
    note: 'Gross is the amount of the sale lines, guests’ too. A return counts on its own day, and a refund on the day of its order.',
  });
}
