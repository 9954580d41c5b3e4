import { ident, literal } from '../../core/sql.ts';
import { sourceTableName } from '../../dag/resolve.ts';
import type { Input, Table } from '../../dag/table.ts';
import { hasCode } from '../../dag/table.ts';
import { withoutKeptColumns } from '../../pipelines/shop/columns.ts';
import { orderLines } from '../../pipelines/shop/order-lines/index.ts';
import { ORIGIN_COLUMNS } from '../../sources/source.ts';
import type { Context } from '../context.ts';
import { withAddedColumns } from '../migrations/event-columns.ts';
import { withCurrentOrderColumns } from '../migrations/order-lines.ts';
import { isAbsent } from '../sources/locate.ts';

/** A source's rows as its readers see them: without the columns that say which file each row was read from, and when. */
export const withoutOrigin = (query: string): string =>
  `SELECT COLUMNS(lambda name: name NOT IN ${literal(Object.values(ORIGIN_COLUMNS))}) FROM (${query}\n)`;

/** The rows that a table's logic gets under an input's name, given a query for the stored rows. */
export function inputAsSeenBy(table: Table, view: string, rows: string): string {
  const input = table.inputs.find((one) => one.view === view);
  if (view === table.source?.name || input?.source) return withoutOrigin(rows);
  // `mapCustomers` takes each customer's lines in the order of their view, and `order_lines` is stored in none.
  if (
    input?.name === orderLines.name &&
    table.origin?.code?.some(({ text }) => /\bmapCustomers\b/.test(text)) &&
    hasCode(table)
  )
    return `FROM (${rows}\n) ORDER BY customer_id, ordered_at, TRY_CAST(order_id AS BIGINT), order_id`;
  return input && !table.origin ? withoutKeptColumns(input.name, withAddedColumns(input.name, rows)) : rows;
}

/**
 * By view, a query for each input whose rows `rowsOf` gives. It does outside a run what `openInput` does within one: if
 * two sources among `tables` share an id column and one of them has it as text, the other's is cast to text too.
 */
export async function inputViews(
  { work }: Context,
  inputs: Input[],
  tables: string[],
  rowsOf: (name: string, view?: string) => Promise<string | undefined>,
): Promise<Record<string, string>> {
  const views: Record<string, string> = {};
  for (const { view, name, source } of inputs) {
    let rows = await rowsOf(name, view);
    if (rows === undefined) continue;
    if (name === orderLines.name) rows = await withCurrentOrderColumns(work.session, rows, tables, rowsOf);
    for (const other of (source?.sharesIdsWith ?? []).map(sourceTableName)) {
      const theirs = tables.includes(other) ? await rowsOf(other) : undefined;
      for (const { name: id, type } of theirs ? await work.session.describe(theirs) : [])
        if (type === 'string' && source?.columns?.[id]?.type === 'id')
          rows = `SELECT * REPLACE (${ident(id)}::VARCHAR AS ${ident(id)}) FROM (${rows})`;
    }
    views[view] = rows;
  }
  return views;
}

/** The views of a table's optional sources that are neither set nor in their usual place. */
export async function absentInputs(
  context: Context,
  { inputs, source: own }: Pick<Table, 'inputs' | 'source'>,
): Promise<string[]> {
  const absent: string[] = [];
  for (const { view, source } of [...inputs, { view: own?.name ?? '', source: own }])
    if (source?.optional && (await isAbsent(context, source))) absent.push(view);
  return absent;
}
