import type { Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';

/** The products of `order_lines`. Given a subquery in its place, DuckDB would match the name of every line. */
export const soldProducts = {
  sold_products: {
    sql: 'SELECT product_name, product_id, count(*) AS lines FROM order_lines GROUP BY ALL',
    partial: 'order_lines',
    cache: true,
  },
};

/** For each name of the settings, the products that it stands for, as `order_lines` spells them. */
export async function spellingsOf(step: Step, names: string[]): Promise<Set<string>[]> {
  const matches = names.map(isNamed);
  const found = await step.rows<{ name: string; matches: boolean[] }>(`
    SELECT product_name AS name, [${matches.join(', ')}] AS matches FROM sold_products WHERE list_contains(matches, true)`);
  return names.map((_, index) => new Set(found.filter(({ matches }) => matches[index]).map(({ name }) => name)));
}
