import type { Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';

/** For each name of the settings, the products that it stands for, as `order_lines` spells them. */
export async function spellingsOf(step: Step, names: string[]): Promise<Set<string>[]> {
  const matches = names.map(isNamed);
  const found = await step.rows<{ name: string; matches: boolean[] }>(`
    WITH sold AS MATERIALIZED (SELECT DISTINCT product_name, product_id FROM order_lines)
    SELECT product_name AS name, [${matches.join(', ')}] AS matches FROM sold WHERE list_contains(matches, true)`);
  return names.map((_, index) => new Set(found.filter(({ matches }) => matches[index]).map(({ name }) => name)));
}
