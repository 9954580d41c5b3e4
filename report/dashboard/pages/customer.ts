import { grouped, plural } from '../../../core/text.ts';
import { DAY, durationMs } from '../../../core/units.ts';
import type { Amounts, Day } from '../../data.ts';
import { date, days, decimal, moneyIn, percent, quantity } from '../../format.ts';
import { type Content, exact, type Html, html, joined, named } from '../../html.ts';
import { card, headline, headlineRow, table, wideTable } from '../../parts.ts';
import { type CustomerProfile, customerWithId, findCustomers, history, offersFor } from '../../queries/customer.ts';
import type { Selection } from '../../queries/selection.ts';
import { valueDate } from '../../queries/value.ts';
import { customerLabel } from '../../sections/rankings.ts';
import { problemCaveat } from '../../sections/sales.ts';
import { STALE } from '../../sections/value.ts';
import { hiddenFields } from '../filters.ts';
import type { Page, Redirect } from '../layout.ts';
import { FILTER, type View } from '../view.ts';

const MOST_MATCHES = 20;
const MOST_LINES = 100;

export const searchCard = (view: View, found?: Content): Html =>
  card({
    id: 'search',
    wide: true,
    title: 'Find a customer',
    body: html`
      <form class="controls" action="customer" role="search">
        ${hiddenFields(view.valuesOf(FILTER))}
        <label class="grows">Id or name<input name="find" value="${exact(view.text('find') ?? '')}" autocomplete="off" required></label>
        <button>Find</button>
      </form>${found}`,
  });

/** `id` opens that very customer or nobody, so that an old link never shows someone else. `find` searches. */
export async function customerPage(view: View, selection: Selection): Promise<Page | Redirect> {
  const [id, text] = [view.text('id'), view.text('find')];
  const customer = id && (await customerWithId(selection, id));
  if (customer) return profile(view, selection, customer);
  const page = (found: Content, status?: number): Page => ({
    title: 'Customers',
    under: 'customers',
    status,
    main: searchCard(view, found),
  });
  if (id)
    return page(
      html`<p>No customer has the id <b>${named(id)}</b>. If one had, they have been erased, or their orders removed.</p>`,
      404,
    );
  if (!text) return page(undefined);
  const { found, isExact } = await findCustomers(selection, text, MOST_MATCHES + 1);
  if (isExact && found.length === 1) return { location: view.href('customer', { id: found[0]?.customerId }) };
  if (found.length === 0) return page(html`<p>Nobody with an order has <b>${named(text)}</b> in their id or name.</p>`);
  const rows = found.slice(0, MOST_MATCHES).map((one) => [customerLabel(one, view), named(one.customerId)]);
  return page([
    table(['Customer', 'Id'], rows),
    found.length > MOST_MATCHES && html`<p class="note">There are more. Give more of the id or the name.</p>`,
  ]);
}

async function profile(view: View, selection: Selection, customer: CustomerProfile): Promise<Page> {
  const { customerId: id, customerName, region, firstDay } = customer;
  const facts = [
    html`Id <b>${named(id)}</b>`,
    region && named(region),
    firstDay ? `first purchase on ${date(firstDay)}` : 'no purchase that they kept',
  ];
  return {
    title: customerName?.trim() ? customerName : `Customer ${id}`,
    under: 'customers',
    main: html`
      <p class="period" id="identity">${joined(facts.filter(Boolean), ' · ')}</p>
      ${(await valueDate(selection)).stale && STALE}
      ${headlines(view, selection, customer)}
      <div class="cards">${problemCaveat(selection.facts.problem)}${await offersCard(view, selection, customer)}${await historyCard(view, selection, customer)}</div>`,
  };
}

function headlines(view: View, { facts }: Selection, customer: CustomerProfile): Content {
  const { segment, orders, net, lastOrder, pOrder, expectedOrders, expectedValue } = customer;
  if (segment === null) return undefined;
  const money = moneyIn(facts.currency);
  const horizon = days(durationMs(view.lake.labels('customer_value').shop.horizon) / DAY);
  return headlineRow('headlines', [
    headline('Segment', segment, `last order on ${date(lastOrder)}`),
    headline(
      'Net to date',
      money(facts.coverage.unpriced < facts.coverage.lines ? net : null),
      `in ${plural(orders, 'order')}`,
    ),
    pOrder !== null && headline('Chance of an order', percent(pOrder), `in the next ${horizon}`),
    expectedValue !== null &&
      headline(`Expected in ${horizon}`, money(expectedValue), `from ${decimal(expectedOrders ?? 0)} orders`),
  ]);
}

async function offersCard(view: View, selection: Selection, customer: CustomerProfile): Promise<Content> {
  const query = await offersFor(selection, customer);
  if (!query) return undefined;
  const offers = await selection.lake.rows<{ product: string; score: number }>(query);
  return card({
    id: 'offers',
    wide: true,
    title: 'What to offer',
    body: html`<div class="plain">${table(
      ['Product', 'Why'],
      offers.map(({ product, score }) => [named(product), score > 0 ? 'Similar buyers' : 'Best seller']),
    )}</div>`,
    note: 'The best first. They have ordered none of these.',
    download: view.download('offers', 'these offers', { id: customer.customerId }),
  });
}

async function historyCard(view: View, selection: Selection, customer: CustomerProfile): Promise<Html> {
  const { lake, facts } = selection;
  const money = moneyIn(facts.currency);
  const all = await lake.keep(history(selection, customer));
  const count = await lake.session.count(`FROM ${all}`);
  const lines = await lake.rows<Amounts & { day: Day; product: string }>(`FROM ${all} LIMIT ${MOST_LINES}`);
  return card({
    id: 'history',
    wide: true,
    title: 'History',
    body: wideTable(
      'History',
      ['Product', 'Day', 'Units', 'Gross', 'Discounts', 'Returns', 'Net'],
      lines.map((line) => [
        named(line.product),
        date(line.day),
        quantity(line.units),
        ...[line.gross, line.discounts, line.returns, line.net].map(money),
      ]),
    ),
    note: `${count > lines.length ? `The latest ${lines.length} of ${grouped(count)} lines` : 'Every line'}, whatever the filter. A return has negative units, and a refund of money alone has none.`,
    download: view.download('history', 'the whole history', { id: customer.customerId }),
  });
}
