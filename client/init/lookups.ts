import { ident } from '../../core/sql.ts';
import { grouped } from '../../core/text.ts';
import type { Context } from '../../runner/context.ts';
import { sourceRequest } from '../../runner/sources/locate.ts';
import type { FileGroup } from './plan.ts';
import { isLayout } from './recognise.ts';
import { candidateColumns, guessMapping, renamedColumns } from './synonyms.ts';
import { trialRead, whyUnreadable } from './trial-read.ts';

/** A list of customers or products, which the rows of another source refer to. */
interface Lookup {
  source: string;
  kind: 'customers' | 'products';
  /** The source `of` refers to the list by its column `by`, which matches the list's column `key`. */
  of: 'transactions' | 'user_events';
  by: string;
  key: string;
  /** If it is the only list of its kind, it is used even when no row matches it yet. */
  harmless?: boolean;
  /**
   * Set if a run drops rows that the list lacks. `otherwise` says so, and rows with the column `unless` need no list.
   */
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
 * Maps as the list's key the column that matches most of `rows`: customers may have both a number and an email address.
 * If the list matches too few to be of use, it returns the reason instead.
 */
export async function matchLookup(context: Context, lookup: Lookup, list: FileGroup, rows: string, isOnly: boolean) {
  const { source, kind, of, by, key, strict } = lookup;
  const { shape } = sourceRequest(context.project, context.project.registry.source(source));
  const columns = Object.entries(guessMapping(kind, list.columns)).filter(
    ([ours]) => ours in (shape.columns ?? {}) || shape.otherColumns,
  );
  let best: { group: FileGroup; found: number; all: number; described: boolean } | undefined;
  const misfit = `none of its columns fits the ${by} of ${of}`;
  let fault = `Taken for ${kind}, but ${misfit}.`;
  const mapped = candidateColumns(kind, key, list.columns).map((theirs) => ({
    ...list,
    settings: { ...list.settings, columns: renamedColumns({ ...Object.fromEntries(columns), [key]: theirs }) },
  }));
  for (const group of isLayout(list) ? [list] : mapped) {
    try {
      const { query } = await trialRead(context, source, shape, group);
      const counts = await context.work.session.row<{ found: number; all: number; described: boolean }>(`
        SELECT count(*) FILTER (id IN (SELECT lower(${ident(key)}::VARCHAR) FROM (${query})))::DOUBLE AS found,
               count(*)::DOUBLE AS "all", bool_or(described) AS described
        FROM (SELECT lower(${by}::VARCHAR) AS id, count(${strict?.unless ?? by}) > 0 AS described
              FROM (${rows}) WHERE ${by} IS NOT NULL GROUP BY 1)`);
      if (counts.found > (best?.found ?? -1)) best = { group, ...counts };
    } catch (error) {
      fault = whyUnreadable(context, error);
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
