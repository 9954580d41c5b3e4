import { documentOf, styleSheet } from '../document.ts';
import { moment } from '../format.ts';
import { type Content, type Html, html, named } from '../html.ts';
import { DASHBOARD_STYLE } from './style.ts';
import type { View } from './view.ts';

const MENU = {
  sales: 'Sales',
  journeys: 'Journeys',
  customers: 'Customers',
  campaigns: 'Campaigns',
  health: 'Data health',
  tables: 'Tables',
};

export interface Page {
  title: string;
  /** The entry of the menu that it lies under. */
  under?: keyof typeof MENU;
  main: Content;
  /** Default: 200. */
  status?: number;
}

/** Sends the browser on to this address. */
export interface Redirect {
  location: string;
}

/** `state` tells the script when the page is out of date. Without a view, the lake could not be read. */
export function layout({ title, under, main }: Page, state: string, view?: View): Html {
  const { title: shop = 'cartlake', run, timeZone = 'UTC' } = view?.lake.about() ?? {};
  const head = html`${styleSheet(DASHBOARD_STYLE)}<script src="dashboard.js" defer></script>`;
  const body = html`
    <a class="skip" href="#main">Skip to the content</a>
    <div id="page" data-state="${state}">
      <header>
        <div><p class="kind">${named(shop)}</p><h1>${named(title)}</h1></div>
        ${run && html`<p>Updated ${moment(run.finishedAt, timeZone)} (${timeZone})</p>`}
      </header>
      <nav aria-label="Pages">${Object.entries(MENU).map(
        ([page, label]) =>
          html`<a href="${view?.href(page) ?? page}"${page === under && html` aria-current="page"`}>${label}</a>`,
      )}</nav>
      <main id="main" tabindex="-1">${main}</main>
      <footer>${run && html`All figures are from the tables as the run <code>${run.id}</code> of <code>${run.workflow}</code> left them.`}</footer>
    </div>
    <p id="status" role="status"></p>`;
  return documentOf(`${title} · ${shop}`, head, body);
}
