import { grouped, plural } from '../../core/text.ts';
import { compared, withChange } from '../changes.ts';
import type { Customer, Money, Name } from '../data.ts';
import { moneyIn, percent, quantity } from '../format.ts';
import { type Content, type Html, html, named } from '../html.ts';
import { type Links, linked } from '../links.ts';
import { bar, card, smallPrint, table, wideTable } from '../parts.ts';
import type { Customers } from '../queries/customers.ts';
import { type Breakdown, hasDiscounts, type Sales, type SalesRow } from '../queries/sales.ts';

/** A part's share of a total. Returns can make a total smaller than its part, or negative, and then it has none. */
export function shareOf(part: Money | null, total: Money | null): string | undefined {
  return Number(part) > 0 && Number(part) <= Number(total) ? percent(Number(part), Number(total)) : undefined;
}

/** Their name or id, and their region. */
export function customerLabel({ customerId: id, customerName: name, region }: Customer, links?: Links): Content {
  const label = named(name?.trim() ? name : /^\d+$/.test(id) ? `No. ${id}` : id);
  return [linked(links, 'customer', { id }, label), region && smallPrint(named(region))];
}

/** Each ranking's heading, its plural, and how it is counted from the orders. */
const BREAKDOWNS = {
  product: ['Product', 'products', 'Units are those sold, before returns.'],
  category: [
    'Category',
    'categories',
    html`A sale’s category is its line’s own, or else its product’s in <code>sources.products</code>.`,
  ],
  region: [
    'Region',
    'regions',
    html`A sale’s region is its line’s own location, or else its customer’s in <code>sources.customers</code>.`,
  ],
} as const;

/** By net revenue, or by units where nothing has a price. The dashboard also has the other amounts. */
export function ranking(
  sales: Sales,
  rows: SalesRow[],
  title: string,
  heading: Content,
  label: (row: SalesRow) => Content,
  links?: Links,
  colour?: (category?: Name) => string,
): Html {
  const money = moneyIn(sales.currency);
  const priced = sales.unpriced + sales.unconverted < sales.lines || sales.lines === 0;
  const size = ({ units, net }: SalesRow) => (priced ? Number(net) : units);
  const full = Math.max(...rows.map(size));
  const column = (heading: string, cell: (row: SalesRow) => Content) => [heading, cell] as const;
  const units = column(sales.source === 'orders' ? 'Units' : 'Purchases', (row) => compared(row, 'units', quantity));
  const net = column('Net revenue', (row) => compared(row, 'net', money));
  const gross = column('Gross', (row) => compared(row, 'gross', money));
  const discounts = column('Discounts', (row) => compared(row, 'discounts', money, { cost: true }));
  const returns = column('Returns', (row) => compared(row, 'returns', money, { cost: true }));
  const profit = sales.amounts.includes('profit')
    ? [column('Profit', (row) => withChange(row.profit, row.profitBefore, money))]
    : [];
  // Where the table scrolls, the figure that it is sorted by comes first.
  const columns = !priced
    ? [units]
    : links
      ? [net, gross, ...(hasDiscounts(sales) ? [discounts] : []), returns, ...profit, units]
      : [units, net];
  const headings = [heading, ...columns.map(([title]) => title)];
  const cells = rows.map((row) => [
    [label(row), bar(size(row), full, { colour: colour?.(row.category) })],
    ...columns.map(([, cell]) => cell(row)),
  ]);
  return links ? wideTable(title, headings, cells) : table(headings, cells);
}

export function topSales(sales: Sales, by: Breakdown, links?: Links, colour?: (category?: Name) => string): Content {
  const rows = sales.top[by];
  const [leader] = rows;
  if (!leader) return undefined;
  const [heading, many, note] = BREAKDOWNS[by];
  const nameOf = (row: SalesRow) => named(row[by] ?? null, `No ${by}`);
  const label = (row: SalesRow) => [
    by !== 'product' && row[by] ? linked(links, 'sales', { [by]: row[by] }, nameOf(row)) : nameOf(row),
    by === 'product' && row.category && smallPrint(named(row.category)),
  ];
  const share = leader[by] !== null && shareOf(leader.net, sales.net);
  return card({
    id: `${sales.source}-${many}`,
    title: `Top ${many}`,
    wide: Boolean(links),
    finding: share && html`<b>${nameOf(leader)}</b> leads, with ${share} of net revenue.`,
    body: ranking(sales, rows, `Top ${many}`, heading, label, links, colour),
    note: sales.source === 'orders' && note,
    download: links?.download(many, `all ${many}`),
  });
}

export function topCustomers({ source, currency, buyers, repeatBuyers, top }: Customers, links?: Links): Content {
  if (top.length === 0) return undefined;
  const money = moneyIn(currency);
  const priced = top.some(({ net }) => Number(net) !== 0);
  const size = ({ orders, net }: Customers['top'][number]) => (priced ? Number(net) : orders);
  const full = Math.max(...top.map(size));
  return card({
    id: `${source}-customers`,
    title: 'Top customers',
    finding: html`<b>${percent(repeatBuyers, buyers)}</b> of ${plural(buyers, 'buyer')} placed more than one order.`,
    body: table(
      ['Customer', 'Orders', ...(priced ? ['Net spent'] : [])],
      top.map((buyer) => [
        [customerLabel(buyer, links), bar(size(buyer), full)],
        compared(buyer, 'orders', grouped),
        ...(priced ? [compared(buyer, 'net', money)] : []),
      ]),
    ),
    note:
      source === 'orders'
        ? 'Guests are left out, and an order that was wholly refunded or returned is not counted.'
        : 'A user’s purchases at one instant are one order. Those without a user are left out.',
    download: links?.download('buyers', 'all buyers'),
  });
}
