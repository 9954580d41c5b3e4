import type { Table } from '../../dag/table.ts';

/**
 * What to add to a table's logic hash because one of its inputs means something else than in an earlier release.
 *
 * Before 0.2.0, the built-in `transactions` gave a project's own tables no guests, no returns and only five columns.
 * A table that has stored such rows must treat the upgrade like an edit: it is rebuilt or, if it is appended, it warns.
 */
export function changedInputMeanings({ origin, source, inputs }: Table): string[] {
  const sources = [source, ...inputs.map((input) => input.source)];
  const readsOrders = sources.some((one) => one?.name === 'transactions' && !one.origin);
  return origin && readsOrders ? ['transactions has all rows and columns'] : [];
}
