import type { Order, Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';

/** For each name of the settings, the products that it stands for, as `order_lines` spells them. */
export async function spellingsOf(step: Step, names: string[]): Promise<Set<string>[]> {
  const matches = names.map(isNamed);
  const found = await step.rows<{ name: string; matches: boolean[] }>(`
    SELECT product_name AS name, [${matches.join(', ')}] AS matches
    FROM (SELECT DISTINCT product_name, product_id FROM order_lines) WHERE list_contains(matches, true)`);
  return names.map((_, index) => new Set(found.filter(({ matches }) => matches[index]).map(({ name }) => name)));
}

export function hasProduct({ products }: Order, spellings: Set<string>): boolean {
  for (const product of products) if (spellings.has(product)) return true;
  return false;
}
