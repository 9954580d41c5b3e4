import { chapter, documentOf, nothing, styleSheet } from './document.ts';
import { dateRange, moment } from './format.ts';
import { type Content, html, named } from './html.ts';
import { headlineRow } from './parts.ts';
import type { ReportData } from './queries/index.ts';
import { changedMonthsCard, failureCaveat, tieOutCard } from './sections/books.ts';
import { originsCard } from './sections/breakdowns.ts';
import { campaignCards } from './sections/campaigns.ts';
import { cohortGrid } from './sections/cohorts.ts';
import { forecastCard } from './sections/forecast.ts';
import { funnelCard } from './sections/funnel.ts';
import * as habits from './sections/habits.ts';
import { headlines, onlineFigures } from './sections/headlines.ts';
import { ledger, orderLedger } from './sections/ledger.ts';
import { lineage } from './sections/lineage.ts';
import { topCustomers } from './sections/rankings.ts';
import { problemCaveat, salesCards, salesCaveats } from './sections/sales.ts';
import { leadingCards, valueCards } from './sections/value.ts';

/** With this policy the browser refuses any script and any request, whatever the data holds. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'";

function chapters(data: ReportData): Content[] {
  const { orders, online, problems } = data;
  return [
    chapter('Sales', 'from the orders', [
      problemCaveat(problems.orders),
      ...(orders
        ? [
            ...salesCaveats('orders', orders),
            ...salesCards(orders, undefined, data.forecast && forecastCard(data.forecast)),
          ]
        : []),
      data.orderCustomers && topCustomers(data.orderCustomers),
    ]),
    chapter('Customers', 'from the orders', [
      ...(data.value ? leadingCards(data.value) : []),
      ...(data.origins ?? []).map((origins, at) => origins && originsCard(origins, at)),
      data.cohorts && cohortGrid(data.cohorts),
      ...(data.value ? valueCards(data.value) : []),
    ]),
    chapter('What sells with what', 'from the orders', [
      data.waits && habits.waits(data.waits),
      data.attachment && habits.attachment(data.attachment),
      data.pairs && habits.pairs(data.pairs),
      data.nextPurchases && habits.nextPurchases(data.nextPurchases),
      data.offers && habits.offers(data.offers),
      data.lists && habits.customerLists(data.lists),
    ]),
    chapter('Campaigns', 'against their holdouts', campaignCards(data.campaigns ?? [], orders?.currency)),
    chapter('Online sales', `from the clickstream${orders && online ? `, ${dateRange(online.from, online.to)}` : ''}`, [
      orders && online && [NOT_ADDED_TO_ORDERS, headlineRow('online-headlines', onlineFigures(online))],
      problemCaveat(problems.online),
      ...(online ? [...salesCaveats('online', online), ...salesCards(online)] : []),
      data.onlineCustomers && topCustomers(data.onlineCustomers),
      data.funnel && funnelCard(data.funnel),
    ]),
    chapter('Behind the figures', 'where the data came from and went', [
      data.tieOut && tieOutCard(data.tieOut),
      data.changedMonths && changedMonthsCard(data.changedMonths, orders?.currency ?? null, data.timeZone),
      data.orderLedger && orderLedger(data.orderLedger),
      data.ledger && ledger(data.ledger),
      lineage(data),
    ]),
  ].filter(Boolean);
}

const NOT_ADDED_TO_ORDERS = html`<p class="remark">
  These are the site’s own events. One sale may be both here and in the orders, so the two are never added together.</p>`;

const EMPTY = nothing(
  'Nothing to report yet',
  html`The lake has no data. Fill it with <code>cartlake run all</code>, then run <code>cartlake report</code> again.`,
);

/** One self-contained HTML page. The same data gives the same bytes. */
export function renderReport(data: ReportData): string {
  const { title, timeZone, generatedAt, run } = data;
  const dates = data.orders ?? data.online;
  const content = chapters(data);
  const head = html`<meta http-equiv="Content-Security-Policy" content="${POLICY}">${styleSheet()}`;
  const body = html`
    <header>
      <div><p class="kind">Shop report</p><h1>${named(title)}</h1></div>
      <p>
        ${dates && html`<b>${dateRange(dates.from, dates.to)}</b>`}
        Updated ${moment(run?.finishedAt ?? generatedAt, timeZone)} (${timeZone})
      </p>
    </header>
    <main>${failureCaveat(data.failures ?? [], timeZone)}${headlines(data)}${content.length > 0 ? content : EMPTY}</main>
    <footer>
      ${run && html`All figures are from the tables as the run <code>${run.id}</code> of <code>${run.workflow}</code> left them.`}
      ${dates && !dates.currency && html`To give the amounts a currency, set <code>shop.currency</code>.`}
      Made by cartlake on ${moment(generatedAt, timeZone)}.
    </footer>`;
  return `${documentOf(`${title} · Shop report`, head, body).markup}\n`;
}
