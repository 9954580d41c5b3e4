import type { Session } from '../../engine/session.ts';
import { type SyntaxNode, sqlOf, walk } from '../../lake/sql/syntax.ts';

// Rewrites a query so that each row also lists the records that it was made from. Every table that the rows come from
// gets a copy with that list as one more column. The originals stay, for subqueries that only look something up.

/** The column that lists a row's records. The first is the one that the row is counted and rejected under. */
export const RECORDS = '__records';
/** `records` with that column. */
export const NUMBERED = '__numbered_records';
const PAST_ALL_RECORDS = 2 ** 48;

interface Traced {
  node: SyntaxNode;
  /** Whether each row stands for a group of records. A join would repeat the group's whole list in every row. */
  grouped: boolean;
}

/** A table reference, and the names of the tables in it that have the column. */
interface TracedTable extends Traced {
  names: string[];
}

/** By lower-case name, the copy of each table that has one. */
type Scope = Map<string, { name: string; grouped: boolean } | undefined>;

/**
 * The aggregates that are recognized in a query without GROUP BY. With any other, the traced query fails to bind and is
 * not used.
 */
const AGGREGATES = [
  'count_star',
  'count',
  'sum',
  'min',
  'max',
  'avg',
  'any_value',
  'first',
  'last',
  'list',
  'string_agg',
];

const expression = (kind: string, rest: SyntaxNode) => ({ class: kind, type: kind, alias: '', ...rest });
const column = (...names: string[]) => expression('COLUMN_REF', { column_names: names });
const call = (name: string, ...children: SyntaxNode[]) =>
  expression('FUNCTION', { function_name: name, children, order_bys: { type: 'ORDER_MODIFIER', orders: [] } });
const constant = (value: number) => ({
  ...expression('CONSTANT', { value: { type: { id: 'BIGINT' }, is_null: false, value } }),
  type: 'VALUE_CONSTANT',
});
const selectFrom = (table: SyntaxNode, list: SyntaxNode[], aggregates = 'STANDARD_HANDLING') => ({
  type: 'SELECT_NODE',
  cte_map: { map: [] },
  select_list: list,
  from_table: table,
  aggregate_handling: aggregates,
});

/** The query with `RECORDS` as its last column; undefined if its rows cannot be followed back. */
export async function tracedQuery(session: Session, tree: SyntaxNode, columns: string[]): Promise<string | undefined> {
  const known = new Set(columns.map((name) => name.toLowerCase()));
  walk(tree, ({ class: kind, alias, column_name_alias: aliases = [] }) => {
    for (const name of [kind ? alias : '', ...aliases]) known.add(String(name).toLowerCase());
  });
  const scope: Scope = new Map([['records', { name: NUMBERED, grouped: false }]]);
  const traced = new Tracer(known).query(tree.node, scope);
  if (!traced) return undefined;
  return sqlOf(session, { ...tree, node: traced.node });
}

/** The expressions below a node, but for those of subqueries. */
function* expressionsIn(node: unknown): Generator<SyntaxNode> {
  if (typeof node !== 'object' || node === null) return;
  if ('class' in node) yield node as SyntaxNode;
  for (const [key, child] of Object.entries(node)) if (key !== 'subquery') yield* expressionsIn(child);
}

class Tracer {
  private unnamed = 0;

  /** `columns` are the names that may stand for a column, and not for a whole row. */
  constructor(private readonly columns: Set<string>) {}

  query(original: SyntaxNode, outer: Scope): Traced | undefined {
    const scope = new Map(outer);
    const map = (original.cte_map?.map ?? []).flatMap((cte: SyntaxNode) => {
      const traced = this.query(cte.value.query.node, scope);
      const name = `__traced_${cte.key}`;
      scope.set(cte.key.toLowerCase(), traced && { name, grouped: traced.grouped });
      return traced ? [{ key: name, value: { ...cte.value, query: { node: traced.node } } }, cte] : [cte];
    });
    const node: SyntaxNode = { ...structuredClone(original), cte_map: { map } };
    if (node.type === 'SELECT_NODE') return this.select(node, scope);
    if (!node.setop_type?.startsWith('UNION') || !node.left) return undefined;
    const [left, right] = [this.query(node.left, scope), this.query(node.right, scope)];
    if (!left || !right) return undefined;
    const all = {
      node: { ...node, left: left.node, right: right.node, setop_all: true },
      grouped: left.grouped || right.grouped,
    };
    return node.setop_all ? all : withoutDuplicates(all);
  }

