import { grouped, plural } from '../../../core/text.ts';

/** A select list over `order_lines`. Only one line of an order has its total. */
export const TIE_OUT_COUNTS = 'count(order_total)::DOUBLE AS checked, count(order_difference)::DOUBLE AS differing';

export type TieOut = Record<'checked' | 'differing', number>;

const ENDING = 'out with the total that the export states.';

export function tieOutMessage({ checked, differing }: TieOut): string {
  const tied = checked - differing;
  const others = differing > 0 ? ` The table order_differences lists the other${differing > 1 ? 's' : ''}.` : '';
  return `${grouped(tied)} of ${plural(checked, 'order')} ${tied === 1 ? 'ties' : 'tie'} ${ENDING}${others}`;
}

/** Whether one of a run's warnings only says that all orders tie out. Programs find it there, but it asks nothing of a person. */
export const isGoodNews = (warning: string): boolean => warning.endsWith(ENDING);
