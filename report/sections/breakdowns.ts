import { grouped, plural } from '../../core/text.ts';
import type { ResultOf } from '../data.ts';
import { moneyIn, percent } from '../format.ts';
import { type Html, html, named } from '../html.ts';
import type { Links } from '../links.ts';
import { linked } from '../links.ts';
import { bar, card, wideTable } from '../parts.ts';
import type { topOrigins } from '../queries/customers.ts';
import { TOP } from '../queries/reader.ts';
import type { Sales, SalesRow } from '../queries/sales.ts';
import { ranking } from './rankings.ts';

// Sales and customers by the channel, or by one of the shop's own columns.

/** `discount_code` as `discount code`. */
const spaced = (column: string) => column.replaceAll('_', ' ');

const columnTabs = (links: Links | undefined, columns: string[], current: string, anchor: string) =>
  columns.length > 1 &&
  links?.tabs(
    'Column',
    'by',
    columns.map((name) => [name, named(spaced(name))]),
    current,
    anchor,
  );

export function salesByValue(
  sales: Sales,
  { name, rows }: Sales['breakdowns'][number],
  at: number,
  links?: Links,
  columns: string[] = [],
): Html {
  const id = `breakdown-${at + 1}`;
  const label = ({ value = null }: SalesRow) =>
    name === 'channel' && value ? linked(links, 'sales', { channel: value }, named(value)) : named(value, 'None');
  return card({
    id,
    title: html`Sales by ${named(spaced(name))}`,
    wide: Boolean(links),
    choice: columnTabs(links, columns, name, id),
    body: ranking(sales, rows.slice(0, TOP), `Sales by ${spaced(name)}`, named(name), label, links),
    note: rows.length > TOP && `The first ${TOP} of ${rows.length} values.`,
    download: links?.download('breakdown', `the sales by ${spaced(name)}`, { by: name }),
  });
}

/** Customers by the channel, or another column, of their first order. */
export function originsCard(
  { by, rows, values, customers, currency }: ResultOf<typeof topOrigins>,
  at: number,
  links?: Links,
  columns: string[] = [],
): Html {
  const money = moneyIn(currency);
  const id = `origins-${at + 1}`;
  return card({
    id,
    wide: true,
    title: html`What brought them first: ${named(spaced(by))}`,
    finding: html`<b>${plural(customers, 'customer')}</b> made their first purchase${links && ' in this period'}.`,
    choice: columnTabs(links, columns, by, id),
    body: wideTable(
      `First orders by ${spaced(by)}`,
      [named(by), 'Customers', 'Ordered again', 'Net to date', 'For each'],
      rows.map((row) => [
        [named(row.value, 'None'), bar(row.customers, rows[0]?.customers ?? 0)],
        grouped(row.customers),
        percent(row.orderedAgain, row.customers),
        money(row.net),
        money(row.net === null ? null : Number(row.net) / row.customers),
      ]),
    ),
    note: [
      'The value is that of the first order’s largest line that has one. Net to date is all that they have spent since, anywhere.',
      values > rows.length && ` These are the first ${rows.length} of ${values} values.`,
    ],
    download: links?.download('origins', `the customers by first ${spaced(by)}`, { by }),
  });
}
