import { type Content, type Html, html } from './html.ts';

export interface Card {
  id: string;
  title: Content;
  /** What the figures say, in a sentence. */
  finding?: Content;
  body: Content;
  /** How they were counted. */
  note?: Content;
  /** Links to the whole list. */
  download?: Content;
  /** Tabs that choose what it shows. */
  choice?: Content;
  /** Takes a whole row of the page. */
  wide?: boolean;
}

export const card = ({ id, title, finding, body, note, download, choice, wide }: Card): Html => html`
  <section class="card${wide && ' wide'}" id="${id}">
    <div class="title"><h3>${title}</h3>${download}</div>
    ${finding && html`<p class="finding">${finding}</p>`}
    ${choice}
    ${body}
    ${note && html`<p class="note">${note}</p>`}
  </section>`;

/** A table whose first column names the row. The others are figures. */
export const table = (headings: Content[], rows: Content[][]): Html => html`
  <table>
    <thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
    <tbody>${rows.map(
      ([name, ...cells]) => html`<tr><th scope="row">${name}</th>${cells.map((cell) => html`<td>${cell}</td>`)}</tr>`,
    )}</tbody>
  </table>`;

/** A table too wide for a phone scrolls inside its card. */
export const wideTable = (label: string, headings: Content[], rows: Content[][]): Html =>
  scrolling(label, table(headings, rows));

export const scrolling = (label: string, content: Html): Html =>
  html`<div class="across" role="region" aria-label="${label}" tabindex="0">${content}</div>`;

export const headline = (label: string, figure: string, detail: Content): Html =>
  html`<div><dt>${label}</dt><dd class="figure" style="--length:${figure.length}">${figure}</dd><dd>${detail}</dd></div>`;

export function headlineRow(id: string, figures: Content[]): Html | undefined {
  const shown = figures.filter(Boolean);
  return shown.length > 0 ? html`<dl class="headlines" id="${id}">${shown}</dl>` : undefined;
}

/** What the figures leave out. It comes before them. */
export const caveat = (text: Content): Html => html`<p class="caveat">${text}</p>`;

export const smallPrint = (text: Content): Html => html` <small>${text}</small>`;

const width = (value: number, full: number) =>
  (full > 0 ? Math.min(100, Math.max(0, (100 * value) / full)) : 0).toFixed(2);

/** A bar under a row's name. Rankings are tables, not charts, so that long names wrap and figures can be copied. */
export function bar(
  value: number,
  full: number,
  { colour = 'var(--accent)', mark }: { colour?: string; mark?: number } = {},
): Html {
  return html`<span class="bar" aria-hidden="true"><span style="width:${width(value, full)}%;background:${colour}"></span>${
    mark !== undefined && html`<b style="left:${width(mark, full)}%"></b>`
  }</span>`;
}

export const swatch = (colour: string): Html => html`<span class="swatch" style="background:${colour}"></span>`;

/** The first of the items with the highest score. */
export function highest<Item>(items: readonly Item[], score: (item: Item) => number): Item | undefined {
  return items.toSorted((a, b) => score(b) - score(a))[0];
}

/** A rate among fewer people than this is too much a matter of chance to be singled out. */
export const ENOUGH_TO_COMPARE = 20;
