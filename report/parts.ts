import { type Content, type Html, html } from './html.ts';

export interface Card {
  id: string;
  title: Content;
  /** What the figures say, in a sentence. */
  finding?: Content;
  body: Content;
  /** How they were counted. */
  note?: Content;
  /** Takes a whole row of the page. */
  wide?: boolean;
}

export const card = ({ id, title, finding, body, note, wide }: Card): Html => html`
  <section class="card${wide && ' wide'}" id="${id}">
    <h3>${title}</h3>
    ${finding && html`<p class="finding">${finding}</p>`}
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
