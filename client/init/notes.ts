import { statusMeaning } from '../../pipelines/shop/statuses.ts';
import type { Context } from '../../runner/context.ts';
import { moneyColumns } from './money.ts';
import type { FileGroup } from './plan.ts';
import { isLayout } from './recognise.ts';
import { columnsNamed, guessMapping, isReadByName } from './synonyms.ts';

// Notes for the user on what could make the figures wrong without failing a run.

const SHOWN = 8;

export const quotedList = (values: string[]): string =>
  values
    .slice(0, SHOWN)
    .map((value) => `"${value.slice(0, 40)}"`)
    .join(', ') + (values.length > SHOWN ? ' and others' : '');

export const hasOrderIds = (group: FileGroup): boolean =>
  isLayout(group) ||
  Boolean(group.settings.columns?.order_id ?? columnsNamed(group.columns, 'order id, transaction id')[0]);

export function orderNotes(group: FileGroup): string[] {
  const { columns, entries } = group;
  const used = [...Object.values(guessMapping('orders', columns)).flat(), ...moneyColumns(columns)];
  const others = isLayout(group) ? [] : columns.filter((column) => !used.includes(column) && !isReadByName(column));
  return [
    others.length > 0 && `Kept, but in no figure: ${quotedList(others)}.`,
    entries.length > 1 && !hasOrderIds(group) && 'There is no order id, so a line that is in two files counts twice.',
  ].filter((note) => note !== false);
}

/** The statuses that a run would not know, the commonest first. `lines` is a query for the rows of `transactions`. */
export function unknownStatuses({ project, work }: Context, lines: string): Promise<string[]> {
  return work.session.column(`
    SELECT status FROM (SELECT status, count(*) AS lines FROM (${lines}) WHERE cancelled_at IS NULL GROUP BY status)
    WHERE ${statusMeaning('status', project.settings)} IS NULL ORDER BY lines DESC, status`);
}
