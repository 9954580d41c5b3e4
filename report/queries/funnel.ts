import type { Compared, Name } from '../data.ts';
import { TOP } from './reader.ts';
import { countOf, type Selection } from './selection.ts';

export type Visits = Compared<Record<'viewed' | 'addedToCart' | 'purchased', number>>;

const STEPS = ['viewed', 'added_to_cart', 'purchased'];

/** A visit is a session. It counts once in each group, however many days and categories it touched. */
const visitsBy = (selection: Selection, ...keys: string[]) => `
  SELECT ${[...keys, selection.compared(Object.fromEntries(STEPS.map((step) => [step, countOf(`visit.${step}`)])))]}
  FROM (
    SELECT ${[...keys, 'is_now']}, session, ${STEPS.map((step) => `bool_or(${step}) AS ${step}`)}
    FROM ${selection.rows('visits')} WHERE session IS NOT NULL AND (${STEPS.join(' OR ')}) GROUP BY ALL
  ) AS visit GROUP BY ALL`;

/** A query for the categories by the visits that viewed them. */
export const funnelByCategory = (selection: Selection): string =>
  `FROM (${visitsBy(selection, 'category')}) ORDER BY viewed DESC, category`;

/** Undefined if no visit with a session id has viewed a product. */
export async function funnel(selection: Selection) {
  const [totals] = await selection.cachedRows<Visits>(visitsBy(selection));
  if (!totals?.viewed) return undefined;
  const categories = await selection.cachedRows<Visits & { category: Name; among: number }>(
    `SELECT *, count(*) OVER () AS among FROM (${funnelByCategory(selection)}) ORDER BY viewed DESC, category LIMIT ${TOP}`,
  );
  return { ...totals, categoryCount: categories[0]?.among ?? 0, categories };
}
