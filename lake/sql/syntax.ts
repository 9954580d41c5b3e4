import { UsageError } from '../../core/errors.ts';
import { literal } from '../../core/sql.ts';
import { queryError } from '../../engine/query-error.ts';
import type { Session } from '../../engine/session.ts';

/** A node of DuckDB's own syntax tree, whose shape depends on its `type`. */
// biome-ignore lint/suspicious/noExplicitAny: DuckDB publishes no types for the tree
export type SyntaxNode = Record<string, any>;

/** A session, or a table's step. */
export type Queries = Pick<Session, 'rows'>;

export async function parseSelect(session: Queries, query: string): Promise<SyntaxNode> {
  const [{ json = '' } = {}] = await session.rows<{ json: string }>(
    `SELECT json_serialize_sql(${literal(query)}::VARCHAR) AS json`,
  );
  // Long integers stay text, as a double would round them.
  const tree = JSON.parse(
    json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)),
  );
  if (tree.error_type === 'parser')
    throw queryError({ ...tree, exception_type: 'Parser', exception_message: tree.error_message }, query);
  if (!tree.error && tree.statements.length === 1) return tree.statements[0];
  throw new UsageError(
    'Only a single query that reads can be run here.',
    /\bpivot\b/i.test(query)
      ? "Give PIVOT its values, as in ON place IN ('Ohio', 'Utah')."
      : 'Write one SELECT; tables are changed with "cartlake import" and "cartlake run".',
  );
}

/** The query that a tree from `parseSelect` stands for. */
export async function sqlOf(session: Queries, tree: SyntaxNode): Promise<string> {
  const json = serialized({ error: false, statements: [tree] });
  const [row] = await session.rows<{ sql: string }>(`SELECT json_deserialize_sql(${literal(json)}::JSON) AS sql`);
  return row?.sql ?? '';
}

/** DuckDB wants the long integers that `parseSelect` made text as numbers again, and a double with a point. */
function serialized(tree: SyntaxNode): string {
  const text = JSON.stringify(tree, function (this: SyntaxNode, key, value) {
    if (key === 'query_location') return undefined;
    const typeId = key === 'value' ? this.type?.id : undefined;
    if (typeId === 'DOUBLE' && value !== undefined) return { __number: Number(value).toExponential() };
    const isNumber = key === 'upper' || key === 'lower' || (typeId && typeId !== 'VARCHAR');
    return isNumber && typeof value === 'string' && /^-?\d{16,}$/.test(value) ? { __number: value } : value;
  });
  return text.replace(/\{"__number":"([^"]+)"\}/g, '$1');
}

/** Visits every node, with the lower-case names of the common table expressions that it can see. */
export function walk(
  node: unknown,
  visit: (node: SyntaxNode, ctes: readonly string[]) => void,
  outer: readonly string[] = [],
): void {
  if (typeof node !== 'object' || node === null) return;
  const { cte_map: defined, ...children } = node as SyntaxNode;
  let ctes = outer;
  for (const { key, value } of defined?.map ?? []) {
    walk(value, visit, ctes);
    ctes = [...ctes, key.toLowerCase()];
  }
  if (children.type === 'RECURSIVE_CTE_NODE') {
    walk(children.left, visit, ctes);
    walk(children.right, visit, [...ctes, children.cte_name.toLowerCase()]);
    return;
  }
  visit(node, ctes);
  for (const child of Object.values(children)) walk(child, visit, ctes);
}
