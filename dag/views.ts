import { ident, literal, unterminated } from '../core/sql.ts';
import { namesIn } from '../engine/definitions.ts';
import type { Session } from '../engine/session.ts';

/**
 * A query over a table's inputs and other views.
 * - `cache` computes it once, when it is first read.
 * - `partial` names an input that it aggregates. It may then be computed and cached for each of that input's data files,
 *   so its reader has to add up the rows of all files.
 * - `distinct` is for a `partial` view that counts distinct values. Its `sums` add up only over rows with different values
 *   of `key`, and the other views that it names see all rows.
 */
export type View =
  string | { sql: string; cache?: boolean; partial?: string; distinct?: { key: string; sums: string[] } };

export const queryOf = (view: View): string => unterminated(typeof view === 'string' ? view : view.sql);

/** Each view is created when a statement first names it. */
export function defineViews(session: Session, views: Record<string, View> = {}): void {
  session.defineOnUse(
    Object.entries(views).map(([name, view]) => ({ name, kind: 'view', statement: create(name, view) })),
  );
}

function create(name: string, view: View): string {
  if (typeof view === 'string' || !view.cache) return `CREATE OR REPLACE TEMP VIEW ${ident(name)} AS ${queryOf(view)}`;
  // A variable is a constant to the planner, which then drops the joins with a view that has no rows.
  const cache = `_cached_${name}`;
  return `
    CREATE OR REPLACE TEMP TABLE ${ident(cache)} AS ${queryOf(view)}
    ; SET VARIABLE ${ident(cache)} = EXISTS (FROM ${ident(cache)})
    ; CREATE OR REPLACE TEMP VIEW ${ident(name)} AS FROM ${ident(cache)} WHERE getvariable(${literal(cache)})`;
}

/** A view as a query that runs outside a step: the other views and the `inputs` that it names become common table expressions. */
export function standalone(name: string, views: Record<string, View>, inputs: Record<string, string>): string {
  const { [name]: view = '', ...others } = views;
  const { all } = namesIn(queryOf(view));
  const needed = Object.keys({ ...inputs, ...others }).filter((other) => all.has(other.toLowerCase()));
  const ctes = needed.map(
    (other) => `${ident(other)} AS NOT MATERIALIZED (${inputs[other] ?? standalone(other, others, inputs)}\n)`,
  );
  return ctes.length > 0 ? `WITH ${ctes.join(', ')} FROM (${queryOf(view)}\n)` : queryOf(view);
}
