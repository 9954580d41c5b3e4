import { literal, printable, type Step } from '../../dag/api.ts';
import { hasRows } from '../has-rows.ts';
import type { Order } from '../shop/histories.ts';

const NEAREST = 3;

/** SQL that is true for a line of this product, whatever its letter case. A name that ends in `*` is a prefix. */
export function isProduct(name: string): string {
  const wanted = name.trim();
  return wanted.endsWith('*')
    ? `starts_with(lower(product_name), lower(${literal(wanted.slice(0, -1))}))`
    : `lower(product_name) = lower(${literal(wanted)})`;
}

/** For each name of the settings, the products that it stands for, as `order_lines` spells them. */
export async function spellingsOf(step: Step, names: string[]): Promise<Set<string>[]> {
  const found = await step.rows<{ name: string; matches: boolean[] }>(`
    SELECT product_name AS name, [${names.map(isProduct).join(', ')}] AS matches
    FROM (SELECT DISTINCT product_name FROM order_lines) WHERE list_contains(matches, true)`);
  return names.map((_, index) => new Set(found.filter(({ matches }) => matches[index]).map(({ name }) => name)));
}

export function hasProduct({ products }: Order, spellings: Set<string>): boolean {
  for (const product of products) if (spellings.has(product)) return true;
  return false;
}

/** Warns of each name that matches none of `purchases`, with the nearest ones. True if there was any. */
export async function warnOfUnmatched(step: Step, setting: 'sequence' | 'only', purchases: string): Promise<boolean> {
  let any = false;
  for (const name of new Set(step.settings.apple[setting])) {
    const sells = (lines: string) => hasRows(step, `${lines} WHERE ${isProduct(name)}`);
    if (await sells(purchases)) continue;
    any = true;
    const problem = `"${printable(name)}" in apple.${setting} matches no purchase.`;
    step.warn(
      (await sells('order_lines'))
        ? `${problem} Its lines are all guests', returned, refunded or after insights.asOf.`
        : `${problem} ${await nearestNames(step, name, purchases)}`,
    );
  }
  return any;
}

async function nearestNames(step: Step, name: string, purchases: string): Promise<string> {
  const stem = name.trim().replace(/\*$/, '');
  const [theirs, ours] = ['lower(product_name)', `lower(${literal(stem)})`];
  const nearest = await step.rows<{ name: string; isVariant: boolean }>(`
    SELECT product_name AS name, starts_with(${theirs}, ${ours}) AS isVariant
    FROM (SELECT product_name, count(*) AS lines FROM ${purchases} GROUP BY product_name)
    ORDER BY isVariant DESC, contains(${theirs}, ${ours}) DESC, round(jaro_winkler_similarity(${theirs}, ${ours}), 2) DESC,
             lines DESC, product_name
    LIMIT ${NEAREST}`);
  const names = nearest.map((product) => `"${printable(product.name.slice(0, 100))}"`).join(', ');
  if (nearest.length === 0) return 'There are none.';
  const variants = nearest[0]?.isVariant ? ` Write "${printable(stem)}*" to match every name that starts so.` : '';
  return `The nearest names are ${names}.${variants}`;
}
