import type { Compared, Money } from './data.ts';
import { percent } from './format.ts';
import { type Content, type Html, html } from './html.ts';

// Comparisons with the period before.

/** Null or undefined where it is not known. */
export type Figure = Money | number | null | undefined;
export type Format = (value: never) => string;

export interface ChangeOptions {
  /** More is worse, as with returns. */
  cost?: boolean;
  /** It is a share, of which a change in percent would be misread. */
  rate?: boolean;
  /** Adds the earlier figure, which is otherwise there only in place of a percentage. */
  always?: boolean;
}

const isKnown = (figure: Figure) => figure !== null && figure !== undefined;

/** `▲ 12.0%`. */
export function change(now: Figure, before: Figure, format: Format, options: ChangeOptions = {}): Content {
  const { cost = false, rate, always } = options;
  if (!isKnown(before) || !isKnown(now)) return undefined;
  const earlier = format(before as never);
  if (earlier === format(now as never)) return 'no change';
  const [last, first] = [Number(now), Number(before)];
  const size = first > 0 && !rate && ` ${percent(Math.abs(last - first), first)}`;
  const tone = last > first === cost ? 'down' : 'up';
  return html`<b class="${tone}" title="Before: ${earlier}">${last > first ? '▲' : '▼'}${size}</b>${(always || !size) && ` from ${earlier}`}`;
}

export const shown = (figure: Figure, format: Format): string => (isKnown(figure) ? format(figure as never) : '–');

/** A figure with its change beneath. */
export function withChange(now: Figure, before: Figure, format: Format, options?: ChangeOptions): Html {
  const changed = change(now, before, format, options);
  return html`${shown(now, format)}${changed && html` <small class="change">${changed}</small>`}`;
}

export const compared = <Key extends string>(
  row: NoInfer<Compared<Record<Key, Figure>>>,
  key: Key,
  format: Format,
  options?: ChangeOptions,
): Html => withChange(row[key], (row as Record<string, Figure>)[`${key}Before`], format, options);

/** A part of a whole; null where there is no whole. */
export const ratio = (part: Figure, whole: Figure): number | null =>
  Number(whole) > 0 ? Number(part) / Number(whole) : null;
