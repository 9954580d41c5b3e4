import { packagedSql } from '../../core/package.ts';
import { LAYOUTS } from '../../core/settings/source.ts';
import { hasAny, missingFrom, type Signature, signatureOf } from '../query/signature.ts';
import type { SourceRequest } from '../source.ts';

export type LayoutName = (typeof LAYOUTS)[number];

/** A known export: the signature of its columns, and the query that makes ours of them. */
export type Layout = ReturnType<typeof layoutNamed>;

export interface Match {
  layout: Layout;
  /** Empty for a full match. */
  missing: string[];
}

export function layoutNamed(name: LayoutName) {
  const query = packagedSql(`sources/layouts/${name}.sql`);
  return { name, query, signature: signatureOf(query, `the layout ${name}`) };
}

/**
 * The kind of export that a source recognises by itself. A project's own source does so too if it takes the place of a
 * built-in one. Any other has a layout only if its settings name one.
 */
export function layoutKindOf({ name, shape: { columns = {}, layouts } }: SourceRequest): Signature['gives'] {
  if (layouts) return layouts;
  if (name === 'transactions' && 'transaction_date' in columns) return 'orders';
  return name === 'user_events' && 'event_timestamp' in columns ? 'events' : undefined;
}

/** The layouts that a source's files may have. */
export function candidatesFor(request: SourceRequest): Layout[] {
  const { layout } = request.settings;
  if (layout) return layout === 'none' ? [] : [layoutNamed(layout)];
  const kind = layoutKindOf(request);
  return kind ? LAYOUTS.map(layoutNamed).filter(({ signature }) => signature.gives === kind) : [];
}

/** The layout that lacks the fewest of its required columns. It may lack one of them, or fewer than half. */
export function bestMatch(layouts: readonly Layout[], columns: readonly string[]): Match | undefined {
  const has = hasAny(columns);
  return layouts
    .filter(({ signature }) => has(signature.recognisedBy))
    .map((layout) => ({ layout, missing: missingFrom(layout.signature, columns) }))
    .filter(({ layout, missing }) => missing.length <= 1 || 2 * missing.length < layout.signature.required.length)
    .sort((a, b) => a.missing.length - b.missing.length)[0];
}
