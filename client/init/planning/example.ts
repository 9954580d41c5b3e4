import { isPersonalColumn } from '../../../core/personal.ts';
import type { Model } from '../plan.ts';
import type { Field, Join, Star } from './star.ts';
import type { Expression } from './terms.ts';

/** Rows for a model's unit test: one order of two lines. Ids and all that may be personal are invented. */
export function exampleRows(
  star: Star,
  columns: Record<string, Expression>,
  nameOf: (join: Join) => string,
): Model['example'] {
  const used = Object.values(columns).flatMap(({ fields }) => fields);
  const joins = star.joinsFor(used);
  const keys = joins.flatMap((join) => [...star.keysOf(join), ...star.keysOf(join, 'keys')]);
  const isIn = (field: Field, ...names: string[]) => names.some((name) => columns[name]?.fields.includes(field));
  const inventedValue = (field: Field, line: number) => {
    const { kind, examples, join, name } = field;
    const typical = examples[examples.length >> 1];
    if (kind === 'boolean') return false;
    if (kind === 'empty' || isIn(field, 'cancelled_at', 'refunded_at')) return null;
    if (kind === 'time') return field.type === 'date' ? '2025-01-15' : '2025-01-15 00:00:00';
    if (keys.includes(field) || isIn(field, 'order_id', 'customer_id')) return kind === 'number' ? 1 : '1';
    if (isIn(field, 'transaction_id', 'line_number') || (isIn(field, 'quantity') && kind === 'number')) return line + 1;
    if (kind === 'number') return Number(typical) || 1;
    return join.scope === 'customer' || isPersonalColumn(name) || isIn(field, 'customer_name', 'location')
      ? 'Example'
      : (typical ?? null);
  };
  const rowOf = (join: Join, line: number) =>
    Object.fromEntries(
      star.fields
        .filter((field) => field.join === join && (keys.includes(field) || used.includes(field)))
        .map((field) => [field.name, inventedValue(field, line)]),
    );
  return Object.fromEntries(
    joins.map((join) => [nameOf(join), (join.link ? [0] : [0, 1]).map((line) => rowOf(join, line))]),
  );
}
