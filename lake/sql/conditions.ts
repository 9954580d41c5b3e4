import { literal } from '../../core/sql.ts';
import type { Condition, Operand } from '../delta/data-skipping.ts';
import type { SyntaxNode } from './syntax.ts';

/** Each comparison, and what it becomes when its sides are swapped. */
const COMPARISONS: Record<string, [Condition['op'], Condition['op']]> = {
  COMPARE_EQUAL: ['=', '='],
  COMPARE_LESSTHAN: ['<', '>'],
  COMPARE_LESSTHANOREQUALTO: ['<=', '>='],
  COMPARE_GREATERTHAN: ['>', '<'],
  COMPARE_GREATERTHANOREQUALTO: ['>=', '<='],
};
const CAST_TARGETS = ['DATE', 'TIMESTAMP', 'TIMESTAMP WITH TIME ZONE', 'BOOLEAN', 'INTEGER', 'BIGINT'];

interface Test extends Omit<Condition, 'column'> {
  subject: SyntaxNode;
}

/** For each table in a SELECT's FROM clause, the conditions that every row it contributes must meet. */
export function tableConditions(select: SyntaxNode): [SyntaxNode, Condition[]][] {
  if (!select.where_clause || select.sample) return [];
  const tests = simpleTests(select.where_clause);
  return skippableTables(select.from_table).map((table) => {
    const label = (table.alias || table.table_name).toLowerCase();
    const conditions = tests.flatMap(({ subject, ...test }) => {
      const [first, second, ...more]: string[] = subject.column_names ?? [];
      if (first === undefined || more.length > 0) return [];
      // In a join, a bare name may be another table's column.
      if (second === undefined) return table === select.from_table ? { column: first, ...test } : [];
      return first.toLowerCase() === label ? { column: second, ...test } : [];
    });
    return [table, conditions];
  });
}

/**
 * The tables whose files may be skipped by the WHERE clause. An outer join is safe, since the nulls that stand in for a
 * skipped row meet no comparison. Under ASOF or a sample, another row would take the place of a skipped one.
 */
function skippableTables(from: SyntaxNode): SyntaxNode[] {
  if (from.sample || from.column_name_alias?.length > 0) return [];
  if (from.type === 'BASE_TABLE') return [from];
  const isPlainJoin = ['REGULAR', 'CROSS'].includes(from.ref_type) && !['SEMI', 'ANTI'].includes(from.join_type);
  return isPlainJoin ? [from.left, from.right].flatMap(skippableTables) : [];
}

function simpleTests(node: SyntaxNode): Test[] {
  const test = (subject: SyntaxNode, op: Condition['op'], other: SyntaxNode): Test[] => {
    const value = constant(other);
    return value === undefined ? [] : [{ subject, op, value }];
  };
  if (node.type === 'CONJUNCTION_AND') return node.children.flatMap(simpleTests);
  if (node.type === 'COMPARE_BETWEEN')
    return [...test(node.input, '>=', node.lower), ...test(node.input, '<=', node.upper)];
  if (node.type === 'COMPARE_IN') {
    const [subject, ...list] = node.children;
    const value = list.map(constant);
    // A mixed list is cast to one type, and then compares unlike its items do one by one.
    const kinds = new Set(list.map((item: SyntaxNode) => (item.cast_type ?? item.value?.type)?.id));
    return value.includes(undefined) || kinds.size > 1 ? [] : [{ subject, op: 'in', value }];
  }
  const ops = COMPARISONS[node.type];
  return ops ? [...test(node.left, ops[0], node.right), ...test(node.right, ops[1], node.left)] : [];
}

function constant(node: SyntaxNode): Operand {
  if (node.type === 'OPERATOR_CAST' && CAST_TARGETS.includes(node.cast_type.id)) {
    const text = constant(node.child);
    return typeof text === 'string' ? { sql: `CAST(${literal(text)} AS ${node.cast_type.id})` } : undefined;
  }
  const value = node.type === 'VALUE_CONSTANT' && !node.value.is_null ? node.value.value : undefined;
  if (value === undefined || typeof value === 'object') return undefined;
  const { id, type_info: decimal } = node.value.type;
  if (id === 'VARCHAR') return value;
  if (id === 'INTEGER' || id === 'BIGINT') return BigInt(value);
  if (id !== 'DECIMAL') return undefined;
  const digits = String(BigInt(value))
    .replace('-', '')
    .padStart(decimal.scale + 1, '0');
  const point = digits.length - decimal.scale;
  return { sql: `${value < 0 ? '-' : ''}${digits.slice(0, point)}.${digits.slice(point)}` };
}
