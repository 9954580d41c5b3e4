import { ident } from '../../core/sql.ts';
import { shortName } from '../../core/text.ts';
import type { Step } from '../../engine/step.ts';
import { parseSelect, sqlOf, walk } from '../../lake/sql/syntax.ts';

/** The views of an incremental table's own rows and rejects. */
export const PREVIOUS_VIEWS = ['previous', 'previous_rejects'];

/**
 * A query cannot ask whether these views exist, so before the first write they are empty. Their columns are those that
 * the query gives without its filters, when it is lent the columns of its input for them.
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
