import { printable } from '../core/text.ts';

/** Markup that is safe as it stands. Anything else is escaped on its way into a page. */
export class Html {
  constructor(readonly markup: string) {}
}

export type Content = Html | string | number | false | null | undefined | readonly Content[];

function markupOf(content: Content): string {
  if (content instanceof Html) return content.markup;
  if (content === false || content === null || content === undefined) return '';
  if (typeof content === 'object') return content.map(markupOf).join('');
  return exact(printable(String(content))).markup;
}

/** Text that a form must send back as it is, with any invisible characters. */
export const exact = (text: string | number): Html =>
  new Html(String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`));

/** Markup in which every `${value}` is text, unless it is `Html` itself. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  const unindented = parts.map((part) => part.replace(/\n\s+/g, '\n'));
  return new Html(unindented.reduce((markup, part, index) => markup + markupOf(values[index - 1]) + part));
}

const LONGEST_NAME = 80;

export function shortened(text: string, length = LONGEST_NAME): string {
  const characters = [...text];
  return characters.length > length ? `${characters.slice(0, length - 1).join('')}…` : text;
}

/** A name from the data, isolated so that right-to-left text cannot reorder the figures beside it. */
export function named(name: string | null, missing = 'Unnamed'): Html {
  if (!name?.trim()) return html`<i>${missing}</i>`;
  const shown = shortened(name);
  return shown === name ? html`<bdi>${name}</bdi>` : html`<bdi title="${shortened(name, 1000)}">${shown}</bdi>`;
}

export const joined = (items: readonly Content[], separator: string): Content[] =>
  items.map((item, index) => [index > 0 && separator, item]);
