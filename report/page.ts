import type { ReportData } from './data.ts';
import { dateRange, moment } from './format.ts';
import { type Content, Html, html, named } from './html.ts';
import { clickstreamCards } from './sections/clickstream.ts';
import * as habits from './sections/habits.ts';
import { clickstreamHeadlines, headlines } from './sections/headlines.ts';
import { ledger, orderLedger } from './sections/ledger.ts';
import { lineage } from './sections/lineage.ts';
import { orderCards } from './sections/orders.ts';
import { STYLE } from './style.ts';

/** The browser itself refuses any script and any request. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'";

function chapter(title: string, source: string, cards: (Html | undefined)[]): Html | undefined {
  if (!cards.some(Boolean)) return undefined;
  return html`<h2>${title} <small>${source}</small></h2><div class="cards">${cards}</div>`;
}

function chapters(data: ReportData): Content[] {
  const { orders, sales } = data;
  const ends = habits.endsOf(data.sequence);
  return [
    orders &&
      chapter('Sales', `from the orders${orders.currency ? `, in ${orders.currency}` : ''}`, orderCards(orders)),
    chapter('What sells with what', 'from the orders', [
      data.waits && habits.waits(data.waits, ends),
      data.attachment && habits.attachment(data.attachment, ends),
      data.pairs && habits.pairs(data.pairs),
      data.nextPurchases && habits.nextPurchases(data.nextPurchases, ends),
      data.offers && habits.offers(data.offers, ends),
      data.lists && habits.customerLists(data.lists),
    ]),
    chapter('Online sales', `from the clickstream${orders && sales ? `, ${dateRange(sales.from, sales.to)}` : ''}`, [
      orders && sales && APART,
      orders && sales && clickstreamHeadlines(sales),
      ...clickstreamCards(data),
    ]),
    chapter('Behind the figures', 'where the data came from and went', [
      data.orderLedger && orderLedger(data.orderLedger),
      data.ledger && ledger(data.ledger),
      lineage(data),
    ]),
  ].filter(Boolean);
}

const APART = html`<p class="remark">
  These are the site’s own events. One sale may be both here and in the orders, so the two are never added together.</p>`;

const EMPTY = html`
  <section class="card" id="empty">
    <h2>Nothing to report yet</h2>
    <p>The lake has no data. Fill it with <code>cartlake run all</code>, then run <code>cartlake report</code> again.</p>
  </section>`;

export function page(data: ReportData): Html {
  const { title, timeZone, generatedAt, run } = data;
  const dates = data.orders ?? data.sales;
  const content = chapters(data);
  return html`<!doctype html>
    <html lang="en">
    <head>
      <meta charset="utf-8">
      <meta http-equiv="Content-Security-Policy" content="${POLICY}">
      <meta name="viewport" content="width=device-width, initial-scale=1">
      <meta name="color-scheme" content="light dark">
      <link rel="icon" href="data:,">
      <title>${title} · Shop report</title>
      <style>${new Html(STYLE)}</style>
    </head>
    <body>
      <header>
        <div><p class="kind">Shop report</p><h1>${named(title)}</h1></div>
        <p>
          ${dates && html`<b>${dateRange(dates.from, dates.to)}</b>`}
          Updated ${moment(run?.finishedAt ?? generatedAt, timeZone)} (${timeZone})
        </p>
      </header>
      <main>${headlines(data)}${content.length > 0 ? content : EMPTY}</main>
      <footer>
        ${run && html`All figures are from the tables as the run <code>${run.id}</code> of <code>${run.workflow}</code> left them.`}
        ${dates && 'Amounts are in the shop’s currency.'}
        Made by cartlake on ${moment(generatedAt, timeZone)}.
      </footer>
    </body>
    </html>`;
}
