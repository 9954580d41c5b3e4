import { isDeepStrictEqual } from 'node:util';
import type { Dimension } from '../data.ts';
import { DIMENSIONS } from '../data.ts';
import { date, dateRange } from '../format.ts';
import { type Content, exact, type Html, html, named, shortened } from '../html.ts';
import type { Parameters } from '../links.ts';
import { caveat } from '../parts.ts';
import type { Selection } from '../queries/selection.ts';
import { PRESETS, type View } from './view.ts';

/** A menu of more is slow to draw. Any other value can still be given in the URL. */
const MOST_OPTIONS = 1000;
const LABELS = { channel: 'Channel', region: 'Region', category: 'Category' };
const COMPARISONS = { year: 'The year before', period: 'The period before' };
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
export async function filterBar(view: View, selection: Selection, own: Parameters = {}): Promise<Html> {
  const { facts, filter, before } = selection;
  const { from, to } = filter.period ?? facts.span;
  let preset: string | undefined;
  for (const name of Object.keys(PRESETS))
    if (isDeepStrictEqual(await view.presetPeriod(facts, name), { from, to })) preset ??= name;
  const sources = await view.sources();
  const isOffered = (name: Dimension) => name !== 'channel' || filter.channel || facts.values.channel.length > 1;
  const kept = ['source', 'compare', 'per', 'by', ...DIMENSIONS.filter((name) => !isOffered(name))];
  const chosen = DIMENSIONS.flatMap((name) =>
    filter[name] ? html` · ${LABELS[name]} <b>${named(filter[name])}</b>` : [],
  );
  // Without `autocomplete`, Back would bring back the choices that were made for the next page.
  return html`
    <form class="controls" id="filter" action="${view.page}" aria-label="Filter" autocomplete="off">
      ${hiddenFields({ ...own, ...view.valuesOf(kept) })}
      <label>From<input type="date" name="from" value="${from}" required></label>
      <label>To<input type="date" name="to" value="${to}" required></label>
      ${DIMENSIONS.filter(isOffered).map((name) => menu(LABELS[name], name, facts.values[name], filter[name]))}
      <button>Apply</button>
      ${view.tabs('The last days', 'preset', Object.entries(PRESETS), preset)}
    </form>
    <div class="period"><p id="period"><b>${dateRange(from, to)}</b>${
      before ? `, against ${dateRange(before.from, before.to)}` : ', with no earlier data to compare'
    }${chosen}${sources.length > 1 && html`<span class="printed"> · ${SOURCES[facts.source]}</span>`}</p>
      ${selection.hasYearBefore && view.tabs('Compare with', 'compare', Object.entries(COMPARISONS), selection.isYearOnYear ? 'year' : 'period')}
      ${
        sources.length > 1 &&
        view.tabs(
          'Source',
          'source',
          sources.map((source) => [source, SOURCES[source]]),
          facts.source,
        )
      }
    </div>
    <div class="cards caveats">${caveats(view, selection)}</div>`;
}

/** Why a figure or a comparison may mislead. */
export function caveats(view: View, { facts, filter, before }: Selection): Content[] {
  const { today } = view;
  const { span } = facts;
  const { from, to } = filter.period ?? span;
  const data = facts.source === 'orders' ? 'The orders' : 'The events';
  const unknown = (kind: string, value: string | undefined, known: string[]) =>
    value !== undefined && !known.includes(value) && caveat(html`${data} have no ${kind} <b>${named(value)}</b>.`);
  return [
    view.text('from') === to &&
      view.text('to') === from &&
      from !== to &&
      caveat('The dates were the wrong way round, and have been swapped.'),
    facts.source === 'online' &&
      view.text('channel') &&
      caveat('The events have no channel, so that choice does not apply to them.'),
    ...DIMENSIONS.map((name) => unknown(name, filter[name], facts.values[name])),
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
