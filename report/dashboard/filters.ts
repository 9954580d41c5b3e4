import { date, dateRange } from '../format.ts';
import { type Content, exact, type Html, html, named, shortened } from '../html.ts';
import type { Parameters } from '../links.ts';
import { caveat } from '../parts.ts';
import type { Selection } from '../queries/selection.ts';
import { DEFAULT_DAYS, type View } from './view.ts';

/** A menu of more is slow to draw. Any other value can still be given in the URL. */
const MOST_OPTIONS = 1000;
const PRESETS = { 7: '7 days', 30: '30 days', 90: '90 days', 365: '365 days', all: 'All' };
const SOURCES = { orders: 'Orders', online: 'Clickstream' };

export const hiddenFields = (parameters: Parameters): Content =>
  Object.entries(parameters).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${exact(value)}">`,
  );

export const option = (value: string, label: string, chosen: string | undefined): Html =>
  html`<option value="${exact(value)}"${value === chosen && html` selected`}>${label}</option>`;

function menu(label: string, name: string, values: string[], chosen: string | undefined): Content {
  const offered = [...new Set([...values.slice(0, MOST_OPTIONS), ...(chosen ? [chosen] : [])])];
  if (offered.length === 0) return undefined;
  offered.sort(new Intl.Collator('en', { numeric: true }).compare);
  const options = offered.map((value) => option(value, shortened(value, 40), chosen));
  return html`<label>${label}<select name="${name}">${option('', 'All', undefined)}${options}</select></label>`;
}

/** The form that sets the filter. `own` are the page's other parameters, which it keeps. */
export async function filterBar(view: View, selection: Selection, page: string, own: Parameters = {}): Promise<Html> {
  const { facts, filter, before } = selection;
  const { from, to } = filter.period ?? facts.span;
  const tabs = (label: string, links: Html[]) =>
    html`<span class="tabs" role="group" aria-label="${label}">${links}</span>`;
  const tab = (parameters: Parameters, text: string, isCurrent: boolean) =>
    html`<a href="${view.href(page, parameters)}"${isCurrent && html` aria-current="true"`}>${text}</a>`;
  const preset = view.text('from') || view.text('to') ? undefined : (view.text('last') ?? String(DEFAULT_DAYS));
  const presets = Object.entries(PRESETS).map(([last, text]) =>
    tab({ ...own, last, from: undefined, to: undefined }, text, last === preset),
  );
  // Each source has its own regions, categories and products.
  const sources = (await view.sources()).map((source) =>
    tab({ source, region: undefined, category: undefined }, SOURCES[source], source === facts.source),
  );
  return html`
    <form class="controls" id="filter" action="${page}" aria-label="Filter">
      ${hiddenFields({ ...own, source: view.text('source') })}
      <label>From<input type="date" name="from" value="${from}" required></label>
      <label>To<input type="date" name="to" value="${to}" required></label>
      ${menu('Region', 'region', facts.regions, filter.region)}
      ${menu('Category', 'category', facts.categories, filter.category)}
      <button>Apply</button>
      ${tabs('The last days', presets)}
    </form>
    <div class="period"><p id="period"><b>${dateRange(from, to)}</b>${
      before ? `, against ${dateRange(before.from, before.to)}` : ', with no earlier data to compare'
    }</p>
      ${sources.length > 1 && tabs('Source', sources)}
    </div>
    <div class="cards caveats">${caveats(view, selection)}</div>`;
}

/** Why a figure or a comparison may mislead. */
export function caveats({ today }: View, { facts, filter, before }: Selection): Content[] {
  const { span } = facts;
  const { to } = filter.period ?? span;
  const data = facts.source === 'orders' ? 'The orders' : 'The events';
  const unknown = (kind: string, value: string | undefined, known: string[]) =>
    value !== undefined && !known.includes(value) && caveat(html`${data} have no ${kind} <b>${named(value)}</b>.`);
  return [
    unknown('region', filter.region, facts.regions),
    unknown('category', filter.category, facts.categories),
    before &&
      before.from < span.from &&
      caveat(html`<b>The period before is incomplete:</b> ${data.toLowerCase()} begin on ${date(span.from)}.`),
    to > span.to
      ? caveat(html`<b>The period is incomplete:</b> ${data.toLowerCase()} end on ${date(span.to)}.`)
      : before &&
        to >= today &&
        caveat(html`<b>The period is incomplete:</b> ${date(today)} was not over at the last run.`),
  ];
}
