import { ident } from '../../core/sql.ts';
import { grouped } from '../../core/text.ts';
import type { Context } from '../../runner/context.ts';
import { sourceRequest } from '../../runner/sources/locate.ts';
import type { Group } from './plan.ts';
import { candidates, guesses, mapping } from './synonyms.ts';
import { faultOf, read } from './trial.ts';

/** A source that describes what another names. */
export interface Lookup {
  source: string;
  kind: 'customers' | 'products';
  /** The source that refers to it, and by which of its columns. */
  of: 'transactions' | 'user_events';
  by: string;
  key: string;
  /** The only list of its kind is set even if it describes nothing yet. */
  harmless?: boolean;
  /** Set where a run leaves out what the list lacks: what then happens, and the column that spares the need for it. */
  strict?: { otherwise: string; unless: string };
}

export const LOOKUPS: Lookup[] = [
  {
    source: 'customers',
    kind: 'customers',
    of: 'transactions',
    by: 'customer_id',
    key: 'customer_id',
    strict: { otherwise: 'They are left out of the lists of customers.', unless: 'customer_name' },
  },
  { source: 'products', kind: 'products', of: 'transactions', by: 'product_name', key: 'product_name', harmless: true },
  { source: 'customer_profiles', kind: 'customers', of: 'user_events', by: 'user_id', key: 'customer_id' },
  {
    source: 'product_details',
    kind: 'products',
    of: 'user_events',
    by: 'product_id',
    key: 'product_id',
    strict: { otherwise: 'Their events are held until they are in it.', unless: 'product_name' },
  },
];

/**
 * A list with the key that fits the rows which refer to it: a shop's customers may have both a number and an email
 * address. Gives the reason instead, where the list would do more harm than good.
 */
export async function fitted(
  context: Context,
  lookup: Lookup,
  list: Group,
  rows: string,
  isOnly: boolean,
): Promise<Group | string> {
  const { source, kind, of, by, key, strict } = lookup;
  const { shape } = sourceRequest(context.project, context.project.registry.source(source));
  const columns = Object.entries(mapping(kind, list.columns)).filter(
    ([ours]) => ours in (shape.columns ?? {}) || shape.otherColumns,
  );
  let best: { group: Group; found: number; all: number; described: boolean } | undefined;
  const misfit = `none of its columns fits the ${by} of ${of}`;
  let fault = `Taken for ${kind}, but ${misfit}.`;
  for (const theirs of candidates(kind, key, list.columns)) {
    const written = guesses({ ...Object.fromEntries(columns), [key]: theirs });
    const group = { ...list, settings: { ...list.settings, columns: written } };
    try {
      const { query } = await read(context, source, shape, group);
      const counts = await context.work.session.row<{ found: number; all: number; described: boolean }>(`
        SELECT count(*) FILTER (id IN (SELECT lower(${ident(key)}::VARCHAR) FROM (${query})))::DOUBLE AS found,
               count(*)::DOUBLE AS "all", bool_or(described) AS described
        FROM (SELECT lower(${by}::VARCHAR) AS id, count(${strict?.unless ?? by}) > 0 AS described
              FROM (${rows}) WHERE ${by} IS NOT NULL GROUP BY 1)`);
      if (counts.found > (best?.found ?? -1)) best = { group, ...counts };
    } catch (error) {
      fault = faultOf(context, error);
    }
  }
  if (!best) return fault;
  const { group, found, all, described } = best;
  const noted = (note: string) => ({ ...group, notes: [...group.notes, note] });
  if (found === 0) return lookup.harmless && isOnly ? noted(`So far, ${misfit}.`) : fault;
  if (!strict || found === all) return group;
  const lacks = `lacks ${grouped(all - found)} of the ${grouped(all)} ${kind} that ${of} has`;
  if (described) return `Taken for ${kind}, but it ${lacks}. The names in ${of} are used instead.`;
  return found < all / 2 ? `Taken for ${kind}, but it ${lacks}.` : noted(`It ${lacks}. ${strict.otherwise}`);
}
