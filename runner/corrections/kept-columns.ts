import { folded } from '../../core/personal.ts';
import type { Table } from '../../dag/table.ts';
import { hasCode, hasLogic, holdsVersions } from '../../dag/table.ts';
import { queryOf } from '../../dag/views.ts';
import type { Field, Schema } from '../../engine/schema.ts';
import { parseSelect, type SyntaxNode, walk } from '../../lake/sql/syntax.ts';
import { openTargets } from '../../lake/targets.ts';
import { OWN_COLUMNS } from '../../pipelines/shop/columns.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import { LINE_COLUMNS } from '../../pipelines/shop/sources.ts';
import { mappedFields } from '../../sources/schema/mappings.ts';
import { neighbourNames } from '../../sources/schema/time-of-day.ts';
import { isOriginColumn } from '../../sources/source.ts';
import type { Context } from '../context.ts';
import { channelsFedBy, isLeftByASource, upstreamOf, writerOf } from './id-scopes.ts';

// A channel keeps the columns that we do not know. Any of them may be about the customer, so an erasure nulls them all.

export type IsKept = (column: Field) => boolean;

const REJECT_COLUMNS = ['_source_file', '_place', '_raw', '_reason', '_rejected_at'];

const isNoLineColumn: IsKept = ({ name }) =>
  !Object.hasOwn(LINE_COLUMNS, name) && !isOriginColumn(name) && !REJECT_COLUMNS.includes(name);

/** Which columns of a stored table are a channel's kept ones, or become those, or are their history. */
export async function keptColumnsIn(context: Context, name: string, schema: Schema): Promise<IsKept | undefined> {
  const { project } = context;
  const table = writerOf(project, name);
  if (name === orderLines.name) return (column) => !OWN_COLUMNS[name]?.includes(column.name);
  if (table?.source?.columns === LINE_COLUMNS && (!hasLogic(table) || name === table.records)) return isNoLineColumn;
  const has = (column: string) => schema.some((field) => field.name === column);
  if (!table && isLeftByASource(name) && has('transaction_date') && has('product_name')) return isNoLineColumn;
  const fed = channelsFedBy(project, table ?? { name });
  const { channels } = project.settings.shop;
  const isHistory =
    table?.history &&
    project.registry.withUpstream([table.name]).some(({ source }) => channels.includes(source?.name ?? ''));
  if (fed.length === 0 && !isHistory) return undefined;
  const names = await namesOfKept(context, isHistory ? channels : fed, upstreamOf(project, fed));
  for (const key of table ? keysOf(table) : []) names.delete(folded(key));
  return (column) => !column.name.startsWith('_') && names.has(folded(column.name));
}

const keysOf = ({ source, incremental, history }: Table): string[] =>
  [source?.settings.postgres?.key, source?.settings.postgres?.cursor, incremental?.key, incremental?.by, history?.key]
    .flat()
    .filter((key) => typeof key === 'string');

/**
 * The folded names that the channels' kept columns have there and in the tables `upstream`. A column that a query computes
 * with is not among them, since the totals may depend on it.
 */
async function namesOfKept({ project, work }: Context, channels: string[], upstream: Table[]): Promise<Set<string>> {
  const kept = new Set<string>();
  for (const table of project.registry.tables.values()) {
    if (!holdsVersions(table) || !channels.includes(table.source?.name ?? '')) continue;
    const { rows } = await openTargets(work, table);
    for (const { name } of rows?.schema.filter(isNoLineColumn) ?? []) kept.add(folded(name));
  }
  if (upstream.some((table) => hasCode(table) && !table.origin?.query)) return new Set();

  /** By column, the names under which it is passed on. The empty name stands for any other use. */
  const uses = new Map<string, string[]>();
  const note = (column: string, use: string) =>
    uses.set(folded(column), [...(uses.get(folded(column)) ?? []), folded(use)]);
  for (const { source, origin, sql, views = {} } of upstream) {
    const { columns = {} } = source?.settings ?? {};
    for (const [ours, theirs] of Object.entries(columns)) for (const field of mappedFields(theirs)) note(field, ours);
    if (source?.columns === LINE_COLUMNS) {
      const dates = ['transaction_date', columns.transaction_date ?? []].flat();
      for (const field of neighbourNames(dates)) note(field, '');
    }
    const queries = [
      source?.settings.query,
      origin?.query?.(project.settings).sql ?? sql,
      ...Object.values(views).map(queryOf),
    ];
    for (const query of queries.filter((one) => typeof one === 'string')) {
      const selected = new Set<SyntaxNode>();
      const tree = await parseSelect(work.session, query);
      const tables = new Set<string>();
      walk(tree, (node) => {
        if (['BASE_TABLE', 'SUBQUERY'].includes(node.type)) tables.add(folded(node.alias || (node.table_name ?? '')));
      });
      walk(tree, (node) => {
        for (const item of node.select_list ?? []) selected.add(item);
        for (const column of node.using_columns ?? []) note(column, '');
        if (node.type !== 'COLUMN_REF') return;
        // In `o.payment.total`, the column is `payment`, and the value is a field of it.
        const path: string[] = node.column_names;
        const use = selected.has(node) ? node.alias || path.at(-1) : '';
        for (const [index, part] of path.entries())
          if (index === path.length - 1 || !tables.has(folded(part))) note(part, use);
      });
    }
  }
  const isOnlyKept = (name: string, trail: string[]): boolean => {
    const renamed = (uses.get(name) ?? []).filter((use) => !trail.includes(use));
    return (kept.has(name) || renamed.length > 0) && renamed.every((use) => isOnlyKept(use, [...trail, use]));
  };
  return new Set([...kept, ...uses.keys()].filter((name) => isOnlyKept(name, [name])));
}
