import type { Compared, Money } from './data.ts';
import { percent } from './format.ts';
import { type Content, type Html, html } from './html.ts';

// Comparisons with the period before.

type Figure = Money | number;
type Format = (value: never) => string;

export interface ChangeOptions {
  /** More is worse, as with returns. */
  cost?: boolean;
  /** It is a share, of which a change in percent would be misread. */
  rate?: boolean;
}

/** `▲ 12.0%`. `always` adds the earlier figure, which is otherwise there only in place of a percentage. */
export function change(
  now: Figure | null,
  before: Figure | null | undefined,
  format: Format,
  { cost = false, rate, always }: ChangeOptions & { always?: boolean } = {},
): Content {
  if (before === undefined || before === null || now === null) return undefined;
  const earlier = format(before as never);
  if (earlier === format(now as never)) return 'no change';
  const [last, first] = [Number(now), Number(before)];
  const size = first > 0 && !rate && ` ${percent(Math.abs(last - first), first)}`;
  const tone = last > first === cost ? 'down' : 'up';
  return html`<b class="${tone}" title="Before: ${earlier}">${last > first ? '▲' : '▼'}${size}</b>${(always || !size) && ` from ${earlier}`}`;
}

/** A figure with its change beneath. */
export const withChange = (
  now: Figure | null,
  before: Figure | null | undefined,
  format: Format,
  options?: ChangeOptions,
): Html => {
  const changed = change(now, before, format, options);
  return html`${now === null ? '–' : format(now as never)}${changed && html` <small class="change">${changed}</small>`}`;
};

export const compared = <Key extends string>(
  row: NoInfer<Compared<Record<Key, Figure | null>>>,
  key: Key,
  format: Format,
  options?: ChangeOptions,
): Html => withChange(row[key], (row as Record<string, Figure | undefined>)[`${key}Before`], format, options);

/** A part of a whole; null where there is no whole. */
export const ratio = (part: Figure | undefined, whole: Figure | undefined): number | null =>
  Number(whole) > 0 ? Number(part) / Number(whole) : null;
