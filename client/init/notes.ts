import type { Context } from '../../runner/context.ts';
import { moneyColumns } from './money.ts';
import type { FileGroup } from './plan.ts';
import { isLayout } from './recognise.ts';
import { columnsNamed, guessMapping } from './synonyms.ts';

// Notes for the user on what could make the figures wrong without failing a run.

const SHOWN = 8;
const SOLD = "'paid', 'complete', 'completed', 'processing', 'shipped', 'delivered', 'fulfilled', 'succeeded'";

export const quotedList = (values: string[]): string =>
  values
    .slice(0, SHOWN)
    .map((value) => `"${value.slice(0, 40)}"`)
    .join(', ') + (values.length > SHOWN ? ' and others' : '');

export const hasOrderIds = (group: FileGroup): boolean =>
  isLayout(group) ||
  Boolean(group.settings.columns?.order_id ?? columnsNamed(group.columns, 'order id, transaction id')[0]);

/** `lines` is a query for the group's rows, read as `transactions`. */
export async function orderNotes({ work }: Context, group: FileGroup, lines: string): Promise<string[]> {
  const { columns, entries } = group;
  const mapped = Object.values(guessMapping('orders', columns)).flat();
  const used = [...mapped, ...moneyColumns(columns), ...columnsNamed(columns, 'transaction id')];
  const unused = isLayout(group) ? [] : columns.filter((column) => !used.includes(column));
  const statuses = await work.session.column<string>(`
    SELECT lower(status) AS status FROM (${lines})
    WHERE lower(status) NOT IN (${SOLD}) AND status NOT ILIKE '%refunded' AND coalesce(quantity, 1) > 0
    GROUP BY 1 ORDER BY count(*) DESC, 1 LIMIT ${SHOWN + 1}`);
  return [
    unused.length > 0 && `Not used: ${quotedList(unused)}.`,
    statuses.length > 0 &&
      `Lines with the status ${quotedList(statuses)} count as sales. If they are none, add them to shop.notSold.`,
    entries.length > 1 && !hasOrderIds(group) && 'There is no order id, so a line that is in two files counts twice.',
  ].filter((note) => note !== false);
}
