import { type Content, Html, html } from './html.ts';
import { STYLE } from './style.ts';

/** What the report and the dashboard's pages have in common. */
export const documentOf = (title: string, head: Content, body: Content): Html => html`<!doctype html>
  <html lang="en">
  <head>
    <meta charset="utf-8">
    ${head}
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <meta name="color-scheme" content="light dark">
    <link rel="icon" href="data:,">
    <title>${title}</title>
  </head>
  <body>${body}</body>
  </html>`;

export const styleSheet = (more = ''): Html => html`<style>${new Html(STYLE + more)}</style>`;

export function chapter(title: string, source: Content, cards: Content[]): Html | undefined {
  if (!cards.some(Boolean)) return undefined;
  return html`<h2>${title} <small>${source}</small></h2><div class="cards">${cards}</div>`;
}

export const nothing = (title: string, advice: Content): Html =>
  html`<section class="card wide" id="empty"><h2>${title}</h2><p>${advice}</p></section>`;
