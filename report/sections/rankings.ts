import { plural } from '../../core/text.ts';
import type { Customers, Money, Ranked } from '../data.ts';
import { money, percent, quantity } from '../format.ts';
import { type Content, type Html, html, named } from '../html.ts';
import { bar, type Card, card, smallPrint, table } from '../parts.ts';

/** A part's share of a total. Returns can make a total smaller than its part, or negative, and then it has none. */
export function shareOf(part: Money | null, total: Money): string | undefined {
  return Number(part) > 0 && Number(part) <= Number(total) ? percent(Number(part), Number(total)) : undefined;
}

export function customerLabel({ id = '', name }: Pick<Ranked, 'id' | 'name'>): Html {
  return named(name?.trim() ? name : /^\d+$/.test(id) ? `No. ${id}` : id);
}

const productLabel = ({ id, name }: Ranked) => named(name, `Product ${id}`);

/** By revenue, or by count where no row has any. */
function ranking(
  rows: Ranked[],
  headings: [name: string, count: string, revenue: string],
  label: (row: Ranked) => Content,
  colour?: (row: Ranked) => string,
): Html {
  const priced = rows.some(({ revenue }) => Number(revenue) !== 0);
  const size = ({ count, revenue }: Ranked) => (priced ? Number(revenue) : count);
  const full = Math.max(...rows.map(size));
  return table(
    priced ? headings : headings.slice(0, 2),
    rows.map((row) => [
      [label(row), row.detail && smallPrint(named(row.detail)), bar(size(row), full, { colour: colour?.(row) })],
      quantity(row.count),
      ...(priced ? [row.revenue === null ? '–' : money(row.revenue)] : []),
    ]),
  );
}

export function topProducts(
  { products, revenue }: { products: Ranked[]; revenue: Money },
  { counted, colour, ...rest }: Pick<Card, 'id' | 'note'> & { counted: string; colour?: (product: Ranked) => string },
): Html | undefined {
  const [leader] = products;
  if (!leader) return undefined;
  const share = shareOf(leader.revenue, revenue);
  return card({
    ...rest,
    title: 'Top products',
    finding: share && html`<b>${productLabel(leader)}</b> leads, with ${share} of net revenue.`,
    body: ranking(products, ['Product', counted, 'Net revenue'], productLabel, colour),
  });
}

export function topCustomers(
  { buyers, repeatBuyers, top }: Customers,
  { counted, ...rest }: Pick<Card, 'id' | 'note'> & { counted: 'Orders' | 'Purchases' },
): Html {
  const again = counted === 'Orders' ? 'placed more than one order' : 'made more than one purchase';
  return card({
    ...rest,
    title: 'Top customers',
    finding: html`<b>${percent(repeatBuyers, buyers)}</b> of ${plural(buyers, 'buyer')} ${again}.`,
    body: ranking(top, ['Customer', counted, 'Net spent'], customerLabel),
  });
}