  private select(node: SyntaxNode, scope: Scope): Traced | undefined {
    const from = this.table(node.from_table, scope);
    if (!from) return undefined;
    const isTraced = (name: string) => from.names.some((one) => one.toLowerCase() === name.toLowerCase());
    const clauses = [node.select_list, node.where_clause, node.group_expressions, node.having, node.qualify];
    for (const found of expressionsIn(clauses)) {
      const [name = '', ...fields] = found.column_names ?? [];
      const isWholeRow = fields.length === 0 && isTraced(name) && !this.columns.has(name.toLowerCase());
      // A reference to a whole row, or a `COLUMNS(...)` pattern, would include `RECORDS` and so change the result.
      if (isWholeRow || (found.class === 'STAR' && found.expr)) return undefined;
      if (found.class === 'STAR' && (!found.relation_name || isTraced(found.relation_name)))
        found.exclude_list.push(RECORDS);
    }
    const groups =
      node.group_sets.length > 0 ||
      node.aggregate_handling === 'FORCE_AGGREGATES' ||
      [...expressionsIn([node.select_list, node.having])].some(
        (found) => found.class === 'FUNCTION' && AGGREGATES.includes(found.function_name),
      );
    const own = from.names
      .map((name): SyntaxNode => column(name, RECORDS))
      .reduce((all, one) => call('list_concat', all, one));
    const records = groups ? call('list_sort', call('flatten', call('list', own))) : own;
    const isDistinct = (modifier: SyntaxNode) => modifier.distinct_on_targets?.length === 0;
    const traced = {
      node: {
        ...node,
        from_table: from.node,
        select_list: [...node.select_list, { ...records, alias: RECORDS }],
        modifiers: node.modifiers.filter((modifier: SyntaxNode) => !isDistinct(modifier)),
      },
      grouped: groups || from.grouped,
    };
    return node.modifiers.some(isDistinct) ? withoutDuplicates(traced) : traced;
  }

  private table(node: SyntaxNode, scope: Scope): TracedTable | undefined {
    if (node.type === 'JOIN') return this.join(node, scope);
    if (node.type === 'SUBQUERY') {
      const traced = this.query(node.subquery.node, scope);
      const alias = node.alias || `__subquery_${this.unnamed++}`;
      return traced && { ...traced, node: { ...node, alias, subquery: { node: traced.node } }, names: [alias] };
    }
    const copy = node.type === 'BASE_TABLE' && !node.schema_name && scope.get(node.table_name.toLowerCase());
    const alias = node.alias || node.table_name;
    return copy
      ? { node: { ...node, table_name: copy.name, alias }, grouped: copy.grouped, names: [alias] }
      : undefined;
  }

  /**
   * A join gives the items of an unnested list in any order. So each item's position is appended to the row's list of
   * records, by which the rows are later sorted.
   */
  private unnested(node: SyntaxNode): TracedTable | undefined {
    if (node.function?.function_name !== 'unnest' || node.with_ordinality !== 'WITHOUT_ORDINALITY') return undefined;
    const place = call('add', column('__place'), constant(PAST_ALL_RECORDS));
    const items = selectFrom(
      { ...node, alias: '__items', column_name_alias: ['unnest', '__place'], with_ordinality: 'WITH_ORDINALITY' },
      [column('unnest'), { ...call('list_value', place), alias: RECORDS }],
    );
    const { column_name_alias } = node;
    const alias = node.alias || 'unnest';
    return {
      node: { type: 'SUBQUERY', alias, column_name_alias, subquery: { node: items } },
      grouped: false,
      names: [alias],
    };
  }

  private join(node: SyntaxNode, scope: Scope): TracedTable | undefined {
    let left = this.table(node.left, scope);
    const onlyFilters = ['SEMI', 'ANTI'].includes(node.join_type) || (left && node.ref_type === 'NATURAL');
    let right = onlyFilters ? undefined : this.table(node.right, scope);
    if (left && !onlyFilters) right ??= this.unnested(node.right);
    if (left && right?.grouped) right = undefined;
    else if (right && left?.grouped) left = undefined;
    const sides = [left, right].filter((side) => side !== undefined);
    if (sides.length === 0) return undefined;
    return {
      node: { ...node, left: left?.node ?? node.left, right: right?.node ?? node.right },
      grouped: sides.some(({ grouped }) => grouped),
      names: sides.flatMap(({ names }) => names),
    };
  }
}

/** DISTINCT that ignores the column `RECORDS`. Of equal rows, the one from the first record stays. */
function withoutDuplicates({ node, grouped }: Traced): Traced | undefined {
  if (node.modifiers.some(({ type }: SyntaxNode) => type !== 'ORDER_MODIFIER')) return undefined;
  const list = [expression('STAR', { exclude_list: [RECORDS] }), { ...call('min', column(RECORDS)), alias: RECORDS }];
  return { grouped, node: selectFrom({ type: 'SUBQUERY', subquery: { node } }, list, 'FORCE_AGGREGATES') };
}
