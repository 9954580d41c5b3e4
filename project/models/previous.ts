import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import type { Step } from '../../engine/step.ts';
import { parseSelect, sqlOf, walk } from '../../lake/sql/syntax.ts';

/** The views of an incremental table's own rows and rejects. */
export const PREVIOUS_VIEWS = ['previous', 'previous_rejects'];

/**
 * Defines `previous` and `previous_rejects` without rows before a model's first write, since SQL cannot ask whether they exist.
 * They need the columns that the model gives, and the model reads them. So they first get the columns of its input, and then
 * those of the model's query without its filters, which is where it would name a column that only it has.
 */
export async function definePrevious(step: Step, sql: string, views: string[], input: string): Promise<void> {
  const missing = views.filter((view) => !step.has(view));
  if (missing.length === 0) return;
  const define = async (query: string) => {
    const columns = await step.rows<{ column_name: string; column_type: string }>(`DESCRIBE ${query}`);
    const nulls = columns.map(({ column_name: name, column_type: type }) => `NULL::${type} AS ${ident(name)}`);
    for (const view of missing) {
      const reason = view === 'previous' ? [] : ['NULL::VARCHAR AS _reason'];
      await step.view(view, `SELECT ${[...nulls, ...reason].join(', ')} WHERE false`);
    }
  };
  await define(`FROM ${ident(shortName(input))}`);
  const tree = await parseSelect(step, sql);
  walk(tree, (node) => {
    if (node.type === 'SELECT_NODE') Object.assign(node, { where_clause: null, having: null, qualify: null });
  });
  // If this does not bind, neither does the query, whose own error has the place.
  await define(await sqlOf(step, tree)).catch(() => {});
}
