import type { Step } from '../../dag/api.ts';
import { isNamed } from '../shop/views.ts';

/** The name of a table of the products in a view, with their `lines`. Given a subquery, DuckDB would match the name of every line. */
export async function productsAmong(step: Step, lines: string): Promise<string> {
  const table = `_products_among_${lines}`;
  await step.run(
    `CREATE TEMP TABLE IF NOT EXISTS ${table} AS SELECT product_name, product_id, count(*) AS lines FROM ${lines} GROUP BY ALL`,
  );
  return table;
}

/** For each name of the settings, the products that it stands for, as `order_lines` spells them. */
export async function spellingsOf(step: Step, names: string[]): Promise<Set<string>[]> {
  const matches = names.map(isNamed);
  const found = await step.rows<{ name: string; matches: boolean[] }>(`
    SELECT product_name AS name, [${matches.join(', ')}] AS matches FROM ${await productsAmong(step, 'order_lines')} WHERE list_contains(matches, true)`);
  return names.map((_, index) => new Set(found.filter(({ matches }) => matches[index]).map(({ name }) => name)));
}
